"""Any way of saving a file gives the same network, and any damage gives at most an InputError."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from analytic import InputError

NAMES = [(0, 0), (1, 0), (0, 1), (1, 1)]
FORMATS = ["touchstone 1", "touchstone 2", "citi", "csv", "metas", "85071", "plain"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def sample(seed):
    random = np.random.default_rng(seed)
    points = random.integers(1, 6)
    return np.cumsum(random.uniform(1e3, 1e10, points)), random.normal(size=(points, 2, 2, 2)) @ [
        1,
        1j,
    ]


def lines(kind, f, s):
    """Return a file as lines: text, or a list of cells."""
    columns = [s[:, row, column] for row, column in NAMES]
    names = [(row + 1, column + 1) for row, column in NAMES]

    def rows(*parts, scale=1.0):
        return np.array([f / scale, *(part(c) for c in columns for part in parts)]).T.tolist()

    def degrees(z):
        return np.angle(z, deg=True)

    def decibels(z):
        return 20 * np.log10(abs(z))

    if kind == "touchstone 1":
        return ["! 23 °C", "# MHz S DB R 50", *rows(decibels, degrees, scale=1e6)]
    if kind == "touchstone 2":
        head = ["[Version] 2.0", "# Hz S MA", "[Number of Ports] 2", "[Network Data]"]
        return [*head, *rows(abs, degrees), "[End]"]
    if kind == "citi":
        head = [
            "CITIFILE A.01.01",
            f"VAR Freq MAG {len(f)}",
            *(f"DATA S[{i},{j}] RI" for i, j in names),
        ]
        blocks = [["BEGIN", *([z.real, z.imag] for z in c.tolist()), "END"] for c in columns]
        axis = ["VAR_LIST_BEGIN", *f[:, None].tolist(), "VAR_LIST_END"]
        return [*head, *axis, *(line for block in blocks for line in block)]
    if kind == "csv":
        titles = [f"S{i}{j}({part})" for i, j in names for part in ("DB", "DEG")]
        return [
            "BEGIN CH1_DATA",
            ["Freq(GHz)", *titles],
            *rows(decibels, degrees, scale=1e9),
            "END",
        ]
    if kind == "metas":
        parts = ("Mag", "u(Mag)", "Phase (°)", "u(Phase) (°)")
        titles = [f"S{i},{j} {part}" for i, j in names for part in parts]
        return [["%Frequency (Hz)", *titles], *rows(abs, abs, degrees, abs)]
    if kind == "85071":
        sizes = ("Sample holder length =", "Sample thickness =", "Distance to sample =")
        titles = [f"s{i}{j}{part}" for i, j in names for part in "ri"]
        head = [[size, "2e-003 meters"] for size in sizes]
        return [*head, ["frequency", *titles], *rows(np.real, np.imag)]
    return rows(np.real, np.imag)


def options(kind):
    return {"columns": "ri", "frequency_unit": "Hz"} if kind == "plain" else {}


def written(content, separator=" ", mark=".", quote=""):
    def cell(value):
        return quote + (value if isinstance(value, str) else repr(value).replace(".", mark)) + quote

    return [line if isinstance(line, str) else separator.join(map(cell, line)) for line in content]


@pytest.mark.parametrize("kind", FORMATS)
@given(
    seed=st.integers(0, 999),
    style=st.sampled_from(
        [(separator, mark, "") for separator in (" ", "\t", ";", "; ", "   ") for mark in ".,"]
        + [(",", ".", ""), (", ", ".", ""), (",", ",", '"'), (";", ".", '"')]
    ),
    case=st.sampled_from([str, str.upper, str.lower]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\n;;;\n", " \r\n", ",,\n"]),
    title=st.sampled_from(
        ["", "Probe Nr. 3, März 2024", "Frequency sweep of S21, 8.2 GHz", "2024"]
    ),
    encoding=st.sampled_from(ENCODINGS),
    is_ended=st.booleans(),
)
def test_the_way_of_saving_changes_nothing(
    read, kind, seed, style, case, end, title, encoding, is_ended
):
    f, s = sample(seed)
    text = case(end.join([title, *written(lines(kind, f, s), *style)])) + end * is_ended
    measurement = read(text.encode(encoding), **options(kind))
    assert_allclose(measurement.network.f, f, rtol=1e-14)
    assert_allclose(measurement.network.s, s, atol=1e-13)
    assert (measurement.uncertainty is not None) == (kind == "metas")
    assert not measurement.warnings


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.filterwarnings("error")
@settings(max_examples=120)
@given(
    seed=st.integers(0, 9),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.integers(0, 30),
            st.text('0123456789 \n\t,;."#![]-eS', max_size=4)
            | st.sampled_from(["nan", "inf", "1e999", "\x00", "²", "٣", "END\n", "9" * 400]),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_damage_gives_a_network_or_one_clear_error(read, kind, seed, edits):
    text = "\n".join(written(lines(kind, *sample(seed)), "\t"))
    for place, cut, insert in edits:
        index = int(place**2 * len(text))
        text = text[:index] + insert + text[index + cut :]
    with contextlib.suppress(InputError):
        network = read(text, **options(kind)).network
        assert np.all(np.diff(network.f) > 0) and not np.isinf(network.s).any()


@given(st.binary(max_size=200))
def test_arbitrary_bytes_are_refused(read, content):
    with pytest.raises(InputError):
        read(content)
