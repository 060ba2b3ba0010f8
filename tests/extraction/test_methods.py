"""Every method on simulated samples, and the pitfalls of extraction."""

import numpy as np
import pytest

import analytic
from analytic import InputError, extract
from analytic.extraction import METHODS

LENGTH, EPS = 9.626e-3, 2.31 - 0.02j
F = np.linspace(8.2e9, 12.4e9, 201)
ON_A_SLAB = [name for name in METHODS if name not in ("debye", "two-trace")]
GUIDES = {
    "rectangular": analytic.guide("WR-90", walls="brass"),
    "circular": analytic.CircularGuide(11e-3, walls="brass"),
    "ridged": analytic.guide("WRD650", walls="brass"),
    "coaxial": analytic.CoaxialGuide(1.52e-3, 3.5e-3, walls="brass"),
    "filled": analytic.guide("WR-62", fill=analytic.Material(1.6, tan_delta=1e-3)),
    "free-space": analytic.FreeSpace(),
}


def warned(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("shape", GUIDES)
@pytest.mark.parametrize("method", ON_A_SLAB)
def test_exact_data_give_the_exact_material(bench, method, shape):
    guide, f = GUIDES[shape], F[::4]
    fill = guide.fill_constants(f)[0]
    layers = [(0.02, fill, 1), (LENGTH, EPS, 1), (0.005, fill, 1)]
    network = bench.layers(layers, guide=guide, f=f, short=method == "shorted")
    result = extract(network, guide, length=LENGTH, offsets=(0.02, 0.005), method=method)
    assert abs(result.eps - EPS).max() < 1e-7
    assert abs(result.mu - 1).max() < 1e-7
    assert result.warnings == ()


@pytest.mark.parametrize("method", [m for m in ON_A_SLAB if m not in ("constant", "fabry-perot")])
def test_error_bars_cover_the_truth(bench, coverage, method):
    f = np.linspace(8.2e9, 12.4e9, 801)
    network = bench.slab(LENGTH, EPS, f=f, noise=1e-3, short=method == "shorted")
    result = extract(network, "WR-90", length=LENGTH, method=method)
    assert 0.92 < coverage(result, EPS) < 0.98
    assert result.noise == pytest.approx(1e-3, rel=0.08)
    assert result.trusted.mean() > 0.8


@pytest.mark.parametrize("method", ["least-squares", "nrw", "constant", "debye"])
def test_magnetic_sample(bench, method):
    guide, f = analytic.guide("WRD650"), np.linspace(6e9, 18e9, 121)
    eps, mu = 7.2 - 0.1j, 1.1 - 0.7j
    if method == "debye":
        eps, mu = analytic.Debye(8, 6, 1e-11)(f), analytic.Debye(4, 0.9, 6e-11)(f)
    network = bench.slab(3.12e-3, eps, mu, guide=guide, f=f)
    result = extract(network, guide, length=3.12e-3, method=method, magnetic=True)
    assert max(abs(result.eps - eps).max(), abs(result.mu - mu).max()) < 1e-7
    assert result.warnings == ()


def test_debye_parameters_of_water(bench):
    f, water = np.linspace(0.5e9, 18e9, 201), analytic.Debye(80.1, 5.2, 9.4e-12)
    network = bench.slab(3e-3, water(f), guide="free-space", f=f, noise=1e-3)
    found = extract(network, "coax", length=3e-3, method="debye").parameters
    for name in ("static", "infinite", "relaxation_time"):
        value, uncertainty = found[f"eps_{name}"]
        assert abs(value - getattr(water, name)) < 3 * uncertainty < 0.1 * value
    assert warned(extract(network, "coax", length=3e-3, method="constant"), "varies with frequency")


@pytest.mark.parametrize("shift", [0.05e-3, -0.5e-3, 4e-3, -19e-3])
@pytest.mark.parametrize("method", ["least-squares", "determinant", "z-quadratic", "nrw"])
def test_the_position_does_not_matter(bench, method, shift):
    network = bench.slab(LENGTH, EPS, offsets=(0.02 + shift, 0.02 - shift))
    result = extract(network, "WR-90", length=LENGTH, offsets=(0.02, 0.02), method=method)
    assert abs(result.eps - EPS).max() < 1e-7
    assert result.displacement == pytest.approx(shift)
    assert warned(result, "stated position") == (abs(shift) > 2e-3)


@pytest.mark.parametrize("shift", [0.3e-3, -1e-3])
def test_the_position_is_found_from_one_direction(bench, coverage, shift):
    network = bench.slab(LENGTH, EPS, offsets=(0.02 + shift, 0.02 - shift), noise=1e-3)
    network.s[:, :, 1] = 0
    result = extract(network, "WR-90", length=LENGTH, offsets=(0.02, 0.02))
    assert result.displacement == pytest.approx(shift, abs=5e-6)
    assert coverage(result, EPS) > 0.92


def test_long_sample_needs_no_guess(bench):
    result = extract(bench.slab(0.05, 2.05 - 1e-3j, noise=1e-3), "WR-90", length=0.05)
    assert abs(result.eps - 2.05).max() < 0.01
    assert (result.branch[0], result.branch[-1]) == (2, 3)
    assert not warned(result, "branch")


def test_one_frequency_states_the_branch_that_it_assumes(bench):
    network = bench.slab(0.05, 2.05 - 1e-3j, f=np.array([10e9]))
    assert extract(network, "WR-90", length=0.05).eps == pytest.approx(2.05 - 1e-3j)
    for options in ({"method": "transmission"}, {"magnetic": True}):
        assert warned(extract(network, "WR-90", length=0.05, **options), "is assumed")
        guided = extract(network, "WR-90", length=0.05, guess=2, **options)
        assert guided.eps == pytest.approx(2.05 - 1e-3j)
        assert not warned(guided, "branch")
    alone = extract(network, "WR-90", length=0.05, method="transmission", guess=2)
    assert np.isnan(alone.u_eps_real).all()
    assert warned(alone, "too few points")


def test_a_guess_that_the_data_contradict_is_pointed_out(bench):
    result = extract(bench.slab(0.05, 2.05, noise=1e-3), "WR-90", length=0.05, guess=4)
    assert warned(result, "2.05 (branch 2) fits clearly better")


def test_half_wave_point(bench):
    f = np.linspace(8.2e9, 12.4e9, 1601)
    network = bench.slab(12e-3, 2.05 - 4e-4j, f=f, noise=1e-3)
    point = np.argmin(abs(f - 9.853e9))
    smooth = extract(network, "WR-90", length=12e-3)
    assert smooth.trusted.all()
    assert abs(smooth.eps - 2.05).max() < 4e-3
    for options in ({"magnetic": True}, {"method": "nrw"}, {"method": "z-quadratic"}):
        result = extract(network, "WR-90", length=12e-3, **options)
        assert result.flags[point] == "ill-conditioned"
        assert abs(result.eps - 2.05)[result.trusted].max() < 0.08


def test_loss_below_the_noise_is_kept_and_called_unresolved(bench):
    result = extract(bench.slab(2e-3, 2.05 - 1e-5j, noise=1e-3), "WR-90", length=2e-3)
    assert 0.35 < np.mean(result.tan_delta < 0) < 0.65
    assert warned(result, "unresolved")


def test_an_opaque_sample_is_read_from_its_reflection(bench, coverage):
    result = extract(bench.slab(0.05, 12 - 8j, noise=1e-3), "WR-90", length=0.05)
    assert abs(result.eps - (12 - 8j)).max() < 0.3
    assert coverage(result, 12 - 8j) > 0.92
    assert not extract(
        bench.slab(0.05, 12 - 8j, noise=1e-3), "WR-90", length=0.05, method="transmission"
    ).trusted.any()


def test_an_empty_guide_is_vacuum(bench):
    for method in ("least-squares", "determinant", "transmission", "modified-nrw"):
        result = extract(bench.slab(0.03, 1.0), "WR-90", length=0.03, method=method)
        assert abs(result.eps - 1).max() < 1e-7


@pytest.mark.parametrize("method", ["least-squares", "nrw", "transmission", "graphical", "shorted"])
def test_liquid_between_two_walls(bench, method):
    wall, oil = (3.175e-3, 2.59 - 0.017j, 1), 2.7 - 0.054j
    network = bench.layers([wall, (5e-3, oil, 1), wall], short=method == "shorted")
    result = extract(network, "WR-90", length=5e-3, window=wall[:2], method=method)
    assert abs(result.eps - oil).max() < 1e-7


def test_liquid_cell_against_the_empty_cell(bench):
    wall, oil = (3.175e-3, 2.59 - 0.017j, 1), 2.7 - 0.054j
    full, empty = (
        bench.layers([wall, (5e-3, eps, 1), wall], guide="free-space") for eps in (oil, 1)
    )
    for network in (full, empty):
        network.s *= (0.3 * np.exp(-1j * F / 1e8))[:, None, None]
    result = extract(
        full, "free-space", length=5e-3, window=wall[:2], empty=empty, method="transmission"
    )
    assert abs(result.eps - oil).max() < 1e-7


def test_gap_correction_carries_the_uncertainties(bench):
    share = 0.1 / 10.16
    network = bench.slab(2e-3, 1 / (share + (1 - share) / 9.8), noise=1e-3)
    plain = extract(network, "WR-90", length=2e-3)
    result = extract(
        network, "WR-90", length=2e-3, gap={"top": 1e-4}, uncertainties={"clearance": 1e-5}
    )
    assert result.summary["eps_real"] == pytest.approx(9.8, abs=0.005)
    slope = (1 - share) * (9.8 / plain.summary["eps_real"] / (1 - share)) ** 2
    assert result.budget["noise"]["eps_real"] == pytest.approx(slope * plain.u_eps_real, rel=0.02)
    assert result.budget["clearance"]["eps_real"] == pytest.approx(0.0857, rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "nwr"}, "Did you mean 'nrw'"),
        ({"length": None}, "length is missing"),
        ({"length": 0}, "greater than zero"),
        ({"length": 96.26}, "metres"),
        ({"length": np.nan}, "finite"),
        ({"offsets": (1e-3,)}, "two lengths"),
        ({"offsets": ((1, 2), 3)}, "offset"),
        ({"offsets": (82, 81)}, "metres"),
        ({"guide": "WR-28"}, "below the cutoff"),
        ({"guide": 22.86}, "guide"),
        ({"guess": 0}, "rough value"),
        ({"magnetic": True, "method": "determinant"}, "takes μ as 1"),
        ({"uncertainties": {"lenght": 1e-5}}, "Did you mean 'length'"),
        ({"uncertainties": {"length": 0.02}}, "too large"),
        ({"uncertainties": 1e-5}, "must map"),
        ({"gate_centre": 0.0}, "span"),
        ({"window": 3e-3}, "thickness"),
        ({"calibration": "trl"}, "calibration must"),
        ({"guide": "coax", "gap": {"inner": 1e-5}}, "radii"),
        ({"gap": {"front": 1e-5}}, "side"),
        ({"method": "two-trace"}, "empty holder"),
        ({"method": "fabry-perot", "length": 2e-3}, "needs a null"),
        ({"network": [1, 2]}, "skrf.Network"),
    ],
)
def test_bad_input(bench, options, words):
    arguments = {"network": bench.slab(2e-3, EPS), "guide": "WR-90", "length": 2e-3} | options
    with pytest.raises(InputError, match=words):
        extract(**arguments)


def test_a_method_says_which_traces_it_lacks(bench):
    with pytest.raises(InputError, match="'shorted'"):
        extract(bench.slab(LENGTH, EPS, short=True), "WR-90", length=LENGTH)
    network = bench.slab(LENGTH, EPS)
    network.s[:, 1, 1] = np.nan
    with pytest.raises(InputError, match="needs S22"):
        extract(network, "WR-90", length=LENGTH, method="determinant")


@pytest.mark.parametrize("points", [1, 5, 40])
@pytest.mark.parametrize("method", METHODS[:-1])
def test_noise_alone_never_passes_for_a_material(bench, method, points):
    network = bench.network(F[:points], np.zeros((points, 2, 2)), noise=0.4)
    try:
        result = extract(network, "WR-90", length=LENGTH, method=method)
    except (InputError, analytic.ComputationError):
        return
    assert result.warnings
    assert np.isfinite(result.eps[result.trusted]).all()
