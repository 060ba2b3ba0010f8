"""Marcuvitz's equivalent circuits of a full-height post on a guide's centre line.

Loss in the metal enters as a complex recession of every surface (Wheeler's rule), so the same
formulas hold for lossy guides and at complex frequencies.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.errors import InputError, ValidityWarning, finite_complex, one_of, positive
from analytic.guides import RectangularGuide
from analytic.guides.mode import Complex
from analytic.siw.rows import PostRow
from analytic.units import SPEED_OF_LIGHT

THICKEST = 0.2
"""The largest diameter of a metal post, over the guide's width, for which the formulas hold."""

FORMS = {"bessel": 1.5, "expansion": 1.1}
"""The forms of the dielectric post's circuit, with the largest k·radius in the post for each."""

_ODD = np.arange(3, 62, 2)
_TAIL = 1 / (4 * 62**2)  # Σ 1/n³ over the odd n beyond


@dataclass(frozen=True, eq=False)
class Tee:
    """A symmetric two-port: two `series` arms and a `shunt` arm, over the guide's impedance."""

    series: Complex
    shunt: Complex

    @classmethod
    def from_scattering(cls, s11: ArrayLike, s21: ArrayLike) -> "Tee":
        """Return the tee with these S-parameters."""
        even, odd = np.add(s11, s21), np.subtract(s11, s21)
        series = (1 + odd) / (1 - odd)
        return cls(series, ((1 + even) / (1 - even) - series) / 2)

    @property
    def chain(self) -> Complex:
        """The ABCD matrix, shaped (..., 2, 2)."""
        diagonal = 1 + self.series / self.shunt
        return matrix(diagonal, self.series * (1 + diagonal), 1 / self.shunt, diagonal)

    @property
    def inverter(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """K and φ in radians: with a line of φ/2 on each side, a lossless tee inverts by K."""
        even, odd = np.arctan((self.series + 2 * self.shunt).imag), np.arctan(self.series.imag)
        return np.abs(np.tan((even - odd) / 2)), -(even + odd)


def matrix(a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Complex:
    """Return [[a, b], [c, d]], shaped (..., 2, 2)."""
    entries = np.stack(np.broadcast_arrays(a, b, c, d), axis=-1)
    return entries.reshape(*entries.shape[:-1], 2, 2)


@dataclass(frozen=True, eq=False)
class Line:
    """A guide at some frequencies: its `width`, its filling's `eps`, the walls' `recession`, and
    `q`, the frequency over the cutoff."""

    width: Complex
    eps: Complex
    recession: Complex
    q: Complex

    @classmethod
    def of(cls, frequency: ArrayLike, guide: RectangularGuide) -> "Line":
        """Return the guide's constants at frequencies in Hz, which may be complex."""
        f = np.asarray(frequency, dtype=complex)
        recession = guide.metal.penetration(f) if guide.metal else np.zeros_like(f)
        (eps, mu), width = guide.fill_constants(f), guide.a + 2 * recession
        index = np.sqrt(eps * (mu + 2 * recession / guide.b))
        return cls(width, eps, recession, 2 * width * f * index / SPEED_OF_LIGHT)

    @property
    def _per_wavelength(self) -> Complex:
        """The width over the guide wavelength."""
        return np.asarray(np.sqrt(self.q**2 - 1) / 2, dtype=complex)

    def chain(self, length: float) -> Complex:
        """Return the ABCD matrix of a length of the guide."""
        angle = 2 * np.pi * self._per_wavelength * length / self.width
        return matrix(np.cos(angle), 1j * np.sin(angle), 1j * np.sin(angle), np.cos(angle))

    def _sums(self, ratio: Complex) -> tuple[Complex, Complex]:
        q2 = self.q**2
        roots = np.sqrt(_ODD**2 - q2[..., None])
        first = (1 / roots - 1 / _ODD).sum(-1) + q2 / 2 * _TAIL
        second = (roots - _ODD + q2[..., None] / (2 * _ODD)).sum(-1) - q2**2 / 8 * _TAIL
        log = np.log(4 / (np.pi * ratio))
        return log - 2 + 2 * first, log - 2.5 + (11 / 3 - 4 * second) / q2

    def metal_post(self, diameter: float) -> Tee:
        """Return the tee of a centred metal post."""
        ratio, along = (diameter - 2 * self.recession) / self.width, self._per_wavelength
        (s0, s2), u2 = self._sums(ratio), (np.pi * ratio * self.q / 4) ** 2
        bracket = s0 - u2 - u2**2 * (5 / 8 + 2 * (s2 - 2 * s0 * (1 - 1 / self.q**2)) ** 2)
        xb = along * (np.pi * ratio) ** 2 / (1 + 2 * u2 * (s2 + 0.75))
        return Tee(-1j * xb, 0.5j * (along * bracket + xb))

    def dielectric_post(self, diameter: float, eps: complex, form: str) -> Tee:
        """Return the tee of a centred dielectric post."""
        ratio, along = diameter / self.width, self._per_wavelength
        # A post of the filling's own ε is absent; the offset keeps its shunt arm finite.
        e = np.where(np.abs(eps / self.eps - 1) < 1e-10, 1 + 1e-10, eps / self.eps)
        (s0, _), alpha = self._sums(ratio), np.pi * ratio * self.q / 2
        if form == "expansion":
            bracket = 2 / ((e - 1) * alpha**2) - s0 - (e - 3) / (4 * (e - 1))
            xb = along / 8 * (np.pi * ratio * alpha) ** 2 * (e - 1) * (1 + (e - 2) * alpha**2 / 6)
        else:
            from scipy.special import jv

            b = alpha * np.sqrt(e)
            a0, a1, b0, b1 = jv(0, alpha), jv(1, alpha), jv(0, b), jv(1, b)
            bracket = b0 / a0 / (b * b1 * a0 - alpha * b0 * a1) - s0 + alpha**2 / 4
            dipole = alpha * b1 * a0 - b * b0 * a1
            xb = 2 * along * (np.pi * ratio) ** 2 * dipole / (alpha**2 * b1 / a1 - 2 * dipole)
        return Tee(1j * xb, -0.5j * (along * bracket + xb))

    def row(self, row: PostRow) -> Tee:
        """Return the tee of a row of metal posts."""
        pairs = np.array([row.scattering(q) for q in self.q.ravel()])
        return Tee.from_scattering(*pairs.T.reshape(2, *self.q.shape))

    def dielectric_doubt(self, diameter: float, eps: complex, form: str) -> str | None:
        """Return why the dielectric post's circuit is not to be trusted here, if it is not."""
        size = np.abs(np.pi * diameter / self.width * self.q / 2 * np.sqrt(eps / self.eps)).max()
        if size <= FORMS[form]:
            return None
        return (
            f"The dielectric post is too large for its circuit: k·radius in it exceeds "
            f"{FORMS[form]}. Use finite elements."
        )


def _checked_line(frequency: ArrayLike, guide: RectangularGuide, diameter: float) -> Line:
    if not isinstance(guide, RectangularGuide):
        raise InputError("guide must be a RectangularGuide, such as a board's own `guide`.")
    if positive("diameter", diameter) >= guide.a:
        raise InputError(f"diameter ({diameter:g} m) must be less than the width ({guide.a:g} m).")
    line = Line.of(frequency, guide)
    if not np.all((line.q.real > 1) & (line.q.real < 3)):
        raise InputError(
            f"frequency must lie between 1 and 3 times the cutoff that the width a = {guide.a:g} m "
            "gives. Change either."
        )
    return line


def metal_post(frequency: ArrayLike, guide: RectangularGuide, diameter: float) -> Tee:
    """Return the tee of a centred metal post, referred to its axis.

    S is good to 0.002 up to a diameter of a fifth of the width and to twice the cutoff.
    """
    line = _checked_line(frequency, guide, diameter)
    if diameter > THICKEST * guide.a or line.q.real.max() > 2:
        message = "The metal post's circuit holds up to d/a = 0.2 and to twice the cutoff."
        warnings.warn(message, ValidityWarning, stacklevel=2)
    return line.metal_post(diameter)


def dielectric_post(
    frequency: ArrayLike,
    guide: RectangularGuide,
    diameter: float,
    eps: complex,
    *,
    form: str = "bessel",
) -> Tee:
    """Return the tee of a centred post of relative permittivity `eps`, referred to its axis.

    `form` is "bessel", good to 0.007 in S while k·radius in the post is below 1.5, or its
    "expansion" for thin posts, as good below 1.1.
    """
    line, eps = _checked_line(frequency, guide, diameter), finite_complex("eps", eps)
    if doubt := line.dielectric_doubt(diameter, eps, one_of("form", form, FORMS)):
        warnings.warn(doubt, ValidityWarning, stacklevel=2)
    return line.dielectric_post(diameter, eps, form)


def post_row(
    frequency: ArrayLike, guide: RectangularGuide, diameter: float, positions: ArrayLike
) -> Tee:
    """Return the tee of perfect metal posts in one plane, at x = `positions` from the centre."""
    line, x = _checked_line(frequency, guide, diameter), np.sort(np.ravel(positions))
    edges = np.concatenate([[-(guide.a + diameter) / 2], x, [(guide.a + diameter) / 2]])
    if not (x.size and np.diff(edges).min() > diameter):
        raise InputError("positions must keep the posts apart from each other and from the walls.")
    return line.row(PostRow(diameter / guide.a, tuple(x / guide.a)))
