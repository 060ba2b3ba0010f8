"""Parallel plates, where a tensor may couple TE to TM and so all of E is needed."""

from analytic.errors import InputError
from analytic.guides import GuideMode, ParallelPlateGuide
from wgfem.mesh.outline import Point
from wgfem.model import Sample, Setup
from wgfem.planar.scheme import PlanarScheme
from wgfem.section.drawing import voxel_maps


class PlateScheme(PlanarScheme):
    """Nédélec triangles for Ex and Ez, and continuous ones for Ey. Powers are per metre along y."""

    name = "2-D Nédélec and Lagrange triangles"
    vector = True

    def __init__(self, setup: Setup) -> None:
        if not isinstance(setup.guide, ParallelPlateGuide) or setup.geometry is not None:
            raise InputError(
                "The plate solver needs a parallel-plate guide with samples, posts or blocks. "
                "For a geometry file, use a rectangular guide."
            )
        for region in setup.layout.regions:
            infill = region.part.infill if isinstance(region.part, Sample) else None
            layered = any(len(voxels.jumps(1)) for voxels in voxel_maps(region))
            if layered or (infill and 1 in infill.normals):
                raise InputError(
                    f"{region.name} varies along y, which nothing may between parallel plates. "
                    "Turn its pattern, or use a rectangular guide."
                )
        super().__init__(setup)

    def _modes(self, highest: float) -> list[GuideMode]:
        return self.guide.modes(highest)

    def _corners(self) -> list[Point]:
        metal, material = self.drawing.corners
        return metal + material
