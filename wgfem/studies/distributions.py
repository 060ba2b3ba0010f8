"""The random distributions that a parameter may follow."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from analytic.errors import InputError, finite, positive

Real = NDArray[np.float64]


@runtime_checkable
class Distribution(Protocol):
    """Anything with an inverse distribution function, such as those of `scipy.stats`."""

    def ppf(self, probability: Real, /) -> Real: ...


@dataclass(frozen=True)
class Normal:
    """A Gaussian with this mean and standard deviation, in SI units."""

    mean: float
    deviation: float

    def __post_init__(self) -> None:
        finite("mean", self.mean)
        positive("deviation", self.deviation, or_zero=True)

    def ppf(self, probability: Real, /) -> Real:
        """Return the values below which these shares of the draws lie."""
        from scipy.special import ndtri

        return self.mean + self.deviation * ndtri(probability)


@dataclass(frozen=True)
class Uniform:
    """Equal odds from `low` to `high`, in SI units."""

    low: float
    high: float

    def __post_init__(self) -> None:
        if finite("low", self.low) > finite("high", self.high):
            raise InputError(f"low ({self.low:g}) lies above high ({self.high:g}). Swap them.")

    def ppf(self, probability: Real, /) -> Real:
        """Return the values below which these shares of the draws lie."""
        return self.low + (self.high - self.low) * probability
