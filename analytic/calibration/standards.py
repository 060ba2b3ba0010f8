"""Calibration from measured standards, through scikit-rf."""

import warnings
from collections.abc import Sequence

import numpy as np
import skrf
from numpy.typing import ArrayLike
from skrf.calibration import TRL, TwoPortOnePath

from analytic.calibration.arguments import ALL, Reflections, reflections_of, s_of, with_s
from analytic.calibration.boxes import Calibration
from analytic.calibration.display import flags_where
from analytic.calibration.matrices import matrix
from analytic.errors import ComputationError, InputError, ValidityWarning, positive, shorten
from analytic.guides import Guide
from analytic.guides.base import checked_guide
from analytic.guides.mode import Complex

_MARGIN = np.sin(np.radians(20))
_TERMS = [
    f"{way} {term}"
    for way in ("forward", "reverse")
    for term in ("directivity", "source match", "reflection tracking")
] + ["k"]


def _complete(name: str, s: Complex) -> Complex:
    if not np.isfinite(s).all():
        raise InputError(f"{name} is NaN at some frequencies. Measure it again, or crop the sweep.")
    return s


def _transmitting(name: str, network: skrf.Network, like: skrf.Network) -> Complex:
    s = _complete(name, s_of(name, network, needs=ALL, like=like))
    if (s[:, [0, 1], [1, 0]] == 0).any():
        raise InputError(f"{name} does not transmit. Check the order of the standards.")
    return s


def trl(
    thru: skrf.Network,
    reflect: Reflections,
    line: skrf.Network | Sequence[skrf.Network],
    *,
    reflect_estimate: ArrayLike = -1.0,
    switch_terms: Sequence[skrf.Network] | None = None,
) -> Calibration:
    """Return the thru-reflect-line calibration, with both planes at the middle of the thru.

    The line's length need not be known. Of several lines, each frequency uses the best one.
    `reflect_estimate` is −1 for a short and +1 for an open, or one value for each frequency; it
    must be within 90° of the truth. `switch_terms` are the forward (a2/b2) and the reverse (a1/b1)
    one-ports. Points where the line is within 20° of the thru, modulo 180°, are flagged.
    """
    thru_s = _transmitting("thru", thru, thru)
    lines = list(line) if isinstance(line, list | tuple) else [line]
    if not lines:
        raise InputError("line is empty. Give at least one line standard.")
    first, second = _complete("reflect", reflections_of("reflect", reflect, thru)).T
    try:
        estimate = np.broadcast_to(np.asarray(reflect_estimate, complex), first.shape)
    except (TypeError, ValueError):
        estimate = np.zeros(1, complex)
    if not (np.isfinite(estimate) & (estimate != 0)).all():
        raise InputError(
            "reflect_estimate must be −1 for a short, +1 for an open, or one value for each "
            f"frequency, but is {shorten(reflect_estimate)}."
        )
    # Error terms are ratios of waves, so a file's nominal impedance must not enter.
    plain = skrf.Network(frequency=thru.frequency.copy(), s=thru_s, name="standard")
    switches = None
    if switch_terms is not None:
        if not isinstance(switch_terms, list | tuple):
            raise InputError("switch_terms must be a pair of one-ports: forward, then reverse.")
        terms = _complete("switch_terms", reflections_of("switch_terms", switch_terms, thru))
        switches = with_s(plain, terms[:, :1, None]), with_s(plain, terms[:, 1:, None])
    solutions = np.array(
        [
            _solve(plain, matrix(first, 0, 0, second), s, estimate, switches)
            for s in (_transmitting("line", one, thru) for one in lines)
        ]
    )
    with np.errstate(all="ignore"):
        strength = np.nan_to_num(abs(solutions[:, -1] - 1 / solutions[:, -1]) / 2)
        best = solutions[strength.argmax(axis=0), :, np.arange(len(first))].T
        e00, e11, forward, e33, e22, reverse, k, gamma, _ = best
        e10 = np.sqrt(abs(forward)) * np.exp(0.5j * np.unwrap(np.nan_to_num(np.angle(forward))))
        e23 = e10 / k
        boxes = matrix(e00, e10, e10, e11), matrix(e33, reverse / e23, e23, e22)
        singular = strength.max(axis=0) < _MARGIN
        flags = flags_where(
            (singular, "TRL line near a multiple of 180°"),
            (~np.isfinite(best).all(axis=0), "TRL has no solution"),
            (abs(gamma) < 0.3, "TRL reflect too weak"),
            (abs(np.angle(gamma / estimate)) > np.radians(70), "TRL reflect far from its estimate"),
        )
    notes = []
    if singular.any():
        notes.append(
            f"At {singular.sum()} of {singular.size} frequencies the line is within 20° of the "
            "thru, modulo 180°, where TRL magnifies errors. Add a line of another length."
        )
    if (flags[~singular] != "").any():
        notes.append(
            "The reflect standard is weak or far from its estimate at some frequencies, so S11 and "
            "S22 may have the wrong sign. Check the standards and the reflect estimate."
        )
    transitions = with_s(plain, boxes[0], "transition 1"), with_s(plain, boxes[1], "transition 2")
    return Calibration("TRL", transitions, flags, tuple(notes), switches)


