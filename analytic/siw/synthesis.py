"""From a tuning range and a loaded Q to a resonator's dimensions, on any level of model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic.errors import InputError, positive, shorten
from analytic.siw.board import Board, cutoff_of, require_single_mode
from analytic.siw.circuit import Circuit
from analytic.siw.lines import first_feed
from analytic.siw.model import Model, OutOfBandError
from analytic.siw.newton import Vector, newton
from analytic.siw.parts import Fluid, Resonator, Substrate, Vias, check_sizes, mm
from analytic.siw.response import Resonance, ghz

ModelOf = Callable[[Board], Model]

WIDEST_POST, WIDEST_HOLE = 0.5, 0.6
"""The largest diameters that a design uses, over the guide's width."""


@dataclass(frozen=True, kw_only=True)
class Workshop:
    """What a design is made from and with. Without `vias`, the design chooses them.

    `min_drill` is the smallest hole, and `clearance` the least laminate between two holes.
    """

    substrate: Substrate
    fluid: Fluid
    vias: Vias | None = None
    min_drill: float = 0.3e-3
    clearance: float = 0.25e-3

    def __post_init__(self) -> None:
        for name, kind in (("substrate", Substrate), ("fluid", Fluid), ("vias", Vias | None)):
            if not isinstance(value := getattr(self, name), kind):
                raise InputError(f"{name} must be a siw.{name.title()}, but is {shorten(value)}.")
        check_sizes(self, "target", "min_drill", "clearance")

    def rows_for(self, start: float, stop: float, names: tuple[str, str]) -> Vias:
        """Return via rows that keep the rules, and carry one mode from `start` to `stop`."""
        if not 1e8 <= start < stop <= 3e11:
            raise InputError(
                f"{names[0]} ({start:g} Hz) must lie below {names[1]} ({stop:g} Hz), and both from "
                "0.1 to 300 GHz. Python takes hertz (9e9)."
            )
        if self.vias:
            for name, frequency in zip(names, (start, stop), strict=True):
                require_single_mode(name, frequency, self.substrate, self.vias)
            if self.vias.diameter < self.min_drill:
                raise InputError(
                    f"vias.diameter ({mm(self.vias.diameter)}) is below min_drill "
                    f"({mm(self.min_drill)}). Change either."
                )
            return replace(self.vias, count=None)
        a = cutoff_of(self.substrate, 1.0) / min(stop / 1.8, max(start / 1.25, stop / 1.93))
        diameter = max(self.min_drill, round(a / 11 / 5e-5) * 5 / 1e5)
        pitch = round(max(1.8 * diameter, diameter + self.clearance), 6)
        if diameter >= (a + diameter / 2) / 8 or pitch >= 2.5 * diameter:
            raise InputError(
                f"At {ghz(stop)} the guide is {mm(a)} wide, and the via rules need a diameter "
                "below an eighth of that and a pitch below 2.5 diameters. min_drill "
                f"({mm(self.min_drill)}) and clearance ({mm(self.clearance)}) do not allow it. "
                "Lower them, the frequency or substrate.eps."
            )
        vias = Vias(width=a + diameter, diameter=diameter, pitch=pitch)
        return replace(vias, width=round(vias.width + a - vias.equivalent_width, 5))

    def board(self, vias: Vias, frequency: float, *sizes: float) -> Board:
        """Return the board with a resonator of this length, post and hole, fed at `frequency`."""
        length, post, hole = (round(float(size), 7) for size in sizes)
        return Board(
            substrate=self.substrate,
            vias=vias,
            fluid=self.fluid,
            resonator=Resonator(length=length, post_diameter=post, hole_diameter=hole),
            feed=first_feed(self.substrate, vias, frequency),
        )

    def drillable(self, x: Vector) -> Vector:
        """Return the unknowns with a post that ended a hair below the smallest drill set on it."""
        return np.array([x[0], max(x[1], math.log(self.min_drill)), *x[2:]])

    def half_wavelength(self, vias: Vias, frequency: float) -> float:
        """Return half a guide wavelength."""
        a = vias.equivalent_width
        return a / math.sqrt((frequency / cutoff_of(self.substrate, a)) ** 2 - 1)

    def post_residual(self, excess: float, diameter: float, vias: Vias) -> float:
        """Return the `excess` of Q, unless the post has met a limit: then the way to that limit."""
        too_thick = 3 * math.log(diameter / (WIDEST_POST * vias.equivalent_width))
        return min(max(excess, too_thick), 3 * math.log(diameter / self.min_drill))


