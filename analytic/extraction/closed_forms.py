"""Nicolson-Ross-Weir, the Baker-Jarvis forms, and the roots of a single trace.

Each method takes the traces at the sample's faces and `near`, the ε and μ that select the branch,
and returns ε and μ as an array (2, points).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from analytic.extraction.holder import Complex, Holder, measured, symmetric


def interface(r: Complex, t: Complex) -> tuple[Complex, Complex]:
    """Return the reflection at one face and exp(−γl), from a bare slab's two waves."""
    middle = 1 + r**2 - t**2
    root = np.sqrt(middle**2 - 4 * r**2)
    larger = np.where(abs(middle + root) >= abs(middle - root), middle + root, middle - root)
    rho = 2 * r / np.where(larger == 0, 1, larger)
    return rho, (r + t - rho) / (1 - (r + t) * rho)


def nearest_branch(path: Complex, near: Complex, period: float = 2 * np.pi) -> Complex:
    """Return γl plus the multiple of j·period that brings it closest to `near`."""
    return path + 1j * period * np.round((near - path).imag / period)


def weir(holder: Holder, r: Complex, t: Complex, near: Complex, magnetic: bool = True) -> Complex:
    """Return NRW's result for one direction; the modified method takes μ as 1."""
    rho, passage = interface(*holder.bare(r, t))
    path = nearest_branch(-np.log(passage), holder.waves(*near)[1])
    return np.stack(holder.material(path, rho if magnetic else None))


def nrw_forward(holder: Holder, s: Complex, near: Complex) -> Complex:
    """NRW from S11 and S21."""
    return weir(holder, s[0], s[1], near)


def nrw_reverse(holder: Holder, s: Complex, near: Complex) -> Complex:
    """NRW from S22 and S12."""
    return weir(holder, s[3], s[2], near)


def nrw(holder: Holder, s: Complex, near: Complex, magnetic: bool = True) -> Complex:
    """The mean of NRW in the directions that were measured in full."""
    present = measured(s)
    pairs = [s[list(pair)] for pair in ((0, 1), (3, 2)) if present[list(pair)].all()]
    results = [weir(holder, r, t, near, magnetic) for r, t in pairs or [symmetric(s)[0]]]
    return np.mean(results, axis=0)


def modified_nrw(holder: Holder, s: Complex, near: Complex) -> Complex:
    """NRW's product εμ, taken as ε."""
    return nrw(holder, s, near, magnetic=False)


def muller(function: Callable[[Complex], Complex], start: Complex, width: Complex) -> Complex:
    """Return a zero near each `start`, or NaN. The first parabola spans ± `width`."""
    x0, x1, x2 = start - width, start + width, start
    f0, f1, f2 = function(x0), function(x1), function(x2)
    done = np.zeros(start.shape, dtype=bool)
    for _ in range(50):
        older, newer = (f1 - f0) / (x1 - x0), (f2 - f1) / (x2 - x1)
        curvature = (newer - older) / (x2 - x0)
        slope = newer + curvature * (x2 - x1)
        root = np.sqrt(slope**2 - 4 * curvature * f2)
        larger = np.where(abs(slope + root) >= abs(slope - root), slope + root, slope - root)
        step = np.where(done, 0, -2 * f2 / larger)
        step /= np.maximum(1, abs(step / width) / 20)
        x0, x1, x2 = x1, x2, x2 + step
        f0, f1, f2 = f1, f2, function(x2)
        done |= abs(step) <= 1e-11 * abs(x2)
        if (done | np.isnan(x2)).all():
            break
    return np.where(done, x2, np.nan)


def _root(holder: Holder, function: Callable[[Complex], Complex], near: Complex) -> Complex:
    # The first points lie 0.02 rad apart at most, so that a thick sample keeps its branch.
    width = 0.04 * (abs(near[0]) + 0.1) / np.maximum(2, abs(holder.waves(*near)[1]))
    eps = muller(function, near[0], width + 0j)
    return np.stack([eps, np.ones_like(eps)])


def single_trace(holder: Holder, s: Complex, near: Complex) -> Complex:
    """The ε that gives the measured transmission, or a shorted sample's reflection."""
    row = 0 if holder.shorted else 1
    data = symmetric(s)[0][row]
    return _root(holder, lambda eps: holder.response(eps)[row] - data, near)


def determinant(holder: Holder, s: Complex, near: Complex) -> Complex:
    """The ε that gives the measured S21·S12 − S11·S22, which no displacement changes."""
    data = s[1] * s[2] - s[0] * s[3]

    def difference(eps: Complex) -> Complex:
        r, t = holder.response(eps)
        return t**2 - r**2 - data

    return _root(holder, difference, near)


def z_quadratic(holder: Holder, s: Complex, near: Complex, scale: Any = 1.0) -> Complex:
    """ε from 2 cosh γl = (1 + S21·S12 − S11·S22)/S21, on the root nearest to `near`.

    `scale` multiplies the determinant.
    """
    r, t = symmetric(s)[0]
    if holder.window is None:
        cosh = (1 + scale * (s[1] * s[2] - s[0] * s[3])) / (2 * t)
    else:
        r, t = holder.bare(r, t)
        cosh = (1 + t**2 - r**2) / (2 * t)
    aim = holder.waves(*near)[1]
    plus, minus = (nearest_branch(sign * np.arccosh(cosh), aim) for sign in (1, -1))
    return np.stack(holder.material(np.where(abs(plus - aim) <= abs(minus - aim), plus, minus)))
