"""The levels of the 3-D solver: which mesh, order and port modes each one gets.

Smooth fields converge quickest on few large cells of rising order. Singular ones also get another
layer of small cells at their edges on every second level.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from analytic.units import HERTZ_PER_WAVENUMBER
from wgfem.fem.element import entity_sizes
from wgfem.fem.space import Space, count_unknowns
from wgfem.fem.system import System, port_vectors
from wgfem.fem.terms import Patch
from wgfem.fem.walls import Surfaces, find_surfaces
from wgfem.mesh.mesher import Mesher, MeshRequest, TooManyCellsError
from wgfem.mesh.tetrahedra import TetMesh
from wgfem.model import Setup
from wgfem.model.ends import End, place_end
from wgfem.model.options import MAX_ORDER, SIDES
from wgfem.model.port_modes import ModeFamily
from wgfem.model.survey import survey
from wgfem.reduction.operators import Port
from wgfem.solver.discretisation import Size
from wgfem.solver.ports import MOST_MODES, choose_modes, mode_count

_PHASE_PER_CELL = 4.7  # Radians: three quarters of a wavelength.
_HIGHEST_ORDER = 8
_REFINEMENT = 1.5
_FIRST_UNKNOWNS = 10_000  # A mesh that is large for its own reasons starts at a lower order.


@dataclass(frozen=True)
class _Step:
    order: int
    refinement: float
    layers: int


class TetrahedralScheme:
    """A `Scheme` of Nédélec tetrahedra."""

    name = "3-D Nédélec tetrahedra"

    def __init__(self, setup: Setup, mesher: Mesher, family: ModeFamily) -> None:
        self.setup, self.mesher, self.family = setup, mesher, family
        self.regions, self.planes, self.warnings = mesher.regions, mesher.planes, mesher.warnings
        self.surveys = [survey(region, setup.full_band) for region in self.regions]
        self.wavenumber = max(item.wavenumber for item in self.surveys)
        rough = any(s.jumps[0] or s.jumps[1] or s.singular_walls for s in self.surveys)
        self._graded = mesher.singular or rough
        self.singular = self._graded or any(max(s.oblique) > 0.03 for s in self.surveys)
        self.ends = [
            place_end(
                setup,
                end,
                mesher.planes[end],
                mesher.extent[end],
                flush=mesher.is_flush(end) and not rough,
                wavenumber=self.wavenumber,
            )
            for end in (0, 1)
        ]
        self.extent = self.ends[0].z, self.ends[1].z
        self._digits = -np.log10(setup.sweep.tolerance)
        self._meshes: dict[tuple[float, int], tuple[TetMesh, Surfaces]] = {}
        self._first_order = int(
            np.clip(np.ceil(self._digits + 1), 3, 4)
            if self._graded
            else np.clip(np.ceil(self._digits / 2 + 3), 4, 7)
        )
        if setup.solver.order is None:
            while (
                self._first_order > 2 and self._size(self._free_step(0)).unknowns > _FIRST_UNKNOWNS
            ):
                self._first_order -= 1

    def _layers(self, rank: int) -> int:
        """Return the layers at the edges for a level that ranks with elements of this order."""
        if self.setup.solver.grading is not None:
            return self.setup.solver.grading
        return max(round(self._digits) + rank - 6, 0) // 2 if self._graded else 0

    def _free_step(self, level: int) -> _Step:
        order = self._first_order + level
        spare = 0 if self.setup.solver.mesh_size else max(order - _HIGHEST_ORDER, 0)
        return _Step(order - spare, _REFINEMENT**spare, self._layers(order))

    def _step(self, level: int) -> _Step | None:
        settings = self.setup.solver
        if settings.order is None:
            step = self._free_step(level)
            return step if step.order <= MAX_ORDER else None
        if settings.mesh_size is None:
            return _Step(settings.order, _REFINEMENT**level, self._layers(4 + level))
        orders = range(max(settings.order - 1, 1), settings.order + 1)
        return _Step(orders[level], 1.0, self._layers(5)) if level < len(orders) else None

    def _cell_sizes(self) -> list[float]:
        settings = self.setup.solver
        if settings.mesh_size:
            return [settings.mesh_size] * len(self.regions)
        phase = _PHASE_PER_CELL * min(0.7 if self._graded else 1.0, (settings.order or 5) / 5)
        # At low frequencies the guide's own lowest modes set the scale, not the wavelength.
        floor = np.pi / np.ptp(self.setup.guide.bounds, axis=0).max()
        return [phase / max(item.wavenumber, floor) for item in self.surveys]

    def _mesh(self, step: _Step) -> tuple[TetMesh, Surfaces]:
        key = step.refinement, step.layers
        if key not in self._meshes:
            setup, (first, last) = self.setup, self.ends
            request = MeshRequest(
                (*first.layer[::-1], first.z, last.z, *last.layer),
                self._cell_sizes(),
                self.surveys,
                step.refinement,
                step.layers,
                setup.solver.max_unknowns,
            )
            mesh = self.mesher.mesh(request)
            special = [
                (mesh.in_plane(2, end.z), "magnetic")
                for end in self.ends
                if end.kind in ("port", "magnetic")
            ]
            special += [(mesh.in_plane(2, end.layer[-1]), "pec") for end in self.ends if end.layer]
            for side in setup.boundaries.magnetic_walls:
                axis, upper = divmod(SIDES.index(side), 2)
                special.append((mesh.in_plane(axis, setup.guide.bounds[upper][axis]), "magnetic"))
            self._meshes[key] = mesh, find_surfaces(mesh, self.regions, setup.guide.walls, special)
        return self._meshes[key]

    def _size(self, step: _Step) -> Size:
        on_edge, on_face, inside = entity_sizes(step.order)
        try:
            mesh, surfaces = self._mesh(step)
            cells = len(surfaces.cells)
            unknowns = count_unknowns(mesh, surfaces.cells, surfaces.perfect, step.order)
        except TooManyCellsError as error:
            cells = int(error.cells)
            unknowns = int(error.cells * (1.2 * on_edge + 2 * on_face + inside))
        block = (6 * on_edge + 4 * on_face + inside) ** 2
        # The cells' blocks and their sparse sum, the factor, and the basis with its products.
        sources = 2 * mode_count(self.setup, self.wavenumber) + 6
        resonances = sources * self.wavenumber * (self.extent[1] - self.extent[0]) / (3 * np.pi)
        basis = min(9 * sources + 3 * resonances, unknowns)
        memory = 60.0 * cells * block + 130 * unknowns ** (4 / 3) + 48 * unknowns * basis
        return Size(step.order, cells, unknowns, 1.5e8 + memory + 240 * basis**2)

    def size(self, level: int) -> Size | None:
        step = self._step(level)
        return None if step is None else self._size(step)

    def build(self, level: int) -> System:
        step = self._step(level)
        assert step is not None
        mesh, surfaces = self._mesh(step)
        space = Space(mesh, surfaces.cells, surfaces.perfect, step.order)
        regions, z = mesh.regions[space.cells], space.geometry.corners[:, :, 2].mean(axis=1)
        zones = [((z > self.extent[0]) & (z < self.extent[1]), 1.0 + 0j)]
        zones += [
            (z < self.extent[0], self.ends[0].stretch),
            (z > self.extent[1], self.ends[1].stretch),
        ]
        patches = [
            Patch(self.regions[index], np.flatnonzero(zone & (regions == index)), stretch)
            for zone, stretch in zones
            for index in np.unique(regions[zone])
        ]
        ports = [self._port(space, end, level) for end in self.ends if end.is_open]
        low, high = (f / HERTZ_PER_WAVENUMBER for f in self.setup.full_band)
        return System.assemble(space, patches, surfaces, ports, (low, high))

    def _port(self, space: Space, end: End, level: int) -> Port:
        """Keep all modes that can resonate, and so many more that their neglect is negligible."""
        setup, mesh = self.setup, space.mesh
        lowest = np.pi / np.ptp(setup.guide.bounds, axis=0).max()
        if end.kind == "pml":
            highest = lowest
        elif end.buffer:
            highest = max(
                1.3 * self.wavenumber, (0.5 + 0.6 * self._digits + 0.4 * level) / end.buffer
            )
        else:
            highest = max(self.wavenumber, 2.5 * lowest) * (1 + 0.3 * self._digits + 0.35 * level)
        while mode_count(setup, highest) > MOST_MODES / 4 and highest > 1.3 * self.wavenumber:
            highest /= 1.1
        modes, driven = choose_modes(setup, self.family, highest)
        # An absorbing layer's sheet has cells on both sides; take each face once.
        faces = mesh.in_plane(2, end.z) & (mesh.neighbours < np.arange(len(mesh.cells))[:, None])
        patterns = partial(self.family.patterns, modes)
        dofs, vectors = port_vectors(space, faces, patterns, max(mode.cutoff for mode in modes))
        trapped = self.wavenumber if end.kind == "port" else 0.0
        return Port(
            setup.guide, modes, dofs, vectors, end.shift, driven, trapped, end.kind == "port"
        )
