"""The two-pole Chebyshev filter: its prototype, its synthesis by inverters, and its refinement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic.errors import InputError, positive
from analytic.siw.board import Board
from analytic.siw.circuit import Circuit
from analytic.siw.model import Characteristic, Model, OutOfBandError
from analytic.siw.newton import Vector
from analytic.siw.parts import Window, mm
from analytic.siw.posts import post_row
from analytic.siw.response import decibels
from analytic.siw.synthesis import ModelOf, Workshop, settle

EDGE_NAMES = ("the lower band edge", "the upper band edge")


def chebyshev(return_loss: float) -> tuple[float, float, float]:
    """Return g1, g2 and g3 of the two-pole prototype with this ripple's return loss, in dB."""
    if not 3 <= positive("return_loss", return_loss) <= 60:
        raise InputError(f"return_loss is {return_loss:g}. Give it in dB, from 3 to 60.")
    y = math.sinh(math.asinh(math.sqrt(10 ** (return_loss / 10) - 1)) / 2)
    return math.sqrt(2) / y, math.sqrt(2) * y / (y**2 + 1), 1 + 1 / y**2


@dataclass(frozen=True)
class Mask:
    """A passband of `bandwidth` around `frequency`, in Hz, with a least `return_loss` in dB."""

    frequency: float
    bandwidth: float
    return_loss: float

    def __post_init__(self) -> None:
        chebyshev(self.return_loss)
        share = positive("bandwidth", self.bandwidth) / positive("frequency", self.frequency)
        if not 1e-3 <= share <= 0.2:
            raise InputError(
                f"bandwidth is {share:.2g} of the frequency, but must be 0.001 to 0.2 of it. "
                "Give both in Hz."
            )

    @property
    def edges(self) -> tuple[float, float]:
        """The ends of the passband."""
        return self.frequency - self.bandwidth / 2, self.frequency + self.bandwidth / 2

    def matched(self, model: Model) -> tuple[float, float]:
        """Return the edges of a filter's own equal-ripple band, for this return loss."""
        curve = Characteristic(model, model.board.fluid.permittivity())
        ripple = 1 / math.sqrt(10 ** (self.return_loss / 10) - 1)
        return curve.crossings(curve.depth + 2 * (-curve.depth if curve.depth < 0 else ripple))

    def worst(self, model: Model) -> float:
        """Return a filter's least return loss in the passband, in dB."""
        s = model.scattering(np.linspace(*self.edges, 41), model.board.fluid.permittivity())
        return decibels(float(np.abs(s[:, 0, 0]).max()))


def _window_for(
    board: Board, frequency: float, coupling: float, gap: float
) -> tuple[Window, float]:
    """Return the window that inverts by `coupling`, and its angle φ."""
    from scipy.optimize import brentq

    guide, diameter = board.guide, board.vias.diameter

    def inverter(width: float, count: int) -> tuple[float, float]:
        across = Window(width=width, distance=width, count=count).positions(guide.a)
        k, phi = post_row(frequency, guide, diameter, across).inverter
        return float(k), float(phi)

    for count in (2, 3, 4, 5, 1):
        narrowest = max(guide.a / (2 * count + 1), diameter + gap)
        widest = guide.a - 2 * count * (diameter + gap)
        if narrowest < widest and (
            1.2 * inverter(narrowest, count)[0] < coupling < inverter(widest, count)[0] / 1.2
        ):
            width = brentq(lambda w, n: inverter(w, n)[0] - coupling, narrowest, widest, (count,))
            return Window(width=width, distance=width, count=count), inverter(width, count)[1]
    raise InputError(
        f"No window of posts {mm(diameter)} thick gives the coupling K = {coupling:.3g} that this "
        "bandwidth needs. Change bandwidth or vias.diameter."
    )


