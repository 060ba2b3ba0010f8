"""The analyser's noise, estimated from the scatter of a trace about its own trend.

The idea is that of Sun et al. (2019), appendix C. A long sample's traces swing within a few
points, so the fitted model is taken off first, and the trend is a moving parabola.
"""

from functools import cache

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from analytic.extraction.fitting import residuals
from analytic.extraction.holder import Complex, Holder, Real, measured, symmetric

WINDOW = 11
_NEIGHBOURS = 151


def signal_to_noise(magnitude: Real, window: int = 10) -> tuple[float, float]:
    """Return Sun's rms and peak-to-peak signal-to-noise ratios of a flat trace, in dB."""
    trend = np.convolve(magnitude, np.full(window, 1 / window), mode="valid")
    noise = magnitude[window // 2 :][: len(trend)] - trend
    with np.errstate(divide="ignore"):
        ratio = np.mean(trend**2) / np.mean(noise**2)
        return float(10 * np.log10(ratio)), float(-20 * np.log10(2 * abs(noise).max()))


@cache
def _off_parabola() -> Real:
    basis = np.linalg.qr(np.vander(np.arange(WINDOW) - WINDOW // 2, 3))[0]
    rest = np.eye(WINDOW) - basis @ basis.T
    return rest / np.sqrt(np.diag(rest))[:, None]


def scatter(trace: Complex) -> Complex:
    """Return the departures from a moving parabola, scaled so that white noise keeps its size."""
    rest, half = _off_parabola(), WINDOW // 2
    inner = np.convolve(trace, rest[half], mode="valid")
    return np.concatenate([rest[:half] @ trace[:WINDOW], inner, rest[-half:] @ trace[-WINDOW:]])


def _absorbed(holder: Holder, s: Complex, values: Complex, unknowns: int) -> Complex:
    """Return the noise that the fit has taken up, from the scatter of ε and μ about a parabola.

    The parabola is weighted, since the sensitivity can change tenfold from one point to the next.
    It follows their logarithms, in which a well-known product εμ is a straight line.
    """
    points, size = s.shape[1], 3 * unknowns
    good = np.isfinite(values).all(axis=0)
    found = np.where(good, values[:unknowns], 1).T
    slopes = np.nan_to_num(holder.jacobian(values, unknowns)) * good * found.T[:, None]
    weight = np.einsum("krn,r,lrn->nkl", slopes.conj(), symmetric(s)[1], slopes)
    here = np.arange(points)[:, None]
    window = np.clip(here - WINDOW // 2, 0, points - WINDOW) + np.arange(WINDOW)
    powers = np.vander(((window - here) / WINDOW).ravel(), 5, True).reshape(points, -1, 5).mT
    moments = (powers @ weight[window].reshape(points, WINDOW, -1))[
        :, np.add.outer(*[range(3)] * 2)
    ]
    normal = (
        moments.reshape(points, 3, 3, unknowns, unknowns).swapaxes(2, 3).reshape(-1, size, size)
    )
    normal += np.eye(size) * (1e-12 * abs(normal).max(axis=(1, 2), keepdims=True) + 1e-200)
    logarithms = np.log(abs(found)) + 1j * np.unwrap(np.angle(found), axis=0)
    steps = logarithms[:, None] - logarithms[window]
    pull = np.einsum("nwkl,nwl->nwk", weight[window], steps)
    at_centre = np.linalg.inv(normal)[:, :unknowns]
    departure = at_centre @ (powers[:, :3] @ pull).reshape(points, size, 1)
    leverage = np.einsum("nkl,nlk->n", at_centre[..., :unknowns], weight).real / unknowns
    return np.einsum("krn,nk->rn", slopes, departure[..., 0]) / np.sqrt(1 - leverage.clip(0, 0.95))


def _local_mean(array: np.ndarray) -> Real:
    return uniform_filter1d(array, min(_NEIGHBOURS, array.shape[-1]), mode="reflect")


def _clipped(noise: Complex) -> Complex:
    """Limit the spikes of notches and glitches, so that Gaussian noise keeps its power."""
    noise = np.where(np.isfinite(noise), noise, 1)
    power = abs(noise) ** 2 + 1e-300
    typical = median_filter(power, min(_NEIGHBOURS, len(power)), mode="reflect") / np.log(2)
    return noise * np.sqrt(np.minimum(1, 6 * typical / power) / (1 - np.exp(-6)))


def trace_noise(holder: Holder, s: Complex, values: Complex, unknowns: int) -> Complex | None:
    """Return independent errors, of one deviation each, that add up to the noise near every point.

    The shape is (errors, 4, points), and `values` is the least-squares fit to `s`. The errors
    keep what the traces' noise has in common, as after a calibration. None means too few points.
    """
    rows, points = np.flatnonzero(measured(s)), s.shape[1]
    left = residuals(holder, s, values)
    size = 2 * len(rows)
    if points < 2 * WINDOW:
        distinct = len(rows) - sum(np.allclose(s[i], s[3 - i], 1e-12, 0) for i in (0, 1))
        if (spare := distinct - unknowns) <= 0:
            return None
        variance = np.nanmean(abs(left) ** 2) * len(rows) / spare / 2
        factor = np.broadcast_to(np.sqrt(variance) * np.eye(size), (points, size, size))
        along = np.ones(left.shape)
    else:
        absorbed = _absorbed(holder, s, values, unknowns)[[0, 1, 1, 0]]
        noise = np.empty_like(left)
        for i, row in enumerate(rows):
            modelled, plain = _clipped(scatter(left[i]) + absorbed[row]), _clipped(scatter(s[row]))
            is_better = _local_mean(abs(plain) ** 2) < 0.6 * _local_mean(abs(modelled) ** 2)
            noise[i] = np.where(is_better, plain, modelled)
        # Noise of gain and phase turns with the signal, so it is resolved along and across that.
        along = np.exp(1j * np.nan_to_num(np.angle(s[rows] - left)))
        parts = np.concatenate([(noise / along).real, (noise / along).imag])
        covariance = _local_mean(parts[:, None] * parts).transpose(2, 0, 1)
        # The floor covers the rounding of the running sums.
        floor = 1e-12 * covariance.max() + 1e-36
        factor = np.linalg.cholesky(covariance + floor * np.eye(size))
    errors = np.zeros((size, *s.shape), dtype=complex)
    errors[:, rows] = (factor[:, : len(rows)] + 1j * factor[:, len(rows) :]).T * along
    return errors


def deviation(errors: Complex, s: Complex) -> Real:
    """Return the deviation of one real or imaginary part of a measured trace, at each point."""
    return np.sqrt(np.sum(abs(errors) ** 2, axis=(0, 1)) / (2 * measured(s).sum()))
