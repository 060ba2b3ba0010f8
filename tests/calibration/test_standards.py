import json

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from analytic import InputError, RectangularGuide, ValidityWarning, read_network
from analytic.calibration import correct_one_path, trl

ABS = 2.61 - 0.019j


def as_matrix(named):
    return np.array([[named["S11"], named["S12"]], [named["S21"], named["S22"]]])


def test_the_bench_is_the_reference_fixture(make_bench, entries):
    for name in ("thru", "empty", "loaded", "short"):
        for entry in entries(f"{name}-"):
            bench = make_bench(entry["inputs"]["f"])
            eps = entry["inputs"].get("eps")
            s = (bench.loaded(eps) if eps else getattr(bench, name)).s[0]
            expected = as_matrix({"S21": 0, "S12": 0} | entry["computed"])
            assert_allclose(s, expected, rtol=0, atol=entry["tolerance"]["abs"])


def test_trl_returns_the_reference_holders_and_transitions(make_bench, entries):
    for entry in entries("holder-") + entries("transition"):
        bench = make_bench(entry["inputs"]["f"])
        calibration = trl(bench.thru, bench.short, bench.empty)
        expected = as_matrix(entry["computed"])
        if entry["id"].startswith("holder"):
            s = calibration.apply(bench.loaded(entry["inputs"]["eps"])).s[0]
        else:
            s = calibration.transitions[int(entry["id"][10]) - 1].s[0]
            sign = np.sign((s[1, 0] / expected[1, 0]).real)
            s = s * [[1, sign], [sign, 1]]
        assert_allclose(s, expected, rtol=0, atol=entry["tolerance"]["abs"])


@pytest.mark.parametrize("mismatch", [0, 1, 15])
def test_trl_needs_no_line_length_however_poor_the_transitions(make_bench, mismatch):
    bench = make_bench(np.linspace(25e9, 40e9, 151), mismatch=mismatch)
    limit = 1e-8 if mismatch else 1e-5  # scikit-rf adds 1e-7 to a thru that reflects nothing.
    calibration = trl(bench.thru, (bench.short.s11, bench.short.s22), bench.empty)
    found = calibration.apply(bench.loaded(ABS))
    assert_allclose(found.s, bench.scattering(bench.holder(ABS)).s, atol=limit)
    assert_allclose(calibration.apply(bench.short.s11).s, -1, atol=limit)


def test_trl_flags_the_half_wave_points(bench, entries):
    calibration = trl(bench.thru, bench.short, bench.empty)
    flagged = calibration.flags != ""
    for f in entries("trl-singular")[0]["computed"]:
        assert flagged[abs(bench.f - f) < 0.4e9].all()
    assert (flagged == (abs(np.sinh(bench.gamma0 * 25e-3)) < np.sin(np.radians(20)))).all()
    assert "Add a line" in str(calibration)


def test_a_second_line_covers_the_first_ones_gaps(make_bench):
    bench = make_bench(np.linspace(25e9, 40e9, 301), noise=1e-4)
    calibration = trl(bench.thru, bench.short, [bench.empty, bench.measure(bench.air(3e-3))])
    assert not calibration.warnings
    assert (
        abs(calibration.apply(bench.loaded(ABS)).s - bench.scattering(bench.holder(ABS)).s).max()
        < 2e-3
    )


def test_trl_removes_switch_terms(make_bench):
    bench = make_bench([27e9, 30e9, 34e9])
    terms = [bench.network(np.full(3, value)) for value in (0.2 + 0.1j, -0.1 + 0.25j)]
    thru, line, loaded = (
        skrf.calibration.terminate(network, *terms)
        for network in (bench.thru, bench.empty, bench.loaded(ABS))
    )
    truth = bench.scattering(bench.holder(ABS)).s
    assert_allclose(
        trl(thru, bench.short, line, switch_terms=terms).apply(loaded).s, truth, atol=1e-10
    )
    assert abs(trl(thru, bench.short, line).apply(loaded).s - truth).max() > 0.01


def test_trl_doubts_a_wrong_reflect_or_line(make_bench):
    bench = make_bench([27e9, 30e9, 34e9], noise=1e-5)
    assert (
        "wrong sign" in trl(bench.thru, bench.short, bench.empty, reflect_estimate=1j).warnings[0]
    )
    assert (trl(bench.thru, bench.short, bench.measure(bench.air(0))).flags != "").all()


def test_trl_refuses_bad_standards(make_bench):
    bench, other = make_bench([27e9, 30e9]), make_bench([27e9, 31e9])
    for arguments, message in (
        ((bench.thru, bench.short, other.empty), "line has 2 frequencies .* one sweep"),
        ((bench.short, bench.thru, bench.empty), "thru does not transmit"),
        ((bench.thru, bench.short.s11, bench.empty), "reflect has no S22"),
        (("thru.s2p", bench.short, bench.empty), "read_network"),
    ):
        with pytest.raises(InputError, match=message):
            trl(*arguments)


@pytest.mark.parametrize("name", ["wr10-trl", "microstrip-trl", "wr12-one-path"])
def test_measured_calibration_sets(shared, name):
    cases = json.loads((shared / "measured/cases.json").read_text(encoding="utf-8"))
    (case,) = (case for case in cases["calibrations"] if case["id"] == name)
    data = {key: read_network(shared / "measured" / file) for key, file in case["files"].items()}
    if case["method"] == "trl":
        calibration = trl(
            data["thru"],
            data["reflect"] if "reflect" in data else (data["reflect_1"], data["reflect_2"]),
            data["line"],
            reflect_estimate=case["reflect_estimate"],
            switch_terms=(data["switch_forward"], data["switch_reverse"]),
        )
        device = calibration.apply(data.get("device", data["line"]))
        singular = device.f[calibration.flags != ""]
        assert (name == "wr10-trl" and not singular.size) or abs(singular - 6.2e9).min() < 1e7
    else:
        guide = RectangularGuide(a=3.048e-3, b=1.524e-3)
        quarter = np.pi / 2 / guide.feed(75e9)[0].imag
        pair = data.pop("device_forward"), data.pop("device_reverse")
        device = correct_one_path(*pair, guide, length=float(quarter), **data)
        with pytest.warns(ValidityWarning, match="delay short"):
            correct_one_path(*pair, guide, length=float(1.9 * quarter), **data)
    assert len(device.f) == case["points"]
    s = device.s[abs(device.f - case["at_hz"]).argmin()]
    for key, value in (("s11", s[0, 0]), ("s21", s[1, 0])):
        assert abs(value - complex(*case["extracted"][key])) < case["tolerance"][key]
