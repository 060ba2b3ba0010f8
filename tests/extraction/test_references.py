"""The extraction entries of the reference files."""

import numpy as np
import pytest

import analytic
from analytic import extract
from analytic.calibration import time_gate
from analytic.extraction import stages
from analytic.extraction.fabry_perot import fit_null
from analytic.extraction.holder import Holder
from analytic.extraction.noise import signal_to_noise
from analytic.units import HERTZ_PER_WAVENUMBER

ABS = 2.31 * (1 - 2e-3j)


def wr90(inputs, walls=True):
    return analytic.RectangularGuide(
        inputs["a"], inputs["b"], walls=inputs["sigma"] if walls else "pec"
    )


def holder_of(inputs):
    guide = wr90(inputs)
    return Holder(guide, guide.dominant, np.array([inputs.get("f", 1e10)]), inputs["l"])


def assert_close(found, entry, computed=None):
    computed, bound = entry["computed"] if computed is None else computed, entry["tolerance"]
    if isinstance(bound, dict):
        bound = bound.get("abs", 0) + bound.get("rel", 0) * np.abs(computed)
    assert (abs(np.array(found) - computed) <= bound).all(), (entry["id"], found)


def sun(bench, inputs, method, walls=True):
    network = bench.point(inputs["f"], inputs["s11"], inputs["s21"])
    return extract(network, wr90(inputs, walls), length=inputs["l"], method=method, guess=2.3)


def test_nrw(entries, bench):
    for entry in entries("slab", "nrw.clean", "nrw.noisy"):
        original, modified = (
            sun(bench, entry["inputs"], m, False) for m in ("nrw", "modified-nrw")
        )
        assert_close([original.eps[0], original.mu[0], modified.eps[0]], entry)
        assert original.branch[0] == entry["inputs"]["branch"]


def test_modified_nrw_has_no_bias_from_walls_that_are_given(entries, bench):
    (entry,) = entries("slab", "nrw.wall_corrected")
    assert_close(sun(bench, entry["inputs"], "modified-nrw").eps[0], entry)


@pytest.mark.parametrize(
    ("prefix", "method"), [("graphical", "graphical"), ("renorm", "renormalization")]
)
def test_sun_methods(entries, bench, prefix, method):
    for entry in entries("slab", f"{prefix}.clean", f"{prefix}.noisy"):
        assert_close(np.sqrt(sun(bench, entry["inputs"], method).eps[0]), entry)


def test_stages_and_renormalized_waves(entries):
    (clean,) = entries("slab", "nrw.clean.9GHz")
    for entry in entries("slab", "stages", "renorm.s.", "renorm.cost"):
        inputs = entry["inputs"]
        holder = holder_of(inputs)
        waves = np.array([[clean["inputs"]["s11"]], [clean["inputs"]["s21"]]])
        if "n_trial" in inputs:
            assert np.array_equal(inputs["z_set"], stages.IMPEDANCES)
            trial = stages.bare_waves(holder, inputs["n_trial"])
            assert_close(abs(stages.all_powers(*trial) - stages.all_powers(*waves)).sum(), entry)
        else:
            waves = stages.renormalized(*waves, inputs.get("z", 1))
            found = stages.stage_powers(*waves) if entry["id"].startswith("stages") else waves
            assert_close(np.ravel(found), entry)


def test_fabry_perot_fit(entries, bench):
    for entry in entries("slab", "fp.fit.m1"):
        inputs, (real, tangent) = entry["inputs"], entry["computed"]
        eps = fit_null(holder_of(inputs), inputs["f_fp"], 10 ** (inputs["s21_db"] / 20), 1)
        assert_close([eps.real, -eps.imag / eps.real], entry)
        network = bench.slab(inputs["l"], real * (1 - 1j * tangent), guide=wr90(inputs))
        result = extract(network, wr90(inputs), length=inputs["l"], method="fabry-perot")
        assert_close([result.eps[0].real, result.tan_delta[0]], entry)
        assert result.parameters["null_hz"][0] == pytest.approx(inputs["f_fp"], abs=2e6)


