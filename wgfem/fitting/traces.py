"""A measurement, corrected and referred to the planes of its specimen's job."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic.calibration import Calibration
from analytic.errors import InputError
from analytic.extraction import diagnosis
from analytic.extraction.holder import Complex, Holder, Mask, Real, measured
from analytic.extraction.noise import WINDOW, scatter
from analytic.extraction.position import displacement
from analytic.extraction.sweep import BELOW_CUTOFF, Source, Sweep, as_measurement, geometry
from analytic.files import Measurement
from analytic.units import LENGTH
from wgfem.fitting.specimen import Specimen


@dataclass(frozen=True, eq=False)
class Traces:
    """`s` is (4, points) in the order S11, S21, S12, S22, with NaN for what is not fitted."""

    name: str
    specimen: Specimen
    holder: Holder
    sweep: Sweep
    s: Complex
    usable: Mask
    offsets: tuple[float, float]
    displacement: float

    @property
    def rows(self) -> Mask:
        """Which of the four traces are fitted."""
        return measured(self.s)

    def pick(self, matrices: Complex) -> Complex:
        """Return the fitted traces (n, traces, ...) of a model's (n, ports, ports, ...)."""
        flat = matrices.swapaxes(1, 2).reshape(len(matrices), -1, *matrices.shape[3:])
        return flat[:, np.flatnonzero(self.rows)]


def prepare(
    file: Measurement,
    specimen: Specimen,
    offsets: Sequence[float] | None,
    calibration: Calibration | None,
    empty: Source | None,
) -> Traces:
    """Apply the corrections, and move the planes to those of the job."""
    job, sweep = specimen.job, Sweep.of(file)
    ends = job.boundaries.open_ends
    if 0 not in ends:
        raise InputError('The wave must enter at port 1. Set boundaries.port1 = "port".')
    shape = specimen.region.shape
    _, stated, notes = geometry(file, float(shape.high[2] - shape.low[2]), offsets)
    sweep.notes += notes
    span = float(np.ptp(job.layout.planes))
    holder = Holder(job.guide, job.guide.dominant, sweep.frequency, span, stated)
    sweep.correct(
        holder, file.network, calibration, None if empty is None else as_measurement(empty, "empty")
    )
    if len(ends) == 1:
        sweep.planes[1:] = np.nan
    if not (present := measured(sweep.planes)).any():
        raise InputError("The data hold no S-parameter that the job has. Check the file.")
    if len(ends) == 2 and not present[1:].any():
        sweep.notes.append(
            "The data hold only S11, and the model has a matched load behind the sample. For a "
            'short, give a job with boundaries.port2 = "short".'
        )
    usable = sweep.usable(holder)
    sweep.notes += diagnosis.of_guide(holder.take(usable), int(np.sum(sweep.flags == BELOW_CUTOFF)))
    shift = 0.0
    if specimen.is_alone:
        shift = displacement(holder.take(usable), (sweep.planes / holder.delays)[:, usable])
    if abs(shift) * holder.feed[0].imag.max() > 0.5:
        sweep.notes.append(
            f"The sample sits {LENGTH.format(abs(shift), 3)} from its stated position. That is "
            "allowed for, but check the offsets and their order."
        )
    holder = holder.moved(shift, -shift)
    s = np.where(usable, sweep.planes / holder.delays, np.nan)
    return Traces(file.network.name or "", specimen, holder, sweep, s, usable, stated, shift)


def at_points(traces: Traces, usable: Mask) -> Traces:
    """Return the traces at the `usable` points alone."""
    return replace(traces, holder=traces.holder.take(usable), s=traces.s[:, usable], usable=usable)


def noise_errors(departures: Complex, spare: int) -> Complex:
    """Return independent errors (count, traces) that add up to the noise of the traces.

    `departures` (points, traces) are from a smooth model, or with few points from the fit at each,
    which leaves `spare` of the traces' freedom. What the traces' noise has in common is kept.
    """
    points, count = departures.shape
    if points < 2 * WINDOW:
        variance = np.mean(np.abs(departures) ** 2) * count / spare / 2 if spare > 0 else 0.0
        errors = np.sqrt(variance) * np.eye(count)
    else:
        noise = np.stack([scatter(trace) for trace in departures.T])
        power = np.abs(noise) ** 2 + 1e-300
        # Spikes at resonances are limited, in such a way that Gaussian noise keeps its power.
        limit = 6 * np.median(power, axis=1, keepdims=True) / np.log(2)
        noise = noise * np.sqrt(np.minimum(1, limit / power) / (1 - np.exp(-6)))
        variances, axes = np.linalg.eigh(noise @ noise.conj().T / points / 2)
        errors = (axes * np.sqrt(variances.clip(0))).T
    return np.concatenate([errors, 1j * errors])


def deviation(errors: Complex) -> Real:
    """Return the deviation of one real or imaginary part, from errors (count, ..., traces)."""
    return np.sqrt(np.sum(np.abs(errors) ** 2, axis=0).mean(axis=-1) / 2)
