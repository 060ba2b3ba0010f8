"""How far does Barrera's resonator tune, and what does a lossy fluid cost?"""

from dataclasses import replace

from wgfem import siw

board = siw.load("siw-design1")
measured = siw.Fluid(eps=2.8, tan_delta=0.04, particle_eps=100, particle_tan_delta=0.5)
for name, fluid in (("hoped for", board.fluid), ("measured", measured)):
    tuning = siw.tune(replace(board, fluid=fluid), side_walls="solid")
    print(f"With the fluid as {name}:\n{tuning}\n")
tuning.plot_responses().savefig("siw-tuning.png")
