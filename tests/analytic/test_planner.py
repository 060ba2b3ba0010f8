"""Plans for a sample's length, checked by listing the modes of samples cut to them."""

import numpy as np
import pytest

import analytic
from analytic import InputError, Material, open_box_modes
from analytic.models import plan_length

WR90 = analytic.guide("WR-90")


@pytest.mark.parametrize(
    ("guide", "band", "mu"),
    [
        (WR90, {}, 1.0),
        (WR90, {"start": 10.0e9, "stop": 10.2e9}, 1.0),
        (analytic.guide("WC-94"), {"start": 9.5e9, "stop": 9.8e9}, 1.3),
        (analytic.guide("WR-90", fill=Material(1.5)), {"start": 9e9, "stop": 9.2e9}, 1.0),
    ],
)
def test_clean_lengths_are_clean_and_the_others_are_not(guide, band, mu):
    plan = plan_length(guide, length=(2e-4, 0.03), eps=(3.0, 3.05), mu=mu, margin=0, **band)
    assert plan.clean
    edges = np.ravel(plan.clean)
    lengths = np.concatenate([edges * 0.999, edges * 1.001, np.linspace(3e-4, 0.03, 9)])
    for length in lengths[(lengths > 2e-4) & (lengths < 0.03)]:
        found = {
            mode.label
            for eps in (3.0, 3.05)
            for mode in open_box_modes(guide, length=length, eps=eps, mu=mu, **band)
        }
        assert any(low <= length <= high for low, high in plan.clean) == (not found)
        assert found == {name for name, (low, high) in plan.blocking if low <= length <= high}


def test_sub_bands_keep_their_margin_and_no_more():
    plan = plan_length(WR90, length=(5e-3, 0.02), eps=(2.2, 2.5))
    assert not plan.clean
    length, bands = plan.sub_bands[0]
    lowest = open_box_modes(WR90, length=length, eps=2.5)[0].frequency.real
    assert bands[0] == pytest.approx((8.2e9, 0.985 * lowest))
    for eps in np.linspace(2.2, 2.5, 7):
        for mode in open_box_modes(WR90, length=length, eps=eps):
            assert not any(low < mode.frequency.real < high for low, high in bands)
    assert "8.2 to 10.71" in str(plan)


def test_the_two_extremes():
    assert plan_length(WR90, length=(1e-3, 0.1), eps=1.0).clean == ((1e-3, 0.1),)
    assert plan_length(WR90, length=1e-3, eps=(2, 2.2)).clean == ((1e-3, 1e-3),)
    assert "No length keeps any part" in str(plan_length(WR90, length=0.05, eps=(20, 40)))


@pytest.mark.parametrize(
    "change", [{"length": (2, 1)}, {"eps": (1, 2, 3)}, {"eps": 2j}, {"margin": 1.5}], ids=str
)
def test_bad_arguments_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        plan_length(WR90, **{"length": (1e-3, 2e-3), "eps": 2, **change})
