"""How much of a loaded cavity's loss is in the rod, and how much in the walls?"""

import wgfem

guide = wgfem.guide("WR-90", walls=wgfem.Metal("copper", roughness=0.5e-6))
rod = wgfem.Post(x=guide.a / 2, z=0.0, diameter=2e-3, eps=2.55, tan_delta=5e-4)
shorts = wgfem.Boundaries(port1="short", port2="short", offsets=(12e-3, 12e-3))

for mode in wgfem.find_modes(guide, rod, start=7e9, stop=10e9, boundaries=shorts):
    print(f"{mode}: rod alone {mode.q_dielectric:.0f}, walls alone {mode.q_wall:.0f}")
