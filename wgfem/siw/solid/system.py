"""One mesh of a board at one order: the systems that its symmetries split it into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from analytic.materials import as_metal
from analytic.siw.board import guide_of
from wgfem.fem.cell_matrix import CellMatrix, CellOperators, Numbering
from wgfem.fem.element import entity_sizes
from wgfem.fem.space import Space, count_unknowns
from wgfem.fem.walls import WallFactor
from wgfem.reduction.operators import Operators, Port, Term
from wgfem.siw.solid.body import FEED_AIR, FLUID, HOLE_AIR, SUBSTRATE, Body
from wgfem.siw.solid.plan import Mask, Real
from wgfem.siw.solid.ports import Microstrip, guide_port

_PERFECT = 300.0
"""How many times a real metal's admittance stands for a perfect one, on the same unknowns."""


@dataclass(frozen=True, eq=False)
class Part:
    """The fields of one symmetry along z. `parity` is 1 for even, −1 for odd and 0 for any."""

    body: Body
    parity: int
    space: Space
    matrices: dict[str, CellMatrix]
    ports: Sequence[Port]

    def operators(self, eps: complex, *, lossless: bool) -> Operators:
        """Return the system with this fluid. Only factors and ports vary, never the matrices.

        The feeds radiate even when `lossless`: like the ports, they are outside the resonator.
        """
        board, ports = self.body.plan.board, self.ports
        substrate, cutoff = board.substrate, np.pi / board.guide.a
        laminate = substrate.eps * (1 - 1j * substrate.tan_delta * (not lossless))
        fluid, metal = eps.real if lossless else eps, as_metal(substrate.walls)
        factors: dict[str, Callable[[Any], Any]] = {
            "curl": lambda k: 1.0,
            "substrate": lambda k: -laminate * np.square(k),
            "fluid": lambda k: -fluid * np.square(k),
            "air": lambda k: -np.square(k),
            "feed": lambda k: 1j * k,
            # A decaying field takes the outgoing wave's place: it cannot resonate.
            "leak": lambda k: cutoff if lossless else 1j * k,
        }
        if metal is not None:
            wall = WallFactor(metal)
            perfect = _PERFECT * abs(wall(2 * cutoff))
            factors["wall"] = (lambda k: perfect) if lossless else wall
        if lossless:
            ideal = guide_of(replace(substrate, tan_delta=0.0, walls="pec"), board.guide.a)
            ports = [replace(port, guide=ideal) for port in ports]
        terms = [
            Term(matrix, factors[name], positive=name not in ("feed", "leak"), tag=name)
            for name, matrix in self.matrices.items()
        ]
        return CellOperators(
            self.space.size,
            terms,
            ports,
            nearly_real=not self.body.in_air.any() and -eps.imag < 0.1 * eps.real,
            numbering=self.space.numbering,
            interior=entity_sizes(self.space.element.order)[2],
        )


@dataclass(frozen=True, eq=False)
class SolidSystem:
    """Nédélec tetrahedra of one `order` on a `body`, fed by the `microstrip` or else the guide."""

    body: Body
    order: int
    microstrip: Microstrip | None

    @property
    def name(self) -> str:
        """The method in a few words."""
        walls = "via rows" if self.body.plan.board.solver.side_walls == "vias" else "solid walls"
        feeds = "microstrip" if self.microstrip else "guide"
        return f"3-D finite elements of order {self.order}, {walls}, {feeds} feeds"

    @cached_property
    def _fixed(self) -> Mask:
        perfect = as_metal(self.body.plan.board.substrate.walls) is None
        return self.body.middle | (self.body.metal & perfect)

    @property
    def size(self) -> int:
        """The number of unknowns in the largest part."""
        cells = np.arange(len(self.body.mesh.cells))
        return count_unknowns(self.body.mesh, cells, self._fixed, self.order)

    def parts(self) -> list[Part]:
        """Assemble the even and the odd half of a symmetric board, or else the whole."""
        body, plan, mesh = self.body, self.body.plan, self.body.mesh
        every, unit = np.arange(len(mesh.cells)), np.eye(3)[None, None]
        groups = {
            "curl": every,
            "substrate": every[mesh.regions == SUBSTRATE],
            "fluid": every[mesh.regions == FLUID],
            "air": every[np.isin(mesh.regions, (HOLE_AIR, FEED_AIR))],
        }
        blocks: dict[str, Real] = {}
        found = []
        for parity in (1, -1) if plan.mirror_z else (0,):
            space = Space(mesh, every, self._fixed | (body.across(0.0) & (parity < 0)), self.order)
            blocks = blocks or {
                name: space.blocks(cells, unit, curl=name == "curl")
                for name, cells in groups.items()
                if len(cells)
            }
            matrices = {name: space.matrix(groups[name], block) for name, block in blocks.items()}
            ends = [body.across(z) for z in ([plan.port] if parity else [-plan.port, plan.port])]
            ports = [
                self.microstrip.port(space, end)
                if self.microstrip
                else guide_port(plan, space, end)
                for end in ends
            ]
            found.append(Part(body, parity, space, matrices | self._sheets(space), ports))
        return found

    def _sheets(self, space: Space) -> dict[str, CellMatrix]:
        """Return the surface terms. An absorbing face is weighted by its medium's index."""
        body, substrate = self.body, self.body.plan.board.substrate
        media = [(body.in_air, 1.0), (~body.in_air, np.sqrt(substrate.eps))]
        sheets = {
            "wall": [(body.metal & ~self._fixed, 1.0)],
            "feed": [(body.absorbing & body.in_feed & cells, index) for cells, index in media],
            "leak": [(body.absorbing & ~body.in_feed & cells, index) for cells, index in media],
        }
        found = {}
        for name, members in sheets.items():
            pieces = [(space.surface_matrix(faces), n) for faces, n in members if faces.any()]
            if pieces:
                dofs = np.vstack([matrix.numbering.dofs for matrix, _ in pieces])
                blocks = np.concatenate([index * matrix.blocks for matrix, index in pieces])
                found[name] = CellMatrix(blocks, Numbering(dofs, space.size))
        return found