def test_bias_of_nrw_and_the_cramer_rao_bound(entries, bench):
    for entry in entries("slab", "noise.bias", "noise.cramer_rao"):
        inputs = entry["inputs"]
        network = bench.slab(inputs["l"], ABS, guide=wr90(inputs), f=np.array([inputs["f"]]))
        network.s[:, :, 1] = np.nan
        if "snr_db" in inputs:
            result = extract(network, wr90(inputs), length=inputs["l"], uncertainties={"s": 1e-3})
            assert_close(100 * np.hypot(result.u_eps_real, result.u_eps_loss) / 2 / abs(ABS), entry)
        else:
            method = entry["id"].split(".")[-1].replace("_", "-")
            result = extract(network, wr90(inputs, False), length=inputs["l"], method=method)
            assert_close(100 * abs(np.sqrt(result.eps / ABS) - 1), entry)


def test_scatter_of_each_method_over_the_bound(entries, bench):
    names = {"renorm": "renormalization", "renorm_squares": "renormalization-squared"}
    for entry in entries("slab", "noise.ratio"):
        inputs, key = entry["inputs"], entry["id"].split(".")[-1]
        f = inputs["f"] + np.arange(2000.0)
        network = bench.slab(inputs["l"], ABS, guide=wr90(inputs), f=f, noise=1e-4)
        network.s[:, :, 1] = np.nan
        method = names.get(key, key.replace("_", "-"))
        result = extract(network, wr90(inputs), length=inputs["l"], method=method, guess=2.3)
        scatter = np.sqrt(np.mean(abs(np.sqrt(result.eps / ABS) - 1) ** 2))
        assert_close(scatter / 0.50045e-4, entry)


def test_signal_to_noise(entries):
    i = np.arange(421)
    (entry,) = entries("slab", "snr.trace")
    assert_close(signal_to_noise(0.9995 + 1e-6 * i + 5e-5 * np.sin(i * i)), entry)


def test_the_two_ratios_of_gaussian_noise_lie_apart_as_expected(entries):
    (entry,) = entries("slab", "snr.rms_minus_peak")
    points = entry["inputs"]["points"] + 9  # The moving mean drops nine.
    traces = 1 + 1e-4 * np.random.default_rng(1).normal(size=(2000, points))
    ratios = [10 ** (np.subtract(*signal_to_noise(trace)) / 20) for trace in traces]
    scatter = 20 / np.log(10) * np.std(ratios) / np.mean(ratios) / np.sqrt(len(ratios))
    assert 20 * np.log10(np.mean(ratios)) == pytest.approx(entry["computed"], abs=3 * scatter)


def hyde(bench, inputs, guide=None, **options):
    """A rectangular guide with the same cutoff stands for the ridged one."""
    guide = guide or analytic.RectangularGuide(np.pi / inputs["kc"], 1e-3)
    offsets = inputs["l"], inputs["h"] - inputs["l"] - inputs["d"]
    if "S11" in inputs:
        network = bench.point(inputs["f"], *(inputs[name] for name in ("S11", "S21", "S12", "S22")))
    else:
        f = np.array([inputs["f"]])
        network = bench.slab(
            inputs["d"], inputs["eps"], inputs["mu"], offsets=offsets, guide=guide, f=f
        )
    return extract(
        network,
        guide,
        length=inputs["d"],
        offsets=offsets,
        magnetic=True,
        guess=7.9 - 5j,
        **options,
    )


def test_ridged_nrw_and_levenberg_marquardt(entries, bench):
    for entry in entries("ridged-guide", "nrw-6", "nrw-1", "nrw-perturbed", "nrw-sharp", "lm-"):
        method = "nrw" if entry["id"].startswith("nrw") else "least-squares"
        result = hyde(bench, entry["inputs"], method=method)
        assert_close([result.eps[0], result.mu[0]], entry, list(entry["computed"].values()))
        assert result.branch[0] == entry["inputs"]["n"]


HYDE_QUANTITIES = ("eps_real", "eps_loss", "mu_real", "mu_loss")


