"""The analyser's noise, estimated from the scatter of a trace about its own trend.

The idea is that of Sun et al. (2019), appendix C. A long sample's traces swing within a few
points, so the fitted model is taken off first, and the trend is a moving parabola.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from analytic.extraction.fitting import residuals
from analytic.extraction.holder import Complex, Holder, Real, measured

WINDOW = 11
_NEIGHBOURS = 151


def signal_to_noise(magnitude: Real, window: int = 10) -> tuple[float, float]:
    """Return Sun's rms and peak-to-peak signal-to-noise ratios of a flat trace, in dB."""
    trend = np.convolve(magnitude, np.full(window, 1 / window), mode="valid")
    noise = magnitude[window // 2 :][: len(trend)] - trend
    with np.errstate(divide="ignore"):
        ratio = np.mean(trend**2) / np.mean(noise**2)
        return float(10 * np.log10(ratio)), float(-20 * np.log10(2 * abs(noise).max()))


def scatter(trace: Complex) -> Complex:
    """Return the departures from a moving parabola, scaled so that white noise keeps its size."""
    basis = np.linalg.qr(np.vander(np.arange(WINDOW) - WINDOW // 2, 3))[0]
    rest = np.eye(WINDOW) - basis @ basis.T
    rest /= np.sqrt(np.diag(rest))[:, None]
    half = WINDOW // 2
    inner = np.convolve(trace, rest[half], mode="valid")
    return np.concatenate([rest[:half] @ trace[:WINDOW], inner, rest[-half:] @ trace[-WINDOW:]])


def _local_mean(array: Real) -> Real:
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
        if (spare := len(rows) - unknowns) <= 0:
            return None
        variance = np.nanmean(abs(left) ** 2) * len(rows) / spare / 2
        factor = np.broadcast_to(np.sqrt(variance) * np.eye(size), (points, size, size))
        along = np.ones(left.shape)
    else:
        # The fit has absorbed part of the noise, which shows as the scatter of ε and μ.
        jitter = np.stack([scatter(row) for row in values[:unknowns]])
        absorbed = (holder.jacobian(values, unknowns) * jitter[:, None]).sum(axis=0)[[0, 1, 1, 0]]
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
