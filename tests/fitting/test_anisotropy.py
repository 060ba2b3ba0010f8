"""Biaxial tensors from several orientations, and from notches."""

import json

import numpy as np
import pytest

import analytic
import wgfem
from wgfem import Gap, Sample, Settings, Sweep
from wgfem.fitting import Oriented, extract_tensor, fit_notches

WR90 = wgfem.guide("WR-90")
F = np.linspace(8.2e9, 12.4e9, 101)
EPS = {"x": 2.2 - 0.01j, "y": 2.5 - 0.005j, "z": 2.8 - 0.02j}

pytestmark = pytest.mark.filterwarnings("ignore::analytic.errors.ValidityWarning")


def filled(axes, length=5e-3):
    """A sample that fills the guide shows the dominant mode only its ε along y."""
    return analytic.slab(WR90, F, length=length, eps=EPS[axes[1]])


def errors(result):
    entries = {axis: getattr(result, axis * 2) for axis in "xyz"}
    return [
        abs(entry.median(entry.eps.real) / EPS[axis].real - 1) for axis, entry in entries.items()
    ]


def test_biaxial_sample_at_60_db(noisy):
    cuts = {"yxz": 5e-3, "xyz": 6e-3, "xzy": 7e-3}
    result = extract_tensor(
        [
            Oriented(noisy(filled(axes, length)), axes, length=length)
            for axes, length in cuts.items()
        ],
        WR90,
    )
    assert result.converged and not result.unfixed and max(errors(result)) < 3e-4
    for axis, truth in EPS.items():
        assert abs(getattr(result, axis * 2).eps / truth - 1).max() < 3e-3


def test_angles_turn_the_tensor():
    quarter = np.pi / 2
    turns = {"xyz": (0, 0, 0), "yxz": (0, 0, quarter), "xzy": (quarter, 0, 0)}
    result = extract_tensor(
        [Oriented(filled(a), turn, length=5e-3) for a, turn in turns.items()], WR90
    )
    assert max(errors(result)) < 1e-4


@pytest.mark.slow
def test_biaxial_sample_with_gaps_at_60_db(noisy):
    measurements = []
    for axes in ("yxz", "zyx", "xzy"):
        sample = Sample(5e-3, eps=[EPS[axis] for axis in axes], gap=Gap(top=2e-4))
        run = wgfem.simulate(WR90, sample, solver=Settings(order=6, mesh_size=12e-3, grading=2))
        measurements.append(Oriented(noisy(run.network), axes, length=5e-3, gap={"top": 2e-4}))
    result = extract_tensor(measurements, WR90)
    worst = max(abs(getattr(result, a * 2).eps / EPS[a] - 1).max() for a in "xyz")
    print(result, errors(result), worst, result.xx.unknowns, run.unknowns)
    assert result.converged and max(errors(result)) < 3e-4 and worst < 3e-3


def test_orientations_from_the_command_line(cli, noisy, tmp_path):
    arguments = ["--guide", "WR-90", "--length", "5mm", "--out", "out"]
    for axes in ("yxz", "xyz"):
        noisy(filled(axes)).write_touchstone(tmp_path / axes, form="ri")
        arguments += [f"{axes}.s2p", "--axes", axes]
    outcome = cli("anisotropy", "tensor", *arguments)
    assert outcome.status == 1 and "cannot fix ε_zz" in outcome.err
    record = json.loads((tmp_path / "out/result.json").read_text())
    found = {item["file"]: item["summary"]["eps_real"] for item in record["samples"]}
    assert found == {
        "xx": pytest.approx(2.2, abs=1e-3),
        "yy": pytest.approx(2.5, abs=1e-3),
        "zz": None,
    }
    assert (tmp_path / "out/yy/material.csv").is_file() and (tmp_path / "out/report.html").is_file()
    outcome = cli("anisotropy", "tensor", *arguments[:-2])
    assert outcome.status == 2 and "one for each" in outcome.err


def test_bad_orientations():
    with pytest.raises(wgfem.InputError, match="such as yxz"):
        Oriented(filled("xyz"), "xxy")
    pair = [Oriented(filled("xyz"), length=5e-3), Oriented(filled("yxz")[:50], "yxz", length=5e-3)]
    with pytest.raises(wgfem.InputError, match="other frequencies"):
        extract_tensor(pair, WR90)


