"""Reasons to doubt single points, or the whole measurement, with their likely causes."""

from collections.abc import Iterator

import numpy as np

from analytic.errors import ComputationError, InputError
from analytic.extraction.branch import find_branch, middle
from analytic.extraction.fitting import fit_length, residuals, rms
from analytic.extraction.holder import Complex, Holder, Mask, Real, measured, spread_out, symmetric
from analytic.extraction.networks import as_network, as_traces
from analytic.extraction.notches import Notch
from analytic.extraction.position import FEW_POINTS, displacement
from analytic.extraction.propagation import Estimate
from analytic.extraction.result import Extraction
from analytic.units import FREQUENCY, HERTZ_PER_WAVENUMBER, LENGTH

GOOD_FIT = 2e-3
"""An rms misfit below this is within a good calibration, whatever the noise."""

_IMPEDANCES = ("wave", "power-voltage", "power-current", "voltage-current")


def ill_conditioned(
    holder: Holder, s: Complex, near: Complex, estimate: Estimate, noise: Real, singular: bool
) -> Mask:
    """Return the points at which the method magnifies errors too much to be trusted."""
    if estimate.basis is not None:
        return np.zeros(s.shape[1], dtype=bool)
    size = np.sqrt(np.sum(abs(estimate.gains) ** 2, axis=(0, 1)) / 2)
    gain = np.nan_to_num((size / abs(estimate.values)).max(axis=0), nan=np.inf)
    bad = (gain > max(20, 10 * np.median(gain))) | (gain * noise > 0.1) | ~np.isfinite(gain)
    (_, t), counts = symmetric(s)
    path = holder.waves(*near)[1]  # The least-squares εμ holds where the estimate does not.
    if singular:
        bad |= (abs(1 - np.exp(-2 * path)) < 0.25) & (path.imag > np.pi / 2)
    if counts[1] and (singular or not counts[0]):
        bad |= abs(t) < 5 * noise
    return bad


def of_data(s: Complex, error: Real) -> Iterator[str]:
    """Yield doubts about the traces themselves, whose parts are uncertain by `error`."""
    present, filled = measured(s), np.nan_to_num(s)
    power = np.maximum(*(np.sum(abs(filled[pair]) ** 2, axis=0) for pair in ([0, 1], [3, 2])))
    if (gains := power - 1 > np.maximum(9 * error, 2 * GOOD_FIT)).mean() > 0.01:
        yield (
            f"The data are not passive: at {gains.sum()} of {gains.size} points more power leaves "
            f"than enters, up to {power.max():.4g} times as much. The likely cause is a "
            "calibration that has drifted or is missing; the loss comes out too low there."
        )
    if present[[1, 2]].all() and (apart := rms(s[1] - s[2])) > max(4 * rms(error), 0.01):
        yield (
            f"The data are not reciprocal: S21 and S12 differ by {apart:.2g} rms. The likely cause "
            "is a cable that moved after the calibration, unless the sample is a biased ferrite."
        )


def _refitted(holder: Holder, planes: Complex, magnetic: bool = False) -> tuple[float, Complex]:
    """Return the misfit and the median ε and μ of a fresh fit."""
    s = planes / holder.delays
    try:
        values = find_branch(holder, s, magnetic, None).values
    except ComputationError:
        return np.inf, np.full(2, np.nan + 0j)
    return rms(residuals(holder, s, values)), middle(values)


def _renormalised(holder: Holder, planes: Complex, misfit: float) -> str | None:
    """Return advice, if undoing a renormalisation to 50 Ω fits better than `misfit`."""
    from analytic.calibration import undo_renormalisation

    if not measured(planes).all() or not holder.mode.cutoff:
        return None
    fits = []
    for name in _IMPEDANCES:
        try:
            networks = (as_network(holder.frequency, planes + nudge) for nudge in (0, 1e-6))
            undone, nudged = (
                as_traces(undo_renormalisation(network, holder.guide, impedance=name))
                for network in networks
            )
        except InputError:
            break
        # The change of impedance shrinks the misfit of a strong reflection along with everything.
        scale = min(float(np.median(abs(nudged - undone))) / 1e-6, 1)
        fits.append((_refitted(holder, undone)[0] / scale, name))
    if not fits or not min(fits)[0] < misfit:
        return None
    return (
        f"the data were renormalised to 50 Ω from the guide's {min(fits)[1]} impedance. Undo that "
        f"with --renormalised {min(fits)[1]}, or analytic.calibration.undo_renormalisation"
    )


