"""The 3-D systems of a board, each reduced once for the whole band and a range of fluids."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from analytic.siw import Board, Model
from analytic.units import HERTZ_PER_WAVENUMBER
from wgfem.reduction.operators import Complex, Real
from wgfem.reduction.reduced import ReducedModel
from wgfem.reduction.spectrum import MAX_REDUCED_SIZE
from wgfem.reduction.subspace import Subspace
from wgfem.siw.reduced import ReducedBoard
from wgfem.siw.solid.system import Part, SolidSystem
from wgfem.solver.memory import free_memory

_CHUNK = 64  # frequencies solved at a time


def band_of(board: Board) -> tuple[float, float]:
    """Return the band of a 3-D model. Near the cutoff, the tapers trap resonances of their own."""
    start, stop = board.band
    return min(start, (1.2 if board.feed else 1.05) * board.cutoff), max(stop, 1.999 * board.cutoff)


class _DrivenSubspace(Subspace):
    """A basis for what the ports excite; the air's own damped resonances are of no interest."""

    def add_probes(self, count: int) -> None:
        pass


class _ReducedPart:
    def __init__(self, part: Part, band: Real, fluids: Sequence[complex], threshold: float) -> None:
        ends = min(fluids, key=abs), max(fluids, key=abs)
        middle = complex(np.sqrt(ends[0] * ends[1]))
        start = part.operators(middle, lossless=False)
        import time

        t = time.process_time()
        subspace = _DrivenSubspace(start, tuple(band), memory=free_memory(), limit=MAX_REDUCED_SIZE)
        self.residual = 0.0
        log = [time.process_time() - t]
        states = [(eps, False) for eps in dict.fromkeys([middle, *ends])] + [(middle, True)]
        for eps, lossless in states:
            subspace.operators = part.operators(eps, lossless=lossless)
            self.residual = max(self.residual, subspace.converge(threshold))
            log += [subspace.size, time.process_time() - t]
        print(np.round(log, 1))
        self.part, self.warning = part, subspace.factorisation.warning
        self._reduced = replace(subspace.model, basis=subspace.model.basis.copy())
        self._states: dict[tuple[complex, bool], ReducedModel] = {}

    def at(self, eps: complex, lossless: bool = False) -> ReducedModel:
        if (eps, lossless) not in self._states:
            if len(self._states) > 8:
                self._states.clear()
            operators = self.part.operators(eps, lossless=lossless)
            self._states[eps, lossless] = replace(self._reduced, operators=operators)
        return self._states[eps, lossless]

    def scattering(self, k: Complex, eps: complex, lossless: bool) -> Complex:
        """Return this part's share (n, 2, 2) of S."""
        model, parity = self.at(eps, lossless), self.part.parity
        sources = model.ports[:, model.operators.driven]
        greens = [
            sources.T @ np.linalg.solve(model.matrix(k[n : n + _CHUNK]), sources)
            for n in range(0, k.size, _CHUNK)
        ]
        s = model.scattering(k, np.concatenate(greens))
        return s * np.array([[1, parity], [parity, 1]]) / 2 if parity else s


class SolidBoard(ReducedBoard):
    """A board in 3-D. A wave into one port of a symmetric board is half even and half odd."""

    def __init__(
        self, board: Board, system: SolidSystem, fluids: Sequence[complex], threshold
    ) -> None:
        Model.__init__(self, board)
        self.system, self.error_estimate = system, float("nan")
        band = np.array(self.band) / HERTZ_PER_WAVENUMBER
        self._parts = [_ReducedPart(part, band, fluids, threshold) for part in system.parts()]
        self.unknowns = sum(reduced.part.space.size for reduced in self._parts)

    @property
    def band(self) -> tuple[float, float]:
        return band_of(self.board)

    def scattering(self, frequency: ArrayLike, eps: complex, *, lossless: bool = False) -> Complex:
        k = np.asarray(frequency) / HERTZ_PER_WAVENUMBER
        shares = [part.scattering(k.ravel(), eps, lossless) for part in self._parts]
        return np.sum(shares, axis=0).reshape(*k.shape, 2, 2)
