"""One mode of a uniformly filled guide, and its transmission line."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.materials import Metal
from analytic.units import HERTZ_PER_WAVENUMBER

Complex = NDArray[np.complex128]


def mode_label(kind: str, *indices: int) -> str:
    """Return a label such as TE201, with commas once an index passes 9."""
    return kind + ("," if max(indices, default=0) > 9 else "").join(map(str, indices))


@dataclass(frozen=True)
class GuideMode:
    """A TE, TM or TEM mode with the cutoff wavenumber `cutoff`, in rad/m.

    `partner` marks the second polarisation of a degenerate pair. The wall factors, in 1/m, are
    ∮|H|² dl / ∫|H|² dA for the transverse and the axial magnetic field.
    """

    kind: Literal["TE", "TM", "TEM"]
    indices: tuple[int, ...]
    cutoff: float
    transverse_wall_factor: float = 0.0
    axial_wall_factor: float = 0.0
    partner: bool = False

    @property
    def label(self) -> str:
        """The name, such as TE10; a prime marks the second polarisation."""
        return mode_label(self.kind, *self.indices) + "'" * self.partner

    @property
    def cutoff_frequency(self) -> float:
        """The cutoff of the empty guide, in Hz."""
        return self.cutoff * HERTZ_PER_WAVENUMBER

    def line(
        self,
        frequency: ArrayLike,
        eps: ArrayLike = 1.0,
        mu: ArrayLike = 1.0,
        metal: Metal | None = None,
    ) -> tuple[Complex, Complex]:
        """Return γ = α + jβ in 1/m, and the wave admittance times jωμ0, also in 1/m.

        Wall loss enters to first order and the result holds through cutoff. At a complex frequency
        in Hz, γ continues as j√(k² − kc²) above cutoff and as √(kc² − k²) below it.
        """
        k2 = (np.asarray(frequency) / HERTZ_PER_WAVENUMBER) ** 2
        eps, mu = np.asarray(eps, dtype=complex), np.asarray(mu, dtype=complex)
        depth = 0.0 if metal is None else metal.penetration(frequency)
        series = mu + depth * self.transverse_wall_factor
        if self.kind == "TM":
            gamma = outgoing_root(self.cutoff**2 - k2 * eps * series)
            with np.errstate(divide="ignore", invalid="ignore"):
                return gamma, -k2 * eps / gamma
        lossless = self.cutoff**2 / mu - k2 * eps
        axial = self.cutoff**2 * depth * self.axial_wall_factor / mu
        gamma = outgoing_root(series * lossless - axial)
        return gamma, gamma / series


def outgoing_root(square: ArrayLike) -> Complex:
    """Return γ from γ², with the branch cut on the negative imaginary axis of γ²."""
    square = np.asarray(square, dtype=complex)
    return np.where(square.real < 0, 1j * np.sqrt(-square), np.sqrt(square))