def _likely_cause(holder: Holder, planes: Complex, values: Complex, magnetic: bool) -> str:
    """Try other explanations, and name the one that removes most of the misfit."""
    s = planes / holder.delays
    misfit = rms(residuals(holder, s, values))
    one_sided = rms(s - symmetric(s)[0][[0, 1, 1, 0]])
    if magnetic or not symmetric(s)[1].all() or one_sided > 0.85 * misfit:
        return (
            "a sample that is graded, tilted or not flat, or a calibration error, since the two "
            "directions disagree"
        )
    if misfit > 0.02:
        # Conjugated data put the sample in a false place, so its position is found afresh.
        shift = displacement(holder, planes.conj() / holder.delays)
        if _refitted(holder.moved(shift, -shift), planes.conj())[0] < misfit / 5:
            return "the time convention exp(−iωt). Conjugate the data"
        if advice := _renormalised(holder, planes, misfit / 5):
            return advice
    reach = 0.2 / holder.feed[0].imag.max()
    ends = fit_length(lambda d: holder.moved(d / 2, d / 2), planes, values, reach)
    reach = min(0.1, 0.3 / abs(holder.waves(*values)[1]).max()) * holder.length
    ample = fit_length(lambda d: holder.lengthened(d).moved(-d / 2, d / 2), planes, values, reach)
    alone = fit_length(lambda d: holder.lengthened(d).moved(0.0, d), planes, values, reach)
    sample = min(ample, alone, key=lambda fit: fit.misfit)
    causes = []
    if ends.misfit < 0.7 * misfit and ends.misfit < 1.3 * sample.misfit:
        causes.append(
            f"an error in the offsets: a sum {LENGTH.format(abs(ends.change), 2)} "
            f"{'longer' if ends.change > 0 else 'shorter'} fits to {ends.misfit:.1g} and gives "
            f"ε′ = {middle(ends.values[0]).real:.4g}. Measure the empty holder and give it as empty"
        )
    is_measurable = not causes or abs(sample.change) < 0.1 * holder.length
    if sample.misfit < 0.7 * misfit and sample.misfit < 1.3 * ends.misfit and is_measurable:
        causes.append(
            f"an error in the sample's length: {LENGTH.format(holder.length + sample.change, 4)} "
            f"fits to {sample.misfit:.1g} and gives ε′ = {middle(sample.values[0]).real:.4g}"
        )
    if min(ends.misfit, sample.misfit) > 0.25 * misfit:
        as_magnetic, (_, mu) = _refitted(holder, planes, magnetic=True)
        is_passive = mu.real > 0 and mu.imag < 0.03 * mu.real
        if as_magnetic < 0.7 * misfit and is_passive and (mu.real > 1.1 or mu.imag < -0.1):
            causes.append(f"a magnetic sample, with μ near {mu:.2f}. Ask for a magnetic fit")
    return ". Or it is ".join(causes) or (
        "a wrong guide or wrong offsets, an air gap, a sample that is not uniform, or a poor "
        "calibration"
    )


def of_fit(
    holder: Holder, s: Complex, values: Complex, error: Real, magnetic: bool
) -> Iterator[str]:
    """Yield doubts about the least-squares fit `values` at the trusted points."""
    misfit, some = rms(residuals(holder, s, values)), spread_out(s.shape[1], 24)
    few, planes = holder.take(some), (s * holder.delays)[:, some]
    if misfit > max(3 * rms(error), GOOD_FIT):
        slope = np.median(np.linalg.norm(few.jacobian(values[:, some], 1)[0], axis=0))
        yield (
            f"Poor fit: the data depart from the model by {misfit:.2g} rms, more than the noise "
            "and the stated S-parameter uncertainties explain. The error bars leave that out, and "
            f"it is worth about {misfit / slope:.1g} in ε. "
            f"The likely cause is {_likely_cause(few, planes, values[:, some], magnetic)}."
        )
    # Renormalised data are matched exactly by a false μ.
    is_odd = magnetic and middle(values[1]).real > 2
    if is_odd and (advice := _renormalised(few, planes, max(3 * rms(error), GOOD_FIT))):
        yield f"μ may be false: a non-magnetic sample fits as well if {advice}."


def of_unused(holder: Holder, planes: Complex, values: Complex) -> Iterator[str]:
    """Yield a doubt if the reflections that a method left aside contradict its result."""
    apart = abs(planes[[0, 3]]) - abs(holder.traces(*values)[[0, 3]])
    if rms(apart) > 0.05:
        yield (
            f"The measured reflections, which this method leaves aside, differ from those of the "
            f"result by {rms(apart):.2g} rms in magnitude. Unless they are uncalibrated, the "
            "sample is magnetic or a length is wrong. Least squares tells which."
        )


