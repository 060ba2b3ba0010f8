"""Moving the reference planes, by stated lengths or by a measurement of the empty holder."""

import warnings
from collections.abc import Sequence

import numpy as np
import skrf

from analytic.calibration.arguments import s_of, with_s
from analytic.errors import InputError, ValidityWarning, finite, positive, shorten
from analytic.guides import Guide
from analytic.guides.base import checked_guide
from analytic.guides.mode import Complex

_LONGEST = 100.0


def _metres(name: str, value: float) -> float:
    if abs(value) > _LONGEST:
        raise InputError(f"{name} is {value:g} m, which is no length for a holder. Give metres.")
    return value


def shift_planes(network: skrf.Network, guide: Guide, offsets: Sequence[float]) -> skrf.Network:
    """Remove the lengths `offsets` of empty guide, in metres, from port 1 and port 2.

    A negative length adds guide. The guide's dispersion, filling and wall loss are included.
    """
    s = s_of("network", network)
    checked_guide(guide)
    ports = s.shape[1]
    offsets = offsets.tolist() if isinstance(offsets, np.ndarray) else offsets
    if not isinstance(offsets, list | tuple) or len(offsets) not in (ports, 2):
        raise InputError(f"offsets must be one length for each port, but is {shorten(offsets)}.")
    lengths = np.array([_metres("An offset", finite("An offset", d)) for d in offsets])[:ports]
    gamma, _ = guide.feed(network.f)
    with np.errstate(over="ignore", invalid="ignore"):  # Far below cutoff, nothing arrives.
        shifted = s * np.exp(gamma[:, None, None] * (lengths[:, None] + lengths))
    return with_s(network, np.where(np.isfinite(shifted), shifted, np.nan))


def _excess(empty: skrf.Network, guide: Guide, length: float) -> Complex:
    """Return the empty holder's transmission over that of `length` of ideal guide."""
    s = s_of("empty", empty, needs=("S21",))
    checked_guide(guide)
    length = _metres("length", positive("length", length, or_zero=True))
    reflections = abs(s[:, [0, 1], [0, 1]])
    known = reflections[np.isfinite(reflections)]
    if known.size and np.median(known) > 0.15:
        warnings.warn(
            f"The empty holder reflects (median |S| = {np.median(known):.2f}), and that is not "
            "corrected. Check that it is empty and that the analyser is calibrated.",
            ValidityWarning,
            stacklevel=3,
        )
    with np.errstate(all="ignore"):
        reverse = s[:, 0, 1] / s[:, 1, 0]
        mean = s[:, 1, 0] * np.sqrt(np.where(np.isfinite(reverse) & (reverse != 0), reverse, 1))
        excess = mean * np.exp(guide.feed(empty.f)[0] * length)
    if not (usable := np.isfinite(excess) & (excess != 0)).any():
        raise InputError("empty transmits nothing. Give a measurement of the empty holder.")
    return np.where(usable, excess, np.nan)


def correct_by_empty(
    network: skrf.Network, guide: Guide, *, empty: skrf.Network, length: float
) -> skrf.Network:
    """Return `network` as it would be in an ideal holder of `length`, offsets and sample together.

    Whatever phase and loss `empty` shows beyond that holder's is removed at each frequency, half
    at each port. This also references a free-space S21 to its thru, with the sample's `length`.
    """
    s = s_of("network", network)
    s_of("empty", empty, like=network)
    with np.errstate(invalid="ignore"):
        return with_s(network, s / _excess(empty, guide, length)[:, None, None])


def electrical_length(empty: skrf.Network, guide: Guide, *, length: float) -> float:
    """Return the length of ideal guide that has the phase of `empty`, as a median over the band.

    `length` is the nominal one. The group delay settles the whole wavelengths, so over a band the
    nominal length may be well off.
    """
    excess = _excess(empty, guide, length)
    gamma, _ = guide.feed(empty.f)
    usable = np.isfinite(excess) & (gamma.imag > abs(gamma.real))
    if not usable.any():
        raise InputError(f"Every frequency is below the cutoff of {guide}. Check the guide.")
    beta, lag = gamma.imag[usable], -np.unwrap(np.angle(excess[usable]))
    if np.ptp(beta) > 0.02 * beta.max():
        lag -= 2 * np.pi * np.round(np.polyfit(beta, lag, 1)[1] / (2 * np.pi))
    return length + float(np.median(lag / beta))