def _solve(
    thru: skrf.Network,
    reflect: Complex,
    line: Complex,
    estimate: Complex,
    switches: tuple[skrf.Network, skrf.Network] | None,
) -> list[Complex]:
    """Return the seven error terms, the reflect's S11 and the line's S21."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "No switch terms")
            # The ratio of the measured transmissions lies on the same side of the real axis as the
            # line's own for any passive error boxes, so it picks the root with no nominal length.
            solver = TRL(
                [thru, with_s(thru, reflect), with_s(thru, line)],
                [None, with_s(thru, matrix(estimate, 0, 0, estimate)), None],
                estimate_line=True,
                switch_terms=switches,
            )
            terms = [solver.coefs[name] for name in _TERMS]
    except np.linalg.LinAlgError:
        raise ComputationError(
            "TRL has no solution. Check that the line differs from the thru, and that the "
            "reflect reflects."
        ) from None
    return [*terms, solver.ideals[1].s[:, 0, 0], solver.ideals[2].s[:, 1, 0]]


def correct_one_path(
    forward: skrf.Network,
    reverse: skrf.Network,
    guide: Guide,
    *,
    short: skrf.Network,
    delay_short: skrf.Network,
    load: skrf.Network,
    thru: skrf.Network,
    length: float,
) -> skrf.Network:
    """Return the full two-port from an analyser that measures only S11 and S21.

    The device is measured both ways round. The reflection standards are at port 1, and the delay
    short lies behind `length` of the guide.
    """
    checked_guide(guide)
    s_of("forward", forward)
    plain = skrf.Network(frequency=forward.frequency.copy(), s=np.zeros((len(forward.f), 2, 2)))

    def one_way(name: str, network: skrf.Network, *needs: str) -> skrf.Network:
        s = s_of(name, network, needs=("S11", *needs), like=forward)
        transmission = s[:, 1, 0] if needs else 0
        return with_s(plain, _complete(name, matrix(s[:, 0, 0], 0, transmission, 0)), name)

    one = np.ones(len(forward.f))
    delay = np.exp(-2 * guide.feed(forward.f)[0] * positive("length", length))
    if (close := abs(1 - delay) / 2 < _MARGIN).any():
        warnings.warn(
            f"At {close.sum()} of {close.size} frequencies the delay short is within 40° of the "
            "short, which magnifies errors. Make it a quarter of a guide wavelength long.",
            ValidityWarning,
            stacklevel=2,
        )
    reflections = {"short": short, "delay_short": delay_short, "load": load}
    measured = [*(one_way(*item) for item in reflections.items()), one_way("thru", thru, "S21")]
    ideals = [*(matrix(g, 0, 0, g) for g in (-one, -delay, 0 * one)), matrix(0, one, one, 0)]
    devices = one_way("forward", forward, "S21"), one_way("reverse", reverse, "S21")
    try:
        solver = TwoPortOnePath(measured, [with_s(plain, s) for s in ideals], n_thrus=1)
        return with_s(forward, solver.apply_cal(devices).s)
    except np.linalg.LinAlgError:
        raise ComputationError("The standards give no solution. Check their order.") from None
