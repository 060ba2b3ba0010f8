"""The Graphical and Renormalization methods of Sun et al. (2019), doi:10.1109/ACCESS.2019.2926717.

Both compare powers of networks derived from the measurement, in the plane of the index n − jκ.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from analytic.extraction.holder import Complex, Holder, Real, slab_waves, symmetric

STAGES = ("R", "T", "R shorted", "R, 2l", "T, 2l", "R, l/2", "T, l/2")
IMPEDANCES = np.array(
    [1, 1.25, 1.5, 1.75, 2.25, 2.75, 3.25, 4]
    + [1 + sign * 1j * x for x in (1, 1.5, 2.5, 4) for sign in (1, -1)]
)
_CHUNK = 512


def stage_powers(r: Any, t: Any) -> Real:
    """Return the seven quantities of `STAGES` along a new first axis."""
    doubled, halved = t**2 / (1 - r**2), r / (1 + t)
    waves = [r, t, r - t**2 / (1 + r), r * (1 + doubled), doubled, halved]
    return np.stack([*(abs(wave) ** 2 for wave in waves), abs(t * (1 - halved**2))])


def renormalized(r: Any, t: Any, impedance: Any) -> tuple[Any, Any]:
    """Return a symmetric network's pseudo-waves for ports of `impedance` times the present one."""
    mismatch = (impedance - 1) / (impedance + 1)
    even, odd = ((wave - mismatch) / (1 - mismatch * wave) for wave in (r + t, r - t))
    return (even + odd) / 2, (even - odd) / 2


def bare_waves(holder: Holder, index: Any) -> tuple[Complex, Complex]:
    """Return the reflection and transmission of a non-magnetic sample without windows."""
    rho, path = holder.waves(index**2)
    return slab_waves(rho, np.exp(-path))


def all_powers(r: Complex, t: Complex) -> Real:
    """Return the 112 quantities that the Renormalization method compares, as (112, points)."""
    return stage_powers(*renormalized(r, t, IMPEDANCES[:, None])).reshape(-1, len(r))


def _linearised(terms: Callable[[Complex], Real], index: Complex) -> tuple[Real, Real, Real]:
    """Return the terms, and their derivatives by the real and the imaginary part of the index."""
    step, here = 1e-8 * abs(index), terms(index)
    return here, (terms(index + step) - here) / step, (terms(index + 1j * step) - here) / step


def _radian(holder: Holder, index: Complex) -> Real:
    """Return roughly the change of index that turns the phase by a radian."""
    return abs(index) / np.maximum(1, abs(holder.waves(index**2)[1]))


def _as_values(index: Complex) -> Complex:
    return np.stack([index**2, np.ones_like(index)])


def _crossing(holder: Holder, data: Real, rows: list[int], start: Complex) -> Complex:
    """Return where two curves cross near `start`, or NaN. One row gives its curve's κ at that n."""

    def terms(index: Complex) -> Real:
        return (stage_powers(*bare_waves(holder, index)) - data)[rows]

    index, radian = start, _radian(holder, start)
    for _ in range(25):
        value, a, b = _linearised(terms, index)
        if len(rows) == 1:
            step = -1j * value[0] / b[0]
        else:
            cross = b[0] * value[1] - b[1] * value[0] + 1j * (a[1] * value[0] - a[0] * value[1])
            step = cross / (a[0] * b[1] - a[1] * b[0])
        index = index + step / np.maximum(1, abs(step) / (0.1 * radian))
        moving = abs(step) > 1e-11 * abs(index)
        if not moving.any():
            break
    return np.where(~moving & (abs(index - start) < 0.3 * radian), index, np.nan)


