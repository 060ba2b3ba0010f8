"""Linear propagation against Monte Carlo, and the study of branches and coverage."""

import numpy as np
import pytest

import analytic
from analytic import extract

F = np.array([8.5e9, 10e9, 12e9])
LENGTH, OFFSETS, EPS, MU = 3e-3, np.array([4e-3, 6e-3]), 6 - 0.3j, 1.4 - 0.5j
QUANTITIES = ("eps_real", "eps_loss", "tan_delta", "mu_real", "mu_loss")


def assert_predicts(expected, trials, rel):
    for name in QUANTITIES:
        assert np.std(trials[name], axis=0) == pytest.approx(expected.columns[f"u_{name}"], rel=rel)


@pytest.mark.parametrize("method", ["least-squares", "nrw-forward", "determinant", "graphical"])
@pytest.mark.parametrize("source", ["s", "magnitude", "phase"])
def test_errors_of_s_against_monte_carlo(bench, method, source):
    size, count = np.radians(0.1), 3000
    options = {"length": LENGTH, "offsets": OFFSETS, "method": method, "guess": EPS}
    options["magnetic"] = method in ("least-squares", "nrw-forward")
    mu = MU if options["magnetic"] else 1
    network = bench.slab(LENGTH, EPS, mu, offsets=OFFSETS, f=F[0] + np.arange(count))
    expected = extract(network[0], "WR-90", uncertainties={source: size}, **options)
    first, second = size * bench.rng.normal(size=(2, *network.s.shape))
    network.s = {
        "s": network.s + first + 1j * second,
        "magnitude": network.s * (1 + first),
        "phase": network.s * np.exp(1j * first),
    }[source]
    drawn = extract(network, "WR-90", **options)
    assert_predicts(expected, drawn.columns, 0.05)
    # The noise that is read from the trace has the same shape.
    for name in QUANTITIES:
        assert drawn.summary[f"u_{name}"] == pytest.approx(expected.summary[f"u_{name}"], rel=0.12)


@pytest.mark.parametrize(
    "options", [{"magnetic": True}, {"method": "nrw-forward"}, {"method": "constant"}]
)
def test_errors_of_the_geometry_against_monte_carlo(bench, options):
    from scipy.stats import norm, qmc

    sizes = {"length": 2e-6, "position": 4e-6, "holder": 4e-6, "a": 8e-6}
    mu = 1 if options.get("method") == "constant" else MU
    options = options | {"length": LENGTH, "offsets": OFFSETS, "guess": EPS * mu}
    draws = norm.ppf(qmc.Sobol(4, seed=1).random(128)) * list(sizes.values())
    trials = []
    for length, position, holder, a in draws:
        offsets = OFFSETS + np.array([position, holder - position - length])
        guide = analytic.RectangularGuide(22.86e-3 + a, 10.16e-3)
        network = bench.slab(LENGTH + length, EPS, mu, offsets=offsets, guide=guide, f=F)
        trials.append(extract(network, "WR-90", **options).columns)
    nominal = bench.slab(LENGTH, EPS, mu, offsets=OFFSETS, f=F)
    expected = extract(nominal, "WR-90", uncertainties=sizes, **options)
    assert_predicts(expected, {name: [t[name] for t in trials] for name in QUANTITIES}, 0.05)


@pytest.mark.parametrize("method", ["constant", "fabry-perot"])
def test_band_models_against_monte_carlo(bench, method):
    f, eps = np.linspace(8.2e9, 12.4e9, 101), 2.31 - 0.005j
    scores = []
    for _ in range(60):
        result = extract(
            bench.slab(9.626e-3, eps, f=f, noise=1e-3), "WR-90", length=9.626e-3, method=method
        )
        error = result.eps[0] - eps
        scores += [error.real / result.u_eps_real[0], error.imag / result.u_eps_loss[0]]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)


def test_noise_that_the_traces_share_is_not_averaged(bench, coverage):
    f = np.linspace(8.2e9, 12.4e9, 801)
    copied = bench.slab(LENGTH, EPS, f=f, noise=1e-3)
    copied.s[:, :, 1] = copied.s[:, ::-1, 0]
    assert 0.93 < coverage(extract(copied, "WR-90", length=LENGTH), EPS) < 0.975
    loaded, empty = bench.slab(LENGTH, EPS, f=f, noise=1e-4), bench.slab(LENGTH, 1, f=f, noise=1e-3)
    assert 0.93 < coverage(extract(loaded, "WR-90", length=LENGTH, empty=empty), EPS) < 0.975


def test_noise_that_grows_along_the_band(bench):
    f = np.linspace(8.2e9, 12.4e9, 1601)
    network = bench.slab(LENGTH, EPS, f=f, noise=np.geomspace(1e-4, 3e-3, 1601)[:, None, None])
    result = extract(network, "WR-90", length=LENGTH)
    for part in np.split(((result.eps - EPS).real / result.u_eps_real)[1:], 4):
        assert np.std(part) == pytest.approx(1, abs=0.15)


def study(bench, coverage, count, *, method="least-squares", magnetic=False, points=201):
    """Return the shares of right branches, of silently wrong ones, and of covered points."""
    rng, f, mode = bench.rng, np.linspace(8.2e9, 12.4e9, points), analytic.guide("WR-90").dominant
    right, silent, covered = [], [], []
    for _ in range(count):
        real, tangent = np.exp(rng.uniform(np.log([1.02, 1e-4]), np.log([100, 0.05])))
        eps = real * (1 - 1j * tangent)
        gamma = mode.line(f, eps)[0]
        length = rng.uniform(0.02, 10) * 2 * np.pi / gamma[points // 2].imag
        network = bench.slab(length, eps, f=f, noise=1e-3, short=method == "shorted")
        result = extract(network, "WR-90", length=length, method=method, magnetic=magnetic)
        slip = abs(mode.line(f, result.eps, result.mu)[0] - gamma) * length
        right.append(result.trusted.any() and (slip[result.trusted] < 1).all())
        silent.append(not right[-1] and not any("branch" in text for text in result.warnings))
        if right[-1]:
            covered.append(coverage(result, eps))
    shares = np.mean(right), np.mean(silent), np.mean(covered)
    print(method, magnetic, "right {:.1%}, silent {:.1%}, covered {:.1%}".format(*shares))
    return shares


@pytest.mark.parametrize(
    ("count", "options"),
    [
        (100, {}),
        pytest.param(1000, {}, marks=pytest.mark.slow),
        pytest.param(300, {"magnetic": True}, marks=pytest.mark.slow),
        pytest.param(300, {"method": "transmission"}, marks=pytest.mark.slow),
        pytest.param(300, {"points": 31}, marks=pytest.mark.slow),
    ],
)
def test_branch_and_coverage_over_random_samples(bench, coverage, count, options):
    right, silent, covered = study(bench, coverage, count, **options)
    assert right >= 0.99
    assert silent == 0
    assert 0.93 <= covered <= 0.97