def test_notches_give_back_the_diagonal():
    eps = [2.30, 2.40, 2.25]
    modes = wgfem.find_modes(WR90, Sample(9.626e-3, eps=eps), start=9e9, stop=13e9, tolerance=1e-5)
    notches = {mode.label: mode.frequency.real for mode in modes}
    assert set(notches) == {"TE201", "TE011", "TE111", "TM111"}
    result = fit_notches(notches, WR90, length=9.626e-3, guess=2.1, uncertainties={"length": 2e-5})
    assert result.converged and result.eps == pytest.approx(eps, rel=5e-4)
    assert not result.warnings and result.fitted == pytest.approx(result.measured, rel=1e-4)
    longer = fit_notches(notches, WR90, length=9.646e-3, guess=2.3)
    assert result.budget["length"] == pytest.approx(abs(longer.eps - result.eps), rel=0.05)


def test_a_te_m0_notch_agrees_with_the_closed_form():
    mode = analytic.open_box_modes(WR90, length=9.626e-3, eps=2.3284)[0]
    result = fit_notches([mode.frequency.real], WR90, length=9.626e-3, guess=2.3, entries=["yy"])
    assert result.labels == ("TE201",) and result.unfixed == ("xx", "zz") and result.converged
    assert result.eps[1] == pytest.approx(2.3284, rel=2e-4) and np.isnan(result.eps[[0, 2]]).all()


def test_one_mixed_notch_fixes_nothing():
    result = fit_notches({"TE111": 12.065e9}, WR90, length=9.626e-3, guess=2.33)
    assert result.unfixed == ("xx", "yy", "zz") and not result.converged


def test_notches_are_found_in_a_measurement(noisy):
    graded = [[2.30, "0.03*(u+v+w)", 0], ["0.03*(u+v+w)", "2.36 + 0.05*u", 0], [0, 0, 2.3]]
    sample = Sample(9.626e-3, eps=graded, tan_delta=2e-3)
    network = wgfem.simulate(WR90, sample, sweep=Sweep(points=801, tolerance=1e-3)).network
    result = fit_notches(noisy(network, 75), WR90, length=9.626e-3, entries=("xx", "yy"))
    assert result.converged and result.labels[:2] == ("TE201", "TE011")
    assert (abs(result.eps[:2] - [2.30, 2.36]) < 2 * result.u_eps[:2]).all()
    assert result.u_eps[:2].max() < 0.005


def test_a_notch_between_two_modes_is_doubted():
    result = fit_notches([14.25e9], "WR-62", length=6.676e-3, guess=2.44)
    assert any("Give its label" in text for text in result.warnings)


def test_suns_notches_from_the_command_line(cli, tmp_path):
    arguments = ["anisotropy", "notches", "TE201=10.115GHz", "11.115GHz", "12.065GHz"]
    arguments += ["--guide", "WR-90", "--length", "9.626mm", "--guess", "2.33", "--out", "out"]
    outcome = cli(*arguments)
    assert outcome.status == 1 and "cannot fix ε_zz" in outcome.err and "No diagonal" in outcome.err
    record = json.loads((tmp_path / "out/result.json").read_text())
    assert record["unfixed"] == ["zz"] and record["eps"]["zz"] is None
    assert [notch["label"] for notch in record["notches"]] == ["TE201", "TE011", "TE111"]
    assert cli(*arguments, "--entries", "xx,yy", "--uncertainty", "frequency=20MHz").status == 0


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("10.115 --guess 2.3", 2, "unit"),
        ("10.115GHz", 2, "Give it as guess"),
        ("TE901=10.115GHz --guess 2.3", 2, "TE201 at"),
        ("8.5GHz --guess 2.3", 2, "Not every notch"),
        ("missing.s2p", 2, "missing.s2p"),
        ("wr90-abs-measured.s2p", 1, "No notch"),
    ],
)
def test_notches_that_cannot_be_fitted(cli, words, status, message):
    outcome = cli(
        "anisotropy", "notches", *words.split(), "--guide", "WR-90", "--length", "9.626mm"
    )
    assert outcome.status == status and message in outcome.err