def graphical(holder: Holder, s: Complex, near: Complex) -> Complex:
    """n from the crossings of the l and 2l curves, and κ from that of R and T."""
    data, start = stage_powers(*holder.bare(*symmetric(s)[0])), np.sqrt(near[0])
    first, second, both = (_crossing(holder, data, x, start) for x in ([0, 3], [1, 4], [0, 1]))
    n = (np.where(np.isnan(first), second, first) + np.where(np.isnan(second), first, second)) / 2
    if np.isnan(both).any():
        along = _crossing(holder, data, [1], n.real + 1j * start.imag)
        both = np.where(np.isnan(both), along, both)
    return _as_values(np.where(np.isnan(both), np.nan, n.real + 1j * both.imag))


def curve_grid(holder: Holder, s: Complex, eps: Complex) -> tuple[Complex, dict[str, Real]]:
    """Return indices around √ε, and each stage's model less its measurement, at one frequency."""
    centre = np.sqrt(eps)
    reach = 0.06 * _radian(holder, centre)
    side = np.linspace(-1, 1, 161)
    index = centre + reach * side + 1j * (0.2 * reach + abs(centre.imag)) * side[:, None]
    data = stage_powers(*holder.bare(*symmetric(s)[0]))[:, None]
    return index, dict(zip(STAGES, stage_powers(*bare_waves(holder, index)) - data, strict=True))


def _least_squares(value: Real, a: Real, b: Real) -> Complex:
    aa, ab, bb, av, bv = (
        np.einsum("kn,kn->n", x, y) for x, y in ((a, a), (a, b), (b, b), (a, value), (b, value))
    )
    return (ab * bv - bb * av + 1j * (ab * av - aa * bv)) / (aa * bb - ab**2)


def _least_moduli(value: Real, a: Real, b: Real) -> Complex:
    """Minimise Σ|value + a·x + b·y| exactly, and return x + jy.

    The minimum lies where two terms vanish. Along the line on which one does, the best point is a
    weighted median, which names the next line to follow.
    """
    points = np.arange(value.shape[1])
    line = np.argmin(abs(value) / np.hypot(a, b), axis=0)
    best = np.zeros(len(points), dtype=complex)
    for _ in range(30):
        normal = a[line, points] + 1j * b[line, points]
        foot, along = -value[line, points] / normal.conj(), 1j * normal
        slope = a * along.real + b * along.imag
        slope[line, points] = 0
        zeros = -(value + a * foot.real + b * foot.imag) / np.where(slope == 0, np.inf, slope)
        order = np.argsort(zeros, axis=0)
        mass = np.cumsum(np.take_along_axis(abs(slope), order, axis=0), axis=0)
        line = order[np.argmax(mass >= mass[-1] / 2, axis=0), points]
        previous, best = best, foot + along * zeros[line, points]
        if not (abs(best - previous) > 1e-12).any():
            break
    return best


def _renormalization(holder: Holder, data: Real, index: Complex, squared: bool) -> Complex:
    def terms(trial: Complex) -> Real:
        return all_powers(*bare_waves(holder, trial)) - data

    radian = _radian(holder, index)
    for _ in range(8):
        linear = _linearised(terms, index)
        step = _least_squares(*linear) if squared else _least_moduli(*linear)
        index = index + step / np.maximum(1, abs(step) / (0.2 * radian))
        if not (abs(step) > 1e-9 * abs(index)).any():
            break
    return np.where(abs(step) < 1e-2 * radian, index, np.nan)


def renormalization(holder: Holder, s: Complex, near: Complex, squared: bool = False) -> Complex:
    """The index that minimises the sum of the 112 differences' moduli, or of their squares."""
    r, t = holder.bare(*symmetric(s)[0])
    index = np.sqrt(near[0])
    for first in range(0, len(index), _CHUNK):
        part = slice(first, first + _CHUNK)
        data = all_powers(r[part], t[part])
        index[part] = _renormalization(holder.take(part), data, index[part], squared)
    return _as_values(index)


def renormalization_squared(holder: Holder, s: Complex, near: Complex) -> Complex:
    """`renormalization` with squared terms."""
    return renormalization(holder, s, near, squared=True)
