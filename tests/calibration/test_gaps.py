import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal

import analytic
from analytic import InputError
from analytic.calibration import correct_gap
from analytic.units import HERTZ_PER_WAVENUMBER

WR90 = analytic.guide("WR-90")
COAX = analytic.CoaxialGuide(inner_radius=1.52e-3, outer_radius=3.5e-3)


def layered_mode(f, eps, top, bottom, cells=2032):
    """The apparent ε of the guide's lowest LSM mode, by finite differences across the height."""
    k0, h = f / HERTZ_PER_WAVENUMBER, WR90.b / cells
    y = (np.arange(cells) + 0.5) * h
    layers = np.where((y > bottom) & (y < WR90.b - top), eps, 1.0)
    link = 2 / (layers[1:] + layers[:-1]) / h**2
    diagonal = (k0**2 - np.r_[link, 0] - np.r_[0, link]) * layers
    beside = link * np.sqrt(layers[1:] * layers[:-1])
    top_one = {"select": "i", "select_range": (cells - 1, cells - 1), "eigvals_only": True}
    return eigh_tridiagonal(diagonal, beside, **top_one)[0] / k0**2


@pytest.mark.parametrize("eps", [0.8, 1.0, 1.05, 2.3, 10, 80])
@pytest.mark.parametrize(("top", "bottom"), [(1e-4, 0), (2e-5, 6e-5), (1e-3, 5e-4), (0, 0)])
def test_the_resonance_model_inverts_the_layered_guide(eps, top, bottom):
    apparent = layered_mode(1e10, eps, top, bottom)
    result = correct_gap(1e10, apparent, WR90, {"top": top, "bottom": bottom}, model="resonance")
    assert result.eps[0] == pytest.approx(eps, rel=1e-5)


def test_the_capacitor_model_is_the_low_frequency_limit():
    result = correct_gap(1e8, layered_mode(1e8, 10, 1e-4, 0), WR90, {"top": 1e-4})
    assert result.eps[0] == pytest.approx(10, rel=1e-4) and not result.warnings
    assert "differ by" in correct_gap(1e10, 9.2, WR90, {"top": 1e-4}).warnings[0]


def test_coaxial_layers_in_series():
    eps, mu = 12 - 2j, 2 - 1j
    air, sample = np.log(1.54 / 1.52) + np.log(3.5 / 3.47), np.log(3.47 / 1.54)
    apparent = (air + sample) / (air + sample / eps), (air + sample * mu) / (air + sample)
    result = correct_gap(1e9, apparent[0], COAX, {"inner": 2e-5, "outer": 3e-5}, mu=apparent[1])
    assert (result.eps[0], result.mu[0]) == pytest.approx((eps, mu))


def test_side_gaps_follow_the_field_across_the_width():
    k0, cells = 1e10 / HERTZ_PER_WAVENUMBER, 2286
    h = WR90.a / cells
    layers = 1 + 1.3 * np.clip(np.arange(1, cells) - 49.5, 0, 1)
    square = eigh_tridiagonal(
        k0**2 * layers - 2 / h**2, np.full(cells - 2, h**-2), eigvals_only=True
    )
    apparent = (square[-1] + (np.pi / WR90.a) ** 2) / k0**2
    corrected = correct_gap(1e10, apparent, WR90, {"left": 0.5e-3}).eps[0]
    assert abs(corrected - 2.3) < 0.05 * abs(apparent - 2.3)


@pytest.mark.parametrize(
    ("guide", "side", "model", "mu"),
    [
        (WR90, "top", "capacitor", 2 - 1j),
        (WR90, "top", "resonance", 1),
        (COAX, "inner", "capacitor", 3),
    ],
)
def test_the_derivatives_predict_small_changes(guide, side, model, mu):
    def corrected(eps, gap):
        return correct_gap([8e9, 12e9], eps, guide, {side: gap}, mu=mu, model=model)

    base, moved = corrected(6 - 0.5j, 5e-5), corrected(6 - 0.5j, 5.01e-5)
    assert moved.eps - base.eps == pytest.approx(1e-7 * base.eps_per_gap[side], rel=2e-3)
    assert moved.mu - base.mu == pytest.approx(1e-7 * base.mu_per_gap[side], rel=2e-3)
    assert corrected(6 - 0.501j, 5e-5).eps - base.eps == pytest.approx(
        -1e-3j * base.eps_slope, rel=1e-3
    )


def test_a_gap_that_dominates_is_flagged():
    result = correct_gap([1e9] * 3, [2, 15, 25], WR90, {"top": 5e-4})
    assert list(result.flags) == ["", "gap correction unstable", "gap too wide for this ε"]
    assert np.isnan(result.eps[2]) and "dominates" in str(result)


@pytest.mark.parametrize(
    ("guide", "gap", "options", "message"),
    [
        (WR90, {"inner": 1e-4}, {}, "Choose from: top"),
        (WR90, {"top": 0.1}, {}, "Check its unit"),
        (WR90, {"top": -1e-4}, {}, "zero or more"),
        (WR90, {"top": 1e-4}, {"model": "resonance", "mu": 2}, "non-magnetic"),
        (COAX, {"outer": 5e-3}, {}, "more than half"),
        (analytic.CircularGuide(radius=0.01), {"outer": 1e-4}, {}, "full-wave"),
    ],
)
def test_refusals(guide, gap, options, message):
    with pytest.raises(InputError, match=message):
        correct_gap(1e10, 2.3, guide, gap, **options)
