"""Complex least squares at every frequency at once, and fits of one length to the whole band.

`values` is an array (2, points) of ε and μ. Traces are at the sample's faces unless noted.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytic.extraction.holder import Complex, Holder, Real, measured, symmetric

_LONGEST_STEP = 0.6  # in γl; a longer one could land on another branch


def pseudo_inverse(jacobian: Complex, counts: Real, damping: Real | float = 0.0) -> Complex:
    """Return the matrices that turn a change of (reflection, transmission) into one of ε and μ."""
    weighted = jacobian.conj() * counts[:, None]
    normal = np.einsum("krn,lrn->kln", weighted, jacobian)
    first = normal[0, 0] * (1 + damping)
    if len(jacobian) == 1:
        return weighted / first
    last = normal[1, 1] * (1 + damping)
    rows = [
        last * weighted[0] - normal[0, 1] * weighted[1],
        first * weighted[1] - normal[1, 0] * weighted[0],
    ]
    return np.stack(rows) / (first * last - normal[0, 1] * normal[1, 0])


def least_squares(
    holder: Holder, s: Complex, start: Complex, unknowns: int = 1, *, rough: bool = False
) -> Complex:
    """Return the ε (and μ) nearest to `start` that fit all traces best, by Levenberg-Marquardt."""
    steps, tolerance = (12, 1e-5) if rough else (60, 1e-8)
    data, counts = symmetric(s)
    values = start.astype(complex)
    rho, path = holder.waves(*values)
    model = holder.stack(rho, np.exp(-path))
    cost = counts @ abs(data - model) ** 2
    damping = np.zeros(len(cost))
    active, part = np.flatnonzero(np.isfinite(cost)), holder
    for _ in range(steps):
        if not active.size:
            break
        part = part if active.size == len(part.frequency) else holder.take(active)
        old, target, fitted = values[:, active], data[:, active], model[:, active]
        inverse = pseudo_inverse(part.jacobian(old, unknowns, fitted), counts, damping[active])
        step = np.zeros_like(old)
        step[:unknowns] = (inverse * (target - fitted)).sum(axis=1)
        new = old + step
        rho, new_path = part.waves(*new)
        if ((stride := abs(new_path - path[active]) / _LONGEST_STEP) > 1).any():
            new = old + step / np.maximum(1, stride)
            rho, new_path = part.waves(*new)
        fitted = part.stack(rho, np.exp(-new_path))
        new_cost = counts @ abs(target - fitted) ** 2
        better = new_cost <= cost[active] * (1 + 1e-12)
        taken = active[better]
        values[:, taken], model[:, taken] = new[:, better], fitted[:, better]
        cost[taken], path[taken] = new_cost[better], new_path[better]
        damping[active] = np.where(better, damping[active] / 10, 1 + 4 * damping[active])
        active = active[(abs(step) > tolerance * abs(old)).any(axis=0)]
    return values


def residuals(holder: Holder, s: Complex, values: Complex) -> Complex:
    """Return the measured traces less the model's, without rows for the absent ones."""
    return (s - holder.response(*values)[[0, 1, 1, 0]])[measured(s)]


def rms(array: Complex | Real) -> float:
    """Return the root mean square of the finite entries, or NaN without any."""
    finite = array[np.isfinite(array)]
    return float(np.sqrt(np.mean(abs(finite) ** 2))) if finite.size else np.nan


@dataclass(frozen=True, eq=False)
class LengthFit:
    """A fitted change of one length, its standard uncertainty, and the fit that it allows."""

    change: float
    uncertainty: float
    misfit: float
    values: Complex


def fit_length(
    changed: Callable[[float], Holder], planes: Complex, start: Complex, reach: float
) -> LengthFit:
    """Fit the argument of `changed`, with ε free at each frequency and μ held.

    `planes` are the traces at the calibration planes. No step is longer than `reach`.
    """

    def misfit(change: float, near: Complex) -> tuple[Complex, Complex]:
        holder = changed(change)
        s = planes / holder.delays
        values = least_squares(holder, s, near, rough=True)
        return np.nan_to_num(residuals(holder, s, values)).ravel(), values

    change, probe = 0.0, 1e-3 * reach
    residual, values = misfit(change, start)
    for _ in range(12):
        slope = (misfit(change + probe, values)[0] - residual) / probe
        weight = np.vdot(slope, slope).real + 1e-300
        step = float(np.clip(-np.vdot(slope, residual).real / weight, -reach, reach))
        new_residual, new_values = misfit(change + step, values)
        if not rms(new_residual) < rms(residual):
            break
        change, residual, values = change + step, new_residual, new_values
        if abs(step) < 1e-5 * reach:
            break
    freedom = max(2 * (residual.size - start.shape[1]) - 1, 1)
    variance = np.vdot(residual, residual).real / freedom / weight
    return LengthFit(change, float(np.sqrt(variance)), rms(residual), values)
