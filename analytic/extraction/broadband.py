"""One constant or Debye material, fitted to the traces of the whole band."""

import numpy as np

from analytic.errors import InputError
from analytic.extraction.branch import middle
from analytic.extraction.holder import Complex, Holder, Mask, Real, measured, symmetric
from analytic.extraction.propagation import Estimate

_FAR = 300.0  # how far outside the band a relaxation may lie


def _curve(parameters: Real, omega: Real) -> tuple[Complex, Complex]:
    """Return a constant from (real, loss) or a Debye curve from (static, infinite, ln τ).

    The derivatives by the parameters come second.
    """
    one = np.ones(len(omega), dtype=complex)
    if len(parameters) == 2:
        return (parameters[0] - 1j * parameters[1]) * one, np.stack([one, -1j * one])
    static, infinite, log_time = parameters
    shape = 1 / (1 + 1j * omega * np.exp(log_time))
    slopes = [shape, 1 - shape, (static - infinite) * shape * (shape - 1)]
    return infinite + (static - infinite) * shape, np.stack(slopes)


def _debye_start(values: Complex, weight: Real, omega: Real, log_times: Real) -> Real:
    """Return the relaxation that follows the pointwise `values` best."""
    fits = []
    target = np.concatenate([(weight * values).real, (weight * values).imag])
    for log_time in log_times:
        columns = weight * _curve(np.array([0, 0, log_time]), omega)[1][:2]
        matrix = np.concatenate([columns.real, columns.imag], axis=1).T
        ends = np.linalg.lstsq(matrix, target)[0]
        fits.append((np.linalg.norm(matrix @ ends - target), *ends, log_time))
    return np.array(min(fits)[1:])


def fit_band(
    holder: Holder, s: Complex, near: Complex, used: Mask, unknowns: int, *, debye: bool
) -> Estimate:
    """Fit ε, and with two `unknowns` μ too, to the `used` points. `near` is the pointwise fit."""
    from scipy.optimize import least_squares

    if used.sum() < 1 + 2 * debye:
        raise InputError("Too few trusted frequencies for this model. Use least-squares.")
    omega, part = 2 * np.pi * holder.frequency, holder.take(used)
    data, counts = symmetric(s[:, used])
    weights = np.sqrt(counts)[:, None]

    def model(parameters: Real) -> tuple[Complex, Complex]:
        values = np.ones_like(near)
        basis = np.zeros((len(parameters), *near.shape), dtype=complex)
        for row, own in enumerate(np.split(np.arange(len(parameters)), unknowns)):
            values[row], basis[own, row] = _curve(parameters[own], omega)
        return values, basis

    def as_real(array: Complex) -> Real:
        return np.stack([array.real, array.imag], axis=-3).reshape(*array.shape[:-2], -1)

    def residual(parameters: Real) -> Real:
        return as_real(weights * (part.response(*model(parameters)[0][:, used]) - data))

    def jacobian(parameters: Real) -> Real:
        values, basis = (array[..., used] for array in model(parameters))
        slopes = np.einsum("krn,pkn->prn", part.jacobian(values, unknowns), basis[:, :unknowns])
        return as_real(weights * slopes).T

    lowest, highest = -np.log(_FAR * omega.max()), np.log(_FAR / omega.min())
    if debye:
        sizes = np.linalg.norm(weights * part.jacobian(near[:, used], unknowns), axis=1)
        times = np.linspace(lowest, highest, 61)[1:-1]
        rows = zip(near[:, used], sizes, strict=False)
        start = np.concatenate([_debye_start(*row, omega[used], times) for row in rows])
        bounds = [
            np.tile([sign * np.inf, sign * np.inf, end], unknowns)
            for sign, end in ((-1, lowest), (1, highest))
        ]
    else:
        start = middle(near[:unknowns, used]).conj().view(float)
        bounds = [np.full(len(start), sign * np.inf) for sign in (-1, 1)]
    found = least_squares(residual, start, jacobian, bounds, x_scale="jac", gtol=None, xtol=1e-12).x

    inverse = np.linalg.pinv(jacobian(found), rcond=1e-10).reshape(len(found), 2, 2, -1)
    gains = np.zeros((2, 4, len(found), len(omega)))
    for trace in np.flatnonzero(measured(s)):
        row = int(trace in (1, 2))
        gains[:, trace][..., used] = inverse[:, :, row].swapaxes(0, 1) / weights[row]
    kinds = ("static", "infinite", "relaxation_time") if debye else ("real", "loss")
    names = [f"{name}_{kind}" for name in ("eps", "mu")[:unknowns] for kind in kinds]
    parameters = {
        name: (float(np.exp(value)),) * 2 if name.endswith("time") else (float(value), 1.0)
        for name, value in zip(names, found, strict=True)
    }
    values, basis = model(found)
    return Estimate(values, gains, basis, parameters)
