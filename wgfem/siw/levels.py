"""Choosing the level of model for a board, and refining it until the tolerance holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analytic.errors import InputError
from analytic.siw import Board, Circuit, Model
from wgfem.siw.reduced import Family, ReducedBoard


def at_level(board: Board, level: str | None = None, side_walls: str | None = None) -> Board:
    """Return the board with these choices in place of its own, where they are given."""
    if not isinstance(board, Board):
        raise InputError(f"board must be a siw.Board, but is a {type(board).__name__}. Use load.")
    given = {"level": level, "side_walls": side_walls}
    choices = {name: value for name, value in given.items() if value is not None}
    return replace(board, solver=replace(board.solver, **choices)) if choices else board


def _family(board: Board, fluids: Sequence[complex]) -> Family:
    from wgfem.siw.plane import plane_family

    return plane_family(board, fluids)


def _resonant(board: Board, fluids: Sequence[complex]) -> list[complex]:
    """Leave out fluids too dense to resonate in band: they would only cost a finer mesh."""
    return [eps for eps in fluids if eps.real <= board.highest_eps] or [board.substrate.eps]


def quick_model(board: Board, fluids: Sequence[complex]) -> Model:
    """Return the model that should meet the tolerance, without the proof; for a design's steps."""
    if board.solver.level == "circuit":
        return Circuit(board)
    fluids = _resonant(board, fluids)
    if board.solver.level == "3d":
        from wgfem.siw.solid import solid_models

        return next(solid_models(board, fluids))
    system = _family(board, fluids)(1)
    assert system is not None
    return ReducedBoard(board, system, fluids)


def model_for(board: Board, fluids: Sequence[complex]) -> Model:
    """Return a model at the board's level that holds for all `fluids`, and those between them.

    A finite-element model is compared with the next coarser one, at the extreme fluids: in S over
    the sweep and across every resonance.
    """
    if board.solver.level == "circuit":
        return Circuit(board)
    fluids = _resonant(board, fluids)
    if board.solver.level == "3d":
        from wgfem.siw.solid import solid_model

        return solid_model(board, fluids)
    family, ends = _family(board, fluids), {min(fluids, key=abs), max(fluids, key=abs)}
    last: ReducedBoard | None = None
    step = 0
    while (system := family(step)) is not None:
        model = ReducedBoard(board, system, fluids)
        if last is not None:
            model.error_estimate = max(_difference(model, last, eps) for eps in ends)
            if model.error_estimate <= board.sweep.tolerance:
                return model
        last, step = model, step + 1
    assert last is not None
    return last


def _difference(fine: ReducedBoard, coarse: ReducedBoard, eps: complex) -> float:
    grid = np.linspace(*fine.band, 41)
    s = fine.scattering(grid, eps)
    # A narrow peak can fall between the points, so the poles near them are looked at too.
    rising = np.diff(np.abs(s[:, 1, 0]), prepend=np.inf, append=0) > 0
    poles = np.array([fine.pole(eps, peak) for peak in grid[rising[:-1] & ~rising[1:]]], complex)
    across = (poles.real[:, None] + poles.imag[:, None] * np.arange(-2, 3)).ravel()
    across = across[(across > grid[0]) & (across < grid[-1])]
    if across.size:
        grid, s = np.append(grid, across), np.concatenate([s, fine.scattering(across, eps)])
    return float(np.abs(s - coarse.scattering(grid, eps)).max())
