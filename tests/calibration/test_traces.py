import numpy as np
import pytest

from analytic import InputError
from analytic.calibration import fit_traces
from analytic.calibration.traces import trace

BAND = np.linspace(25e9, 40e9, 301)


def fit(bench, eps, references=("thru", "empty"), **options):
    options = {"length": bench.length, "holder_length": bench.holder_length} | options
    given = {name: getattr(bench, name) for name in references}
    return fit_traces(bench.loaded(eps), bench.guide, **given, **options)


def test_reference_traces(make_bench, entries):
    for entry in entries("trace-"):
        bench = make_bench(entry["inputs"]["f"])
        for name in ("thru", "empty"):
            found = trace(bench.loaded(entry["inputs"]["eps"]).s, getattr(bench, name).s)
            assert abs(found[0] - entry["computed"][f"t_{name}"]) < entry["tolerance"]["abs"]


@pytest.mark.parametrize(
    "eps",
    [
        1.03,
        2.078 - 0.00076j,
        2.61 - 0.019j,
        9.8 - 0.001j,
        12 - 3j,
        95 - 0.1j,
        3 + 4 / (1 + 1j * BAND / 2e10),
    ],
)
def test_exact_data_give_the_exact_permittivity_without_a_guess(make_bench, eps):
    result = fit(make_bench(BAND, mismatch=5), eps)
    assert abs(result.eps - eps).max() < 1e-7
    assert not result.warnings


@pytest.mark.parametrize("reference", ["thru", "empty"])
def test_one_trace_is_right_wherever_it_is_not_flagged(make_bench, reference):
    result = fit(make_bench(BAND, noise=1e-3), 2.078 - 0.00076j, [reference])
    trusted = result.flags == ""
    assert trusted.mean() > 0.8 and not result.warnings
    assert abs(result.eps - 2.078)[trusted].max() < 0.015


def test_noise_and_its_estimate(make_bench):
    eps = 2.61 - 0.019j
    result = fit(make_bench(noise=1e-3), eps)
    error = result.eps - eps
    assert np.median(abs(error)) < 4e-4 and abs(error).max() < 2.5e-3
    assert 0.92 < np.mean(abs(np.array([error.real, error.imag])) < 2 * result.uncertainty) < 0.97
    assert "ε′ = 2.61" in str(result)


def test_one_frequency_takes_a_guess_or_warns(make_bench):
    bench, eps = make_bench(33e9), 2.61 - 0.019j
    assert "fits alike" in fit(bench, eps, ["thru"]).warnings[0]
    assert fit(bench, eps, ["thru"], guess=2.55).eps == pytest.approx(eps)


def test_a_wrong_length_is_noticed(make_bench):
    assert "Check the lengths" in fit(make_bench(BAND), 2.61, holder_length=24e-3).warnings[-1]


def test_points_below_cutoff_are_flagged(make_bench):
    bench = make_bench(np.linspace(20e9, 40e9, 101))
    result = fit(bench, 2.61)
    assert ((result.flags == "below cutoff") == (bench.f < 21.08e9)).all()
    assert abs(result.eps - 2.61)[result.flags == ""].max() < 1e-7


def test_missing_references_are_named(make_bench):
    with pytest.raises(InputError, match="empty holder, the thru"):
        fit(make_bench(33e9), 2, [])
    with pytest.raises(InputError, match="holder's length"):
        fit(make_bench(33e9), 2, holder_length=None)
