import numpy as np
import pytest

from analytic.calibration import unterminate
from analytic.calibration.matrices import to_chain
from analytic.calibration.unterminating import circuit
from analytic.units import HERTZ_PER_WAVENUMBER


def permittivity(bench, eps):
    """De-embed, and solve the z-quadratic for the root nearest to the true ε."""
    calibration = unterminate(bench.thru, bench.short)
    x, y = (calibration.apply(network).s for network in (bench.loaded(eps), bench.empty))
    delta = x[:, 1, 0] * x[:, 0, 1] - x[:, 0, 0] * x[:, 1, 1]
    delta *= np.exp(2 * bench.gamma0 * (bench.holder_length - bench.length))
    with np.errstate(invalid="ignore"):
        w = y[:, 1, 0] / x[:, 1, 0] * (1 + delta) * np.exp(bench.gamma0 * bench.length)
        true = bench.gamma(eps) * bench.length
        roots = np.array([[1], [-1]]) * np.arccosh(w / 2)
    roots += 2j * np.pi * np.round((true - roots).imag / (2 * np.pi))
    gamma = roots[abs(roots - true).argmin(axis=0), np.arange(len(w))] / bench.length
    return ((np.pi / bench.guide.a) ** 2 - gamma**2) / (bench.f / HERTZ_PER_WAVENUMBER) ** 2


def test_the_circuit_is_the_reference_one(make_bench, entries):
    for entry in entries("simion-model"):
        bench, expected = make_bench(entry["inputs"]["f"]), entry["computed"]
        _, angle, first, second = circuit(to_chain(bench.thru.s))
        found = angle[0] % (2 * np.pi), first[0], second[0]
        assert found == pytest.approx([expected[k] for k in ("theta", "zc1", "zc2")], abs=1e-8)
    for entry in entries("simion-ratio"):
        ratio = circuit(to_chain(make_bench(entry["inputs"]["f"]).thru.s))[0]
        assert ratio[0] == pytest.approx(entry["computed"], abs=1e-8)


def test_the_line_is_divided_as_in_the_reference(make_bench, entries):
    for entry in entries("simion-model"):
        bench, expected = make_bench(entry["inputs"]["f"]), entry["computed"]
        first, second = (to_chain(t.s)[0] for t in unterminate(bench.thru, bench.short).transitions)

        def bare(box, angle, z):
            cos, sin = np.cos(angle), 1j * np.sin(angle)
            return box @ np.linalg.inv(
                np.array([[0, 1j * z], [1j / z, 0]]) @ [[cos, sin], [sin, cos]]
            )

        # Only the right division leaves the same loss matrix at both ends.
        left = bare(first, expected["theta1"], expected["zc1"])
        right = bare(second, expected["theta"] - expected["theta1"], expected["zc2"])
        np.testing.assert_allclose(left, right[::-1, ::-1].T, atol=1e-8)


def test_pointwise_permittivity_has_the_reference_model_error(make_bench, entries):
    for entry in entries("simion-eps"):
        found = permittivity(make_bench(entry["inputs"]["f"]), entry["inputs"]["eps"])
        assert abs(found[0] - entry["computed"]) < entry["tolerance"]["abs"]


def test_band_medians(bench, entries):
    for entry in entries("simion-median"):
        found, expected = permittivity(bench, entry["inputs"]["eps"]), entry["computed"]
        assert np.nanmedian(found.real) == pytest.approx(expected["eps_real"], abs=1e-5)
        assert -np.nanmedian(found.imag) == pytest.approx(expected["eps_loss"], abs=1e-5)


def test_failing_points_are_flagged_and_nan(bench):
    calibration = unterminate(bench.thru, bench.short)
    flagged = calibration.flags != ""
    assert flagged.sum() == 71 + 18
    assert (np.isnan(calibration.apply(bench.empty).s).any(axis=(1, 2)) == flagged).all()
    assert "89 of 1501" in calibration._repr_html_()


def test_the_shorts_come_out_as_shorts(bench):
    calibration = unterminate(bench.thru, bench.short)
    assert np.nanmedian(abs(calibration.apply(bench.short).s[:, [0, 1], [0, 1]] + 1)) < 0.1
    assert len(calibration.warnings) == 1


def test_a_poor_short_is_noticed(bench):
    poor = bench.network(bench.short.s * [[np.exp(0.3j), 0], [0, 1]])
    assert "poor short" in unterminate(bench.thru, poor).warnings[-1]
