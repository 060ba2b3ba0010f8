"""`extract`: from a measurement to ε and μ with their uncertainties."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analytic import calibration as corrections
from analytic.calibration.gaps import GAP_MODELS
from analytic.errors import InputError, finite_complex, one_of, positive
from analytic.extraction import diagnosis
from analytic.extraction.holder import Holder
from analytic.extraction.inversion import Inversion, Request, invert
from analytic.extraction.methods import METHODS, TABLE, TWO_TRACE, simion
from analytic.extraction.propagation import contributions
from analytic.extraction.result import Extraction
from analytic.extraction.sweep import (
    Source,
    Sweep,
    as_guide,
    as_measurement,
    checked_uncertainties,
    checked_window,
    geometry,
)
from analytic.extraction.uncalibrated import two_trace
from analytic.guides import Guide
from analytic.materials import Material


def extract(
    network: Source,
    guide: Guide | str,
    *,
    length: float | None = None,
    method: str = "least-squares",
    offsets: Sequence[float] | None = None,
    magnetic: bool = False,
    guess: complex | None = None,
    uncertainties: Mapping[str, float] | None = None,
    calibration: "corrections.Calibration | None" = None,
    empty: Source | None = None,
    thru: Source | None = None,
    gate: float | None = None,
    gate_centre: float | None = None,
    gap: Mapping[str, float] | None = None,
    gap_model: str = "capacitor",
    window: tuple[float, complex | Material] | None = None,
    cell_impedance: float = 1.0,
) -> Extraction:
    """Return ε, and μ if `magnetic`, of a sample of `length` that fills `guide`. All sizes are SI.

    - `network`: an skrf.Network, or the path of a file. `guide`: a guide, its name, or "coax".
    - `method`: one of `METHODS`.
    - `offsets`: the empty lengths from each calibration plane to the sample; for "shorted", the
      second leads to the short. They and `length` default to what the file records.
    - `guess`: a rough εμ, needed only where the phase branch is ambiguous.
    - `uncertainties`: standard ones, added to the noise of the trace. The names are "length",
      "position", "holder", a size of the guide such as "a", "cutoff" (Hz), "clearance" (of `gap`),
      "s" (each real and imaginary part), "magnitude" (relative) and "phase" (radians).
    - `calibration`: from `analytic.calibration.trl` or `unterminate`.
    - `empty`: the holder measured without the sample. `thru`: its flanges joined, for "two-trace".
    - `gate`, `gate_centre`: a time gate's full span, and its centre at the sample's faces.
    - `gap`, `gap_model`: clearances by side, as `analytic.calibration.correct_gap` takes them.
    - `window`: (thickness, ε) of a cell's wall on each side of the sample.
    - `cell_impedance`: that of the empty coaxial cell, over that of the ports.
    """
    one_of("method", method, METHODS)
    one_of("gap_model", gap_model, GAP_MODELS)
    file, guide = as_measurement(network, "network"), as_guide(guide)
    length, offsets, notes = geometry(file, length, offsets)
    finds_mu = TABLE[method].magnetic if method in TABLE else False
    if magnetic and finds_mu is False:
        able = ", ".join(name for name, entry in TABLE.items() if entry.magnetic is not False)
        raise InputError(f"The method {method!r} takes μ as 1. For a magnetic sample use {able}.")
    if guess is not None and not finite_complex("guess", guess):
        raise InputError("guess must be a rough value of ε, but is 0.")
    if gate is None and gate_centre is not None:
        raise InputError("A gate's centre needs its span. Give gate too.")
    request = Request(
        magnetic=bool(magnetic or finds_mu),
        guess=None if guess is None else complex(guess),
        uncertainties=checked_uncertainties(uncertainties or {}, guide, bool(gap)),
        by_empty=empty is not None,
        gate=None if gate is None else (gate, gate_centre),
    )
    sweep = Sweep.of(file)
    sweep.notes += notes
    holder = Holder(
        guide,
        guide.dominant,
        sweep.frequency,
        length,
        offsets,
        checked_window(window),
        positive("cell_impedance", cell_impedance),
        shorted=method == "shorted",
    )
    if guide.shape == "free-space" and guide.metal is not None:
        sweep.notes.append(f"{guide} has no stated size, so the loss of its walls is left out.")
    bare = None if empty is None else as_measurement(empty, "empty")
    with np.errstate(all="ignore"):  # A point that fails becomes NaN, and is flagged.
        if method == TWO_TRACE:
            if calibration or request.gate or holder.window or holder.impedance != 1:
                raise InputError(
                    "The two-trace fit takes raw data of a plain holder. Leave out the "
                    "calibration, the gate, the window and the cell's impedance."
                )
            joined = None if thru is None else as_measurement(thru, "thru").network
            found = two_trace(sweep, holder, request, file.network, joined, bare and bare.network)
        else:
            if thru is not None:
                raise InputError("thru serves only the method 'two-trace'. Choose it, or a TRL.")
            sweep.correct(holder, file.network, calibration, bare)
            chosen = TABLE[method]
            if method == "z-quadratic" and sweep.model_error is not None:
                chosen = simion(sweep.frequency, sweep.model_error)
            everything = sweep.planes
            sweep.planes = chosen.select(method, everything, request.magnetic)
            found = invert(sweep, holder, chosen, request)
            if method == "transmission":
                sweep.notes += diagnosis.of_unused(holder, everything, found.values)
            if method == "shorted":
                sweep.notes += diagnosis.of_short(everything)
        if gap:
            found = _without_gap(found, sweep, guide, gap, gap_model, request)
        eps, mu = found.values
        budget = {name: contributions(eps, change) for name, change in found.changes.items()}
    result = Extraction(
        name=file.network.name or "",
        method=method,
        guide=guide,
        length=length,
        offsets=offsets,
        magnetic=request.magnetic,
        frequency=sweep.frequency,
        eps=eps,
        mu=mu,
        flags=tuple(sweep.flags.tolist()),
        budget=budget,
        corrections=tuple(sweep.steps),
        _holder=holder,
        **found.details,
    )
    return replace(result, warnings=(*sweep.notes, *diagnosis.of_result(result)))


def _without_gap(
    found: Inversion,
    sweep: Sweep,
    guide: Guide,
    gap: Mapping[str, float],
    model: str,
    request: Request,
) -> Inversion:
    """Return the sample's own ε and μ from the apparent ones, with their errors carried along."""
    if guide.name == "coax":
        raise InputError("A gap needs the line's radii. Give a coaxial guide, or its job file.")
    eps, mu = found.values
    own = corrections.correct_gap(sweep.frequency, eps, guide, gap, mu=mu, model=model)
    sweep.flag(own.flags)
    sweep.notes += own.warnings
    sweep.steps.append(f"{model} model of the gap")
    slopes = np.stack([own.eps_slope, own.mu_slope])
    changes = {name: slopes * change for name, change in found.changes.items()}
    if size := request.uncertainties.get("clearance"):
        sides = [[own.eps_per_gap[side], own.mu_per_gap[side]] for side in gap]
        changes["clearance"] = size * np.array(sides)
    details = dict(found.details)
    if details.pop("parameters", None):
        sweep.notes.append("The band model describes the sample with its gap, so it is not listed.")
    return Inversion(np.stack([own.eps, own.mu if request.magnetic else mu]), changes, details)
