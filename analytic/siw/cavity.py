"""The resonator as a closed box, and first-order perturbation by the fluid."""

import math
from dataclasses import dataclass

from analytic.errors import InputError, finite_complex, positive
from analytic.materials import as_metal
from analytic.siw.board import Board
from analytic.siw.parts import Substrate, check_sizes
from analytic.units import MU_0, SPEED_OF_LIGHT


@dataclass(frozen=True)
class Cavity:
    """A closed box of `width` and `length` in the substrate, with a post of `area` at its centre.

    The post is taken to see the undisturbed field. That is crude for a real tuning post: in
    design 1 the frequency comes out 14 % low and Q 52 % low at the far end of the range.
    """

    substrate: Substrate
    width: float
    length: float
    area: float

    def __post_init__(self) -> None:
        check_sizes(self, "cavity", "width", "length")
        if positive("area", self.area) >= self.width * self.length:
            raise InputError(f"area is {self.area:g} m², more than the whole box.")

    @classmethod
    def of(cls, board: Board, *, area: float | None = None) -> "Cavity":
        """Return Barrera's box for a board: the formula's width, and one post diameter longer.

        Unless an `area` in m² is given, each hole counts by the square of the field at its place.
        """
        cavity, width = board.resonator, board.vias.formula_width
        length = cavity.length + cavity.post_diameter
        if area is None:
            fields = (
                math.cos(math.pi * x / width) * math.cos(math.pi * z / length)
                for x, z in cavity.holes
            )
            area = math.pi * cavity.hole_diameter**2 / 4 * sum(field**2 for field in fields)
        return cls(board.substrate, width, length, area)

    @property
    def frequency(self) -> float:
        """The TE101 resonance without the post, in Hz."""
        speed = SPEED_OF_LIGHT / math.sqrt(self.substrate.eps)
        return speed / 2 * math.hypot(1 / self.width, 1 / self.length)

    @property
    def _loss(self) -> float:
        metal = as_metal(self.substrate.walls)
        resistance = float(metal.surface_impedance(self.frequency).real) if metal else 0.0
        a, p, t = self.width, self.length, self.substrate.thickness
        shape = (a * p * (a**2 + p**2) + 2 * t * (a**3 + p**3)) / (t * (a**2 + p**2) ** 1.5)
        eta = MU_0 * SPEED_OF_LIGHT / math.sqrt(self.substrate.eps)
        return self.substrate.tan_delta + 2 * resistance / (math.pi * eta) * shape

    @property
    def q(self) -> float:
        """The unloaded Q without the post."""
        return 1 / self._loss if self._loss else math.inf

    @property
    def _filling(self) -> float:
        return 2 * self.area / (self.substrate.eps * self.width * self.length)

    def perturbed(self, eps: complex) -> tuple[float, float]:
        """Return the frequency in Hz and the unloaded Q with a post of `eps` = ε′ − jε″."""
        eps = finite_complex("eps", eps)
        ratio = 1 - self._filling * (eps.real - self.substrate.eps)
        if ratio <= 0.5:
            raise InputError(
                f"eps = {eps.real:g} would halve the frequency, far beyond a first-order "
                "perturbation. Use the circuit or finite elements."
            )
        loss = self._loss - 2 * self._filling * eps.imag / ratio
        return self.frequency * ratio, 1 / loss if loss else math.inf

    def permittivity(self, frequency: float, q_unloaded: float) -> complex:
        """Return the post's ε′ − jε″ that gives this resonance: the inverse of `perturbed`."""
        ratio = positive("frequency", frequency) / self.frequency
        added = 1 / positive("q_unloaded", q_unloaded) - self._loss
        return self.substrate.eps + (1 - ratio - 0.5j * added * ratio) / self._filling