def settle(
    residuals: Callable[[ModelOf, Vector], Vector],
    x: Vector,
    tolerances: Vector,
    stages: Sequence[ModelOf],
) -> Vector:
    """Solve on each level of model in turn, each starting where the one before it ended.

    The first unknown is the cavity's length, which is varied if a stage starts out of band.
    """
    slopes = None
    for stage in stages:
        for change in (0.0, 0.04, 0.1, -0.1, 0.25, None):
            try:
                start = x + np.eye(len(x))[0] * (change or 0.0)
                x, found = newton(lambda y, s=stage: residuals(s, y), start, tolerances, slopes)  # type: ignore[misc]
                slopes = None if stage is Circuit else found
                break
            except InputError as error:
                if change is None or (change == 0 and not isinstance(error, OutOfBandError)):
                    raise
    return x


def tuning_ends(model: Model) -> tuple[Resonance, Resonance]:
    """Return the resonances with no particles and with the most."""
    fluid = model.board.fluid
    clear, full = (model.resonance(fluid.permittivity(v)) for v in (0.0, fluid.max_fraction))
    return clear, full


def size_resonator(
    shop: Workshop, start: float, stop: float, q_loaded: float, stages: Sequence[ModelOf]
) -> Board:
    """Return the board that tunes from `stop` down to `start`, or as near to that as can be made.

    The length sets the top frequency, the posts set the loaded Q there, and the hole sets the
    range. If the smallest drill gives more range than is needed, fewer particles are used.
    """
    vias = shop.rows_for(positive("start", start), positive("stop", stop), ("start", "stop"))
    if not 2 <= positive("q_loaded", q_loaded) <= 1e4:
        raise InputError(f"q_loaded is {q_loaded:g}. Choose it from 2 to 10,000.")
    fluid, a = replace(shop.fluid, fraction=0.0), vias.equivalent_width
    if fluid.permittivity(fluid.max_fraction).real <= 1.001 * fluid.eps:
        raise InputError("fluid.particle_eps must exceed fluid.eps, or nothing tunes down.")
    shift = 1 - max(start, 1.1 * cutoff_of(shop.substrate, a)) / stop
    if shift <= 0:
        raise InputError(f"stop ({ghz(stop)}) is too near the cutoff. Use a larger vias.width.")

    def board_at(x: Vector) -> Board:
        share = round(fluid.max_fraction * math.exp(2 * min(x[2], 0)), 6)
        mixed = replace(shop, fluid=replace(fluid, max_fraction=share))
        hole = shop.min_drill * math.exp(max(x[2], 0))
        return mixed.board(vias, stop * (1 - shift / 2), *np.exp(x[:2]), hole)

    def residuals(model_of: ModelOf, x: Vector) -> Vector:
        clear, full = tuning_ends(model_of(board := board_at(x)))
        cavity = board.resonator
        room = min(cavity.length - cavity.post_diameter - 2 * shop.clearance, WIDEST_HOLE * a)
        reached = max(1 - full.frequency / clear.frequency, 1e-9)
        crowding = 3 * (shop.min_drill * math.exp(x[2]) - room) / max(room, shop.min_drill)
        # Beyond nine times the unloaded Q, 20 dB of insertion loss, weaker coupling gains nothing.
        weakness = math.log(max(clear.q_external / (9 * clear.q_unloaded), 1e-9))
        excess = max(math.log(clear.q_loaded / q_loaded), weakness)
        return np.array(
            [
                math.log(clear.frequency / stop),
                shop.post_residual(excess, cavity.post_diameter, vias),
                max(math.log(reached / shift), crowding),
            ]
        )

    x = np.log([0.9 * shop.half_wavelength(vias, stop), max(0.1 * a, shop.min_drill), 1.0])
    # Strong particles can pull even the smallest hole out of band, so start with few of them.
    if fluid.permittivity(fluid.max_fraction).real * (shop.min_drill / a) ** 2 > 0.02:
        x[2] = -2.0
    x = settle(residuals, x, np.array([5e-5, 2e-3, 1e-4 / shift]), stages)
    return board_at(shop.drillable(x))