def of_short(planes: Complex) -> Iterator[str]:
    """Yield a doubt if a wave passes a sample that should have a short behind it."""
    if (passed := rms(planes[1:3])) > 0.05:
        yield (
            f"The data transmit (|S21| is {passed:.2g} rms), so there is no short behind the "
            "sample and the result is wrong. Use least-squares."
        )


def of_convention(holder: Holder, s: Complex, values: Complex, is_ambiguous: bool) -> Iterator[str]:
    """Yield a doubt if an implausible fit goes with a transmission that leads instead of lagging.

    With μ free, or with one trace, conjugated data fit exactly, so the misfit cannot show them.
    """
    (_, t), counts = symmetric(s)
    if not counts[1] or len(t) < FEW_POINTS:
        return
    eps = middle(values[0])
    gain = middle(holder.waves(*values)[1]).real < 0
    turn = np.sum(t[1:] * t[:-1].conj())
    leads = np.angle(turn) * len(t) > 0.05 and abs(turn) > 0.8 * np.sum(abs(t) ** 2)
    if leads and (is_ambiguous or gain or eps.real < 0.95):
        yield (
            "The phase of S21 at the sample's faces rises with frequency, where a delay makes it "
            "fall. The likely cause is data in the time convention exp(−iωt), which must be "
            "conjugated; or else offsets that are too long, or too coarse a sweep."
        )


def of_guide(holder: Holder, count: int) -> Iterator[str]:
    """Yield doubts about a sweep of which `count` points lie below cutoff."""
    guide, top = holder.guide, holder.frequency.max()
    if count and holder.mode.cutoff:
        yield f"{count} points lie below the cutoff of {guide}, and are flagged. Check the guide."
    if guide.shape == "free-space" or top <= guide.band[1] * 1.001:
        return
    index = float(np.sqrt(abs(np.prod(guide.fill_constants(top)))))
    modes = guide.modes(
        min(top * index / HERTZ_PER_WAVENUMBER, 3 * guide.band[1] * index / HERTZ_PER_WAVENUMBER)
    )
    if others := [mode for mode in modes if mode.cutoff > holder.mode.cutoff * (1 + 1e-6)]:
        yield (
            f"Above {FREQUENCY.format(others[0].cutoff_frequency / index, 4)} {guide} also carries "
            f"{others[0].label}, which the model leaves out. Check the guide."
        )


def of_notches(notches: tuple[Notch, ...]) -> Iterator[str]:
    """Yield a note on the notches that no mode explains."""
    if unnamed := [FREQUENCY.format(notch.frequency, 4) for notch in notches if not notch.label]:
        yield (
            f"The narrow notches at {', '.join(unnamed[:8])}{' and more' * (len(unnamed) > 8)} are "
            "flagged, but match no predicted open-box mode. The likely cause is a higher mode in "
            "a line of unstated size, an air gap, or anisotropy."
        )


def of_result(result: Extraction) -> Iterator[str]:
    """Yield doubts about the values and their uncertainties."""
    trusted = result.trusted
    if not trusted.any():
        yield "Every point is flagged, so there is no band summary. Try another method or length."
        return
    summary = result.summary
    if result.noise > 0.03:
        yield (
            f"The traces scatter by {result.noise:.2g} from point to point, too much for linear "
            "error bars. Check the connections, average more, or sweep in finer steps."
        )
    if sum(map(result.flags.count, ("no solution", "ill-conditioned"))) > 0.3 * len(trusted):
        yield "Much of the band is ill-conditioned or has no solution. Try another method."
    for name, symbol in (("eps", "ε"), ("mu", "μ"))[: 1 + result.magnetic]:
        loss, uncertainty = summary[f"{name}_loss"], np.nan_to_num(summary[f"u_{name}_loss"])
        if loss < -max(2 * uncertainty, 1e-9):
            yield (
                f"{symbol}″ is negative ({loss:.2g}), which no passive material is: the loss is "
                "unresolved, being smaller than an error of the calibration, the lengths or the "
                "wall loss. The values are kept as found."
            )
        elif loss < 2 * uncertainty and name == "eps":
            yield (
                f"The loss is unresolved: ε″ is {loss:.2g} with a standard uncertainty of "
                f"{uncertainty:.2g} at each point. Negative values are kept as found. A longer "
                "sample, or the constant model over the band, resolves less loss."
            )
    if summary["eps_real"] < 0.95 and summary["eps_loss"] < 1:
        yield (
            f"ε′ is {summary['eps_real']:.3g}, less than that of vacuum. Check the guide, the "
            "length and the offsets; after a thru in free space, the second offset is −length."
        )
