"""What does a wedge of plastic reflect? Its mesh is made with gmsh, as any shape's could be."""

import gmsh

import wgfem

gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
occ = gmsh.model.occ
inside = occ.addBox(0, 0, 0, 22.86, 10.16, 15)
corners = [occ.addPoint(0, y, z) for y, z in ((0, 0), (0, 15), (10.16, 15))]
side = occ.addCurveLoop([occ.addLine(corners[i - 1], corners[i]) for i in range(3)])
wedge = occ.extrude([(2, occ.addPlaneSurface([side]))], 22.86, 0, 0)[1]
# Fragments share their faces, so the two regions are joined.
whole, plastic = occ.fragment([(3, inside)], [wedge])[1]
occ.synchronize()
gmsh.model.addPhysicalGroup(3, [tag for _, tag in plastic], name="wedge")
gmsh.model.addPhysicalGroup(3, [tag for _, tag in set(whole) - set(plastic)], name="air")
gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 16)
gmsh.model.mesh.generate(3)
gmsh.write("wedge.msh")
gmsh.finalize()

regions = {"wedge": wgfem.Material(eps=2.6, tan_delta=0.005), "air": wgfem.Material()}
result = wgfem.simulate(
    wgfem.guide("WR-90"),
    wgfem.Geometry("wedge.msh", regions, unit="mm"),
    sweep=wgfem.Sweep(tolerance=3e-3),
)
print(result)
print(f"|S11| stays below {result.network.s_db[:, 0, 0].max():.1f} dB")