def synthesize_filter(shop: Workshop, mask: Mask, hole_diameter: float | None) -> Board:
    """Return a filter from circuits: one resonator of the right external Q, doubled by a window."""
    # With particles already in it, the filter also tunes upwards, so leave it room there.
    (low, high), room = mask.edges, 1 if shop.vias else 1 + shop.fluid.fraction / 2
    vias = shop.rows_for(low, high * room, EDGE_NAMES)
    a, (g1, _, g3) = vias.equivalent_width, chebyshev(mask.return_loss)
    hole = max(round(a / 6, 4), shop.min_drill) if hole_diameter is None else hole_diameter
    if positive("hole_diameter", hole) < shop.min_drill:
        raise InputError(f"hole_diameter ({mm(hole)}) is below min_drill ({mm(shop.min_drill)}).")
    frequency, half = mask.frequency, shop.half_wavelength(vias, mask.frequency)
    q_external = g1 * frequency / mask.bandwidth / 2

    def residuals(model_of: ModelOf, x: Vector) -> Vector:
        board = shop.board(vias, frequency, *np.exp(x), hole)
        found = model_of(board).resonance(shop.fluid.permittivity().real)
        excess = shop.post_residual(math.log(found.q_external / q_external), math.exp(x[1]), vias)
        return np.array([math.log(found.frequency / frequency), excess])

    x = np.log([0.85 * half, max(0.1 * a, shop.min_drill)])
    x = settle(residuals, x, np.array([1e-4, 5e-3]), [Circuit])
    single = shop.board(vias, frequency, *np.exp(x), hole)
    outer, outer_angle = post_row(frequency, single.guide, math.exp(x[1]), [0.0]).inverter
    window, angle = _window_for(single, frequency, float(outer) ** 2 * g3**0.5, shop.clearance)
    distance = single.resonator.length / 2 + (angle - float(outer_angle)) * half / (2 * math.pi)
    return replace(single, window=replace(window, distance=distance))


def refine_filter(shop: Workshop, board: Board, mask: Mask, stages: Sequence[ModelOf]) -> Board:
    """Return the filter with its length, posts and window moved to meet the mask, loss included.

    They set the centre, the bandwidth and the ripple. The ripple is aimed 0.3 dB inside the mask,
    and further if loss rounds the band's edges.
    """
    if (window := board.window) is None:
        raise InputError("The board has no window, so it is no filter. Add one.")
    offset, eps = window.distance - board.resonator.length / 2, board.fluid.permittivity()
    aim = mask.return_loss + 0.3

    def board_at(x: Vector) -> Board:
        length, post, width = np.exp(x).round(7).tolist()
        return replace(
            board,
            vias=replace(board.vias, count=None),
            resonator=replace(board.resonator, length=length, post_diameter=post),
            window=replace(window, width=width, distance=round(length / 2 + offset, 7)),
        )

    def residuals(model_of: ModelOf, x: Vector) -> Vector:
        ripple = 1 / math.sqrt(10 ** (aim / 10) - 1)
        curve = Characteristic(model_of(board_at(x)), eps)
        low, high = curve.crossings(curve.depth + 2 * ripple)
        if math.isnan(low + high):
            raise OutOfBandError("The passband leaves the single-mode range. Change vias.width.")
        excess = math.log(mask.bandwidth / (high - low))
        return np.array(
            [
                math.log((low + high) / 2 / mask.frequency),
                shop.post_residual(excess, math.exp(x[1]), board.vias),
                (math.asinh(curve.depth) + math.asinh(ripple)) / ripple,
            ]
        )

    x = np.log([board.resonator.length, board.resonator.post_diameter, window.width])
    tolerances = np.array([1e-3 * mask.bandwidth / mask.frequency, 2e-3, 5e-3])
    best = (-math.inf, board)
    for _ in range(4):
        x = shop.drillable(settle(residuals, x, tolerances, stages))
        worst = mask.worst(stages[-1](board_at(x)))
        if worst < best[0] + 0.05:
            break
        best = (worst, board_at(x))
        if worst >= mask.return_loss:
            break
        aim, stages = aim + min(3.0, 2 * (mask.return_loss - worst) + 0.3), stages[-2:]
    return best[1]
