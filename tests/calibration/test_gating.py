import numpy as np
import pytest
import skrf

from analytic import InputError
from analytic.calibration import time_gate
from analytic.units import HERTZ_PER_WAVENUMBER

F = np.linspace(8.2e9, 12.4e9, 421)
INDEX, PHASE = np.sqrt(2.59 - 0.017353j), F / HERTZ_PER_WAVENUMBER * 6.35e-3
CLEAN = np.exp(1j * PHASE) / (
    np.cos(INDEX * PHASE) + 0.5j * (INDEX + 1 / INDEX) * np.sin(INDEX * PHASE)
)
ECHOED = CLEAN + 0.05 * np.exp(-2j * np.pi * F * 4e-9)


def only_s21(s21, f=F):
    s = np.full((len(f), 2, 2), np.nan + 0j)
    s[:, 1, 0] = s21
    return skrf.Network(f=f, f_unit="Hz", s=s)


def test_reference_gate(reference):
    gated = time_gate(only_s21(ECHOED), centre=0, span=4e-9).network
    entries = [entry for entry in reference("s21-only") if entry["id"].startswith("gate.S21")]
    assert len(entries) == 3
    for entry in entries:
        assert abs(gated.s[abs(F - entry["inputs"]["f"]).argmin(), 1, 0] - entry["computed"]) < 1e-5


@pytest.mark.parametrize(("delay", "centre"), [(0, 0), (7e-9, 7e-9), (7e-9, None), (-3e-9, None)])
def test_the_echo_goes_and_the_edges_are_flagged(delay, centre):
    shift = np.exp(-2j * np.pi * F * delay)
    gated = time_gate(only_s21(ECHOED * shift), centre=centre, span=4e-9)
    trusted = gated.flags == ""
    assert trusted.mean() == pytest.approx(0.8, abs=0.01)
    assert abs(gated.network.s[:, 1, 0] - CLEAN * shift)[trusted].max() < 2.5e-4
    assert np.isnan(gated.network.s[:, 0, 0]).all() and not gated.warnings


def test_poor_gates_are_noticed():
    assert "outside the flat part" in str(time_gate(only_s21(ECHOED), centre=4e-9, span=4e-9))
    assert "short for this band" in str(time_gate(only_s21(ECHOED), span=1.5e-9))


def test_impossible_gates_are_refused():
    with pytest.raises(InputError, match="evenly spaced"):
        time_gate(only_s21(CLEAN, np.geomspace(8e9, 12e9, 421)), span=4e-9)
    for span in (4, 1e-10):
        with pytest.raises(InputError, match=r"allows 1\.02 ns to 100 ns"):
            time_gate(only_s21(CLEAN), span=span)