def test_hyde_budget(entries, bench):
    for entry in entries("ridged-guide", "budget"):
        sigma = entry["inputs"]["sigma"]
        sources = {"kc": "cutoff", "d": "length", "l": "position", "h": "holder", "S": "s"}
        sizes = {name: sigma.get(key, sigma["S_re_im"]) for key, name in sources.items()}
        sizes["cutoff"] *= HERTZ_PER_WAVENUMBER
        result = hyde(bench, entry["inputs"], method="nrw", uncertainties=sizes)
        for key, name in sources.items():
            found = [result.budget[name][quantity][0] for quantity in HYDE_QUANTITIES]
            assert_close(found, entry, entry["computed"][key])
        totals = [result.columns[f"u_{quantity}"][0] for quantity in HYDE_QUANTITIES]
        assert_close(totals, entry, entry["computed"]["total"])


def test_derivatives_by_the_cutoff(entries, bench):
    for entry in entries("ridged-guide", "nrw-dkc"):
        result = hyde(bench, entry["inputs"], uncertainties={"cutoff": HERTZ_PER_WAVENUMBER})
        found = [result.budget["cutoff"][quantity][0] for quantity in HYDE_QUANTITIES]
        assert_close(found, entry, np.abs(entry["computed"]))


def test_hyde_budget_from_the_tolerances_of_the_ridged_guide(entries, bench):
    sizes = dict(a=76.2e-6, b=76.2e-6, ridge_width=25.4e-6, gap=25.4e-6, r1=55.88e-6, r2=254e-6)  # noqa: C408
    (entry,) = entries("ridged-guide", "budget-6")
    result = hyde(bench, entry["inputs"], analytic.guide("WRD650"), uncertainties=sizes)
    totals = [result.columns[f"u_{quantity}"][0] for quantity in HYDE_QUANTITIES]
    assert_close(totals, entry, entry["computed"]["kc"])


def test_s21_alone(entries, bench):
    for entry in entries("s21-only", "extract", "sensitivity", "branch", "coax", "holder.extract"):
        inputs = entry["inputs"]
        result = extract(
            bench.point(inputs["f"], s21=inputs.get("S21", inputs.get("S21_thru"))),
            "free-space",
            length=inputs["d"],
            method="transmission",
            guess=inputs["guess"],
            offsets=(0, -inputs["d"] * ("S21_thru" in inputs)),
            cell_impedance=inputs.get("z_empty", 1),
            window=(inputs["d_wall"], inputs["eps_wall"]) if "d_wall" in inputs else None,
        )
        assert_close(result.eps[0], entry)


def test_removing_the_walls_of_a_holder(entries):
    space = analytic.FreeSpace()
    for entry in entries("s21-only", "holder.deembed"):
        inputs = entry["inputs"]
        window = analytic.Material(inputs["eps_wall"]), inputs["d_wall"]
        holder = Holder(space, space.dominant, np.array([inputs["f"]]), inputs["d"], window=window)
        assert_close(np.ravel(holder.bare(inputs["S11"], inputs["S21"])), entry)


def test_gated_extraction(entries, bench):
    f, d, eps = np.linspace(8.2e9, 12.4e9, 421), 6.35e-3, 2.59 - 0.017353j
    network = bench.slab(d, eps, guide="free-space", f=f, offsets=(0, -d))
    network.s[:, 1, 0] += 0.05 * np.exp(-2j * np.pi * f * 4e-9)
    network.s[:, 0, :] = network.s[:, 1, 1] = np.nan
    options = {"length": d, "offsets": (0, -d), "method": "transmission"}
    own = extract(network, "free-space", gate=4e-9, **options)
    before = extract(time_gate(network, span=4e-9, centre=0).network, "free-space", **options)
    for entry in entries("s21-only", "gate.eps"):
        point = np.argmin(abs(f - entry["inputs"]["f"]))
        assert_close([own.eps[point], before.eps[point]], entry)
    assert abs(own.eps - eps)[own.trusted].max() < 2e-3
    assert not own.trusted[[0, -1]].any()
