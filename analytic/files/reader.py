"""Recognise a file's format by its content, and turn it into a measurement."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import skrf
from numpy.typing import NDArray

from analytic.errors import InputError, ValidityWarning, shorten
from analytic.files import citi, table, touchstone
from analytic.files.cells import lines_of
from analytic.files.measurement import Measurement, Uncertainty
from analytic.files.text import read_text
from analytic.files.trace import ABSENT, HERTZ, Complex, Trace, label
from analytic.networks import as_network

MAX_BYTES = 64_000_000


def read_network(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    frequency_unit: str | None = None,
) -> skrf.Network:
    """Return the network of `read_measurement`, and issue its warnings as `ValidityWarning`s."""
    measurement = read_measurement(path, columns=columns, frequency_unit=frequency_unit)
    for text in measurement.warnings:
        warnings.warn(f"{Path(path).name}: {text}", ValidityWarning, stacklevel=2)
    return measurement.network


def read_measurement(
    path: str | os.PathLike[str],
    *,
    columns: str | Sequence[str] | None = None,
    frequency_unit: str | None = None,
) -> Measurement:
    """Read Touchstone 1 or 2, CITI, analyser CSV, METAS or 85071 text, or plain columns.

    The format is recognised by content, and the file is only ever parsed as text. Absent
    S-parameters are NaN. Two options state what a table does not:

    - `columns`: "ri", "ma" or "db" for frequency, S11, S21, S12, S22, with angles in degrees;
      "s11 s21 db" for other parameters; or every title, as in "f, s21 re, s21 im, skip".
    - `frequency_unit`: "Hz", "kHz", "MHz", "GHz" or "THz".
    """
    unit = frequency_unit.strip().lower() if isinstance(frequency_unit, str) else frequency_unit
    if unit is not None and not (isinstance(unit, str) and unit in HERTZ):
        raise InputError(
            f"The frequency unit cannot be {shorten(frequency_unit)}. Use Hz, kHz, MHz, GHz or THz."
        )
    if columns is not None and not (
        isinstance(columns, Sequence) and all(isinstance(title, str) for title in columns)
    ):
        raise InputError(f"columns must be text or a list of titles, but is {shorten(columns)}.")
    text = read_text(path, limit=MAX_BYTES)
    file = Path(path)
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # Values are checked once assembled.
            return _assemble(_parse(text, file.suffix, columns, unit), file.stem, columns)
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{file}{joint}{error}") from None


def _parse(text: str, suffix: str, columns: str | Sequence[str] | None, unit: str | None) -> Trace:
    lines = lines_of(text)
    if citi.is_citi(lines):
        return citi.read(lines, unit)
    start = touchstone.option_line(lines, suffix)
    if start and not (start.text == "#" and columns):
        return touchstone.read(lines, start, suffix, unit)
    return table.read(lines, columns, unit)


def _assemble(trace: Trace, name: str, columns: object) -> Measurement:
    notes = list(trace.warnings)
    if columns and trace.format.startswith(("Touchstone", "CITI")):
        notes.append("The file states its own layout, so the columns option is not used.")
    order = _rising(trace, notes)
    s = trace.s[order]
    s[~np.isfinite(s)] = ABSENT
    _drop_placeholders(s, notes)
    missing = np.isnan(s)
    if missing.all():
        raise InputError("every S-parameter in it is NaN. Export it again.")
    if holes := int((missing & ~missing.all(axis=0)).any(axis=(1, 2)).sum()):
        notes.append(f"S-parameters are NaN at {holes} of {len(s)} frequencies.")
    z0 = np.broadcast_to(trace.z0, s.shape[:2])
    network = as_network(trace.frequency[order], s, name, z0=z0)
    uncertainty = None
    if trace.u_magnitude is not None and trace.u_phase is not None:
        pair = trace.u_magnitude[order], trace.u_phase[order]
        if np.isnan(pair).any():
            notes.append("Some uncertainties are NaN in the file, and count as zero.")
        uncertainty = Uncertainty(*np.nan_to_num(pair))
    return Measurement(network, uncertainty, tuple(notes), trace.format, **trace.holder)


def _rising(trace: Trace, notes: list[str]) -> NDArray[np.intp]:
    """Return the rows in order of frequency, each frequency once."""
    f = trace.frequency
    if (bad := ~((f >= 0) & (f <= 1e15))).any():
        raise trace.lines[int(bad.argmax())].error(
            "the frequency is negative, not a number, or above 1e15 Hz. Check it and its unit."
        )
    steps = np.diff(f)
    if (steps > 0).any() and (steps < 0).any():
        line = trace.lines[1 + int((steps < 0).argmax())]
        if len(np.unique(f)) < 1 + np.count_nonzero(steps):
            raise line.error("the frequencies start again. Keep one sweep to a file.")
        notes.append(f"The frequencies are out of order from line {line.number}, and were sorted.")
    order = np.unique(f, return_index=True)[1]
    if len(order) < len(f):
        line = trace.lines[1 + int((steps == 0).argmax())]
        if 4 * len(order) < 3 * len(f) and len(f) > 4:
            raise line.error(
                "the frequency repeats, as do many others. Export a frequency sweep, with enough "
                "digits to tell its points apart."
            )
        notes.append(
            f"Line {line.number} repeats a frequency. The first row of each frequency is kept, "
            f"which leaves out {len(f) - len(order)}."
        )
    return order


def _drop_placeholders(s: Complex, notes: list[str]) -> None:
    """Mark as absent what an analyser that measures one way fills with zeros or −200 dB."""
    if s.shape[1] != 2:
        return
    blank = abs(s).max(axis=0) <= 1.001e-10
    if blank.sum() == 3 or blank[0, 1] != blank[1, 0]:
        s[:, blank] = ABSENT
        names = ", ".join(label((row, column)) for row, column in np.argwhere(blank))
        notes.append(f"Zero at every frequency, and so taken as not measured: {names}.")
