"""Reading and writing quantities with units."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic import InputError
from analytic.units import ANGLE, FREQUENCY, LENGTH, TIME


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        (LENGTH, "9.626 mm", 9.626e-3),
        (LENGTH, "0.379in", 9.6266e-3),
        (LENGTH, " 5 µm ", 5e-6),
        (LENGTH, "−1e1mil", -254e-6),
        (FREQUENCY, "8.2ghz", 8.2e9),
        (FREQUENCY, "100 MHz", 1e8),
        (TIME, "8.3 ps", 8.3e-12),
        (ANGLE, "180 deg", math.pi),
    ],
)
def test_reading_is_exact(kind, text, value):
    assert kind.parse(text, "it") == value


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        (LENGTH, "9.626", "ambiguous"),
        (LENGTH, 9.626, "ambiguous"),
        (LENGTH, "9,626 mm", "decimal mark"),
        (LENGTH, "9 GHz", "not a unit of length"),
        (LENGTH, "nan mm", "cannot read"),
        (LENGTH, "1e999 m", "too large"),
        (LENGTH, None, "cannot read"),
        (FREQUENCY, "100 mHz", "not a unit"),
    ],
)
def test_refusals_name_the_quantity_and_the_cause(kind, text, words):
    with pytest.raises(InputError, match=f"^--size: .*{words}"):
        kind.parse(text, "--size")


@given(st.floats(1e-15, 1e15))
def test_what_is_written_reads_back(value):
    for kind in (LENGTH, FREQUENCY, TIME, ANGLE):
        assert kind.parse(kind.format(value), "it") == value
