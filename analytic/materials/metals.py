"""Conducting walls and their surface impedance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.errors import InputError, one_of, positive
from analytic.units import MU_0, Length

# S/m near room temperature. Alloys vary: brass is the value that Sun et al. (2019) give.
CONDUCTIVITIES = {
    "silver": 6.30e7,
    "copper": 5.8e7,
    "gold": 4.10e7,
    "aluminium": 3.77e7,
    "aluminum": 3.77e7,
    "zinc": 1.69e7,
    "brass": 1.6129e7,
    "tin": 9.17e6,
    "titanium": 2.38e6,
    "stainless-steel": 1.45e6,
}


@dataclass(frozen=True)
class Metal:
    """A good conductor: a metal's name or a conductivity in S/m, and an rms roughness in metres."""

    conductivity: float | str
    roughness: Length = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.conductivity, str):
            name = "-".join(self.conductivity.lower().replace("_", " ").split())
            one_of("the metal", name, CONDUCTIVITIES)
            object.__setattr__(self, "conductivity", CONDUCTIVITIES[name])
        if positive("conductivity", self.conductivity) < 1e3:
            raise InputError(
                f"conductivity is {self.conductivity:g} S/m, too low for a surface impedance. "
                "Give it in S/m, 1e3 or more (copper: 5.8e7)."
            )
        if positive("roughness", self.roughness, or_zero=True) > 1e-4:
            raise InputError(
                f"roughness is {self.roughness:g} m, but the model holds for micrometres. "
                "Give the rms height, 0.1 mm at most."
            )

    def surface_impedance(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """Return Zs = (1 + j)Rs in ohms, at real or complex frequencies in Hz.

        Roughness multiplies it by Hammerstad's factor 1 + (2/π) arctan(1.4 (Δ/δ)²).
        """
        sigma = float(self.conductivity)
        inverse_depth = np.sqrt(np.pi * np.asarray(frequency, dtype=complex) * MU_0 * sigma)
        rough = 1 + 2 / np.pi * np.arctan(1.4 * (self.roughness * inverse_depth) ** 2)
        return (1 + 1j) * inverse_depth / sigma * rough

    def penetration(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """Return Zs/(jωμ0) in metres: the complex distance by which the wall seems to recede."""
        return self.surface_impedance(frequency) / (2j * np.pi * np.asarray(frequency) * MU_0)


Walls = Metal | str | float
"""The word "pec", a metal's name, a conductivity in S/m, or a `Metal`."""


def as_metal(walls: Walls, name: str = "walls") -> Metal | None:
    """Return the metal that `walls` describes, or None for a perfect conductor."""
    if isinstance(walls, Metal):
        return walls
    if isinstance(walls, str) and walls.strip().lower() == "pec":
        return None
    try:
        return Metal(walls)
    except InputError as error:
        raise InputError(f'{name}: {error} A perfect conductor is "pec".') from None
