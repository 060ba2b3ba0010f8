"""Files from real instruments and programs."""

import json

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from analytic import InputError
from analytic.files import read_measurement


@pytest.fixture(scope="module")
def cases(shared):
    return json.loads((shared / "measured/cases.json").read_text(encoding="utf-8"))


def test_every_format_case(shared, cases):
    assert len(cases["formats"]) == 21
    for case in cases["formats"]:
        path, expected, options = shared / "measured" / case["file"], case["extracted"], {}
        if expected["ports"] is None:
            with pytest.raises(InputError, match="no title names an S-parameter"):
                read_measurement(path)
            options = {"columns": "s11 s21 ri"}
        network = read_measurement(path, **options).network
        assert network.nports == (expected["ports"] or 2), case["id"]
        assert len(network.f) == expected["points"], case["id"]
        assert_allclose(network.f[[0, -1]], [expected["first_hz"], expected["last_hz"]], rtol=1e-12)
        for row, key in enumerate(("s11", "s21")):
            if key in expected:
                assert abs(network.s[0, row, 0] - complex(*expected[key])) < 1e-11, case["id"]


def test_touchstone_files_agree_with_scikit_rf(shared):
    paths = [
        p for p in (shared / "measured/formats").rglob("*") if p.suffix.lower()[1:2] in ("s", "t")
    ]
    paths = [path for path in paths if path.suffix != ".txt" and path.name != "ex_3.ts"]
    assert len(paths) == 15
    for path in paths:
        ours = read_measurement(path).network
        f, s = skrf.io.Touchstone(str(path)).get_sparameter_arrays()
        assert_allclose(ours.f, f, rtol=1e-14)
        assert_allclose(np.nan_to_num(ours.s), s, atol=1e-14)


def test_every_material_and_resonator_file(shared, cases):
    for case in cases["cases"]:
        options = {
            "X_band_teflon_notape.txt": {"columns": "db", "frequency_unit": "Hz"},
            "Figure27.txt": {"columns": "s21 ri", "frequency_unit": "GHz"},
        }.get(case["file"].split("/")[1], {})
        measurement = read_measurement(shared / "measured" / case["file"], **options)
        f = measurement.network.f
        if case["kind"] == "resonator":
            assert measurement.parameters == (case["parameter"],)
            assert f[0] < case["extracted"]["f0_hz"] < f[-1] < 1.01 * f[0]
            continue
        assert len(f) == case["points"] and f[-1] == pytest.approx(case["band_hz"][1])
        assert measurement.parameters == ("S11", "S21", "S12", "S22")
        if case["layout"] == "85071-text":
            assert 1e3 * measurement.length == pytest.approx(case["sample_length_mm"])
            assert 1e3 * np.array(measurement.offsets) == pytest.approx(case["offsets_mm"])


def test_metas_uncertainties_with_the_phase_in_radians(shared):
    measurement = read_measurement(shared / "measured/permittivitycalc/rexolite_PAL.txt")
    assert measurement.network.s_deg[1, 1, 0] == pytest.approx(-4.531702893)
    assert measurement.uncertainty.magnitude[1, 1, 0] == 0.000597717
    assert measurement.uncertainty.phase[1, 0, 0] == pytest.approx(np.radians(3.424212806))


def test_reference_citi_files(reference, tmp_path):
    entries = [entry for entry in reference("s21-only") if entry["id"].startswith("citi.")]
    assert len(entries) == 3
    for entry in entries:
        (tmp_path / "a").write_text(entry["inputs"]["text"])
        network = read_measurement(tmp_path / "a").network
        assert list(network.f) == entry["computed"]["f"]
        assert list(network.s[:, 1, 0]) == entry["computed"]["S21"]
        assert np.isnan(network.s[:, :, 1]).all()
