"""ε from the null of S11 and the loss at that null, after Sun et al. (2019). No phase is used."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from analytic.errors import ComputationError, InputError
from analytic.extraction.branch import middle
from analytic.extraction.holder import Complex, Holder, Mask, Real, measured
from analytic.extraction.propagation import Estimate
from analytic.units import FREQUENCY

_REACH = 0.35  # of βl, to each side of the null
_DEGREE = 3


def _newton(equations: Callable[[complex], Real], eps: complex) -> tuple[complex, Real]:
    """Solve two real equations for a complex ε. The inverse of their Jacobian comes second."""
    for _ in range(30):
        step = 1e-6 * abs(eps)
        slopes = [
            (equations(eps + d * step) - equations(eps - d * step)) / 2 / step for d in (1, 1j)
        ]
        inverse = np.linalg.pinv(np.nan_to_num(np.transpose(slopes)))
        change = complex(*(inverse @ equations(eps)))
        eps -= change
        if abs(change) < 1e-9 * abs(eps):
            return eps, inverse
    raise ComputationError("No material has this null of S11. Use the least-squares method.")


def fit_null(holder: Holder, null: float, transmission: float, order: int) -> complex:
    """Return the ε whose |S11| is least at the frequency `null`, where |S21| is `transmission`."""
    near = replace(holder, frequency=null * (1 + np.array([-1e-6, 0, 1e-6]) / order))

    def equations(eps: complex) -> Real:
        r, t = abs(near.response(eps))
        return np.array([(r[2] ** 2 - r[0] ** 2) * 1e6, t[1] - transmission])

    return _newton(equations, complex(near.material(np.full(3, 1j * np.pi * order))[0][1]))[0]


def _find_null(holder: Holder, reflected: Real, eps: complex, used: Mask) -> tuple[int, Mask]:
    """Return the order of the null nearest to the band's centre, and the points around it."""
    phase = holder.waves(eps)[1].imag
    orders = np.arange(max(1, np.floor(phase.min() / np.pi)), np.ceil(phase.max() / np.pi) + 1)
    for order in sorted(orders, key=lambda order: abs(order * np.pi - phase.mean())):
        close = used & (abs(phase - order * np.pi) < np.pi / 2)
        if not close.any():
            continue
        distance = phase - phase[close][np.argmin(reflected[close])]
        around = used & (abs(distance) < _REACH)
        if min((around & (sign * distance > 0)).sum() for sign in (1, -1)) >= 2:
            return int(order), around
    raise InputError(
        "The Fabry-Pérot fit needs a null of S11 inside the sweep, with points to both sides: a "
        "low-loss sample that is a whole number of half wavelengths long. Use least-squares."
    )


def fabry_perot(holder: Holder, s: Complex, near: Complex, used: Mask, unknowns: int) -> Estimate:
    """Return the one ε that reproduces the measured null, for the whole band."""
    if holder.window is not None:
        raise InputError("The Fabry-Pérot fit is for a bare sample. Use least-squares.")
    present = measured(s)
    shares = np.array([[1, 0, 0, 1], [0, 1, 1, 0]]) * present
    shares = shares / shares.sum(axis=1, keepdims=True)
    powers = shares @ np.nan_to_num(abs(s) ** 2)
    order, around = _find_null(holder, powers[0], complex(middle(near[0])), used)
    part, f = holder.take(around), holder.frequency[around]
    curve = np.polynomial.Polynomial.fit(f, (powers[0] / powers[1])[around], _DEGREE)
    fine = np.linspace(f[0], f[-1], 4001)
    null = float(fine[np.argmin(curve(fine))])
    # Rows that give a local polynomial's slope of |S11|², and its value of |S21|², at the null.
    rows = np.linalg.pinv(np.vander((f - null) / np.ptp(f), _DEGREE + 1, increasing=True))[[1, 0]]
    features = np.sum(rows * powers[:, around], axis=1)
    start = fit_null(holder, null, float(np.sqrt(features[1])), order)
    # Reading the model's curves in the same way removes the polynomial's own error.
    eps, inverse = _newton(
        lambda eps: np.sum(rows * abs(part.response(eps)) ** 2, axis=1) - features, start
    )
    if abs(part.waves(eps)[1].imag - order * np.pi).min() > _REACH:
        raise ComputationError(
            f"The dip of S11 at {FREQUENCY.format(null, 5)} is no half-wave null of this sample. "
            "Use the least-squares method."
        )
    by_trace = 2 * np.einsum("pe,et,en->tpn", inverse, shares, rows)
    gains = np.zeros((2, 4, 2, len(used)))
    for gain, part_of_s in zip(gains, (s.real, s.imag), strict=True):
        gain[..., around] = by_trace * np.nan_to_num(part_of_s[:, None, around])
    values, basis = np.ones_like(near), np.zeros((2, *near.shape), dtype=complex)
    values[0], basis[0, 0], basis[1, 0] = eps, 1, 1j
    parameters = {"eps_real": (eps.real, 1.0), "eps_loss": (-eps.imag, 1.0)}
    parameters |= {"null_hz": (null, 0.0), "half_wavelengths": (order, 0.0)}
    return Estimate(values, gains, basis, parameters)
