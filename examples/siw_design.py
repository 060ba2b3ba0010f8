"""Which board tunes from 5.8 down to 5.2 GHz with a loaded Q of 25?"""

from wgfem import siw

laminate = siw.Substrate(eps=3.55, tan_delta=0.0027, thickness=0.813e-3)
fluid = siw.Fluid(eps=2.8, tan_delta=0.001, particle_eps=500, particle_tan_delta=0.05)
design = siw.design(laminate, fluid, start=5.2e9, stop=5.8e9, q_loaded=25)
print(design)
siw.export(design.board, "siw-board")
