"""The trapped modes: reference values, counts, and the equations that they must satisfy."""

import math
from collections import Counter

import numpy as np
import pytest

import analytic
from analytic import InputError, Material, ValidityWarning, open_box_modes
from analytic.units import HERTZ_PER_WAVENUMBER

WR90 = analytic.guide("WR-90")
ABS = {"length": 9.626e-3, "eps": 2.3284, "tan_delta": 19.148e-4}
GUIDES = [
    WR90,
    analytic.guide("WR-62"),
    analytic.RectangularGuide(0.02, 0.02),
    analytic.ParallelPlateGuide(0.02286),
    analytic.guide("WC-94"),
    analytic.CoaxialGuide(3.1e-3, 7.15e-3),
    analytic.guide("WR-90", fill=Material(1.7, 1.1)),
]


def pole_residual(guide, mode, eps, mu):
    """The slab's reflection has a pole at a mode: (1 + ζ) = ±(1 − ζ) exp(−γl)."""
    outside = guide.feed(mode.frequency, mode.transverse)[1]
    gamma, inside = mode.transverse.line(mode.frequency, eps, mu, guide.metal)
    return abs(
        ((inside - outside) / (inside + outside)) ** 2 * np.exp(-2 * gamma * mode.length) - 1
    )


def test_frequencies_and_q(entries, setup_of, agrees):
    for entry in entries("open-box", "mode.", "q."):
        guide, slab = setup_of(entry)
        modes = open_box_modes(guide, start=0, stop=18e9, **slab)
        mode = next(mode for mode in modes if entry["id"].endswith(mode.label))
        if entry["id"].startswith("mode"):
            agrees(entry, [mode.frequency, mode.q])
        else:
            agrees(entry, [mode.filling, mode.q_wall, mode.q])


def test_reference_counts(entries, setup_of, agrees):
    for entry in entries("open-box", "count."):
        guide, slab = setup_of(entry)
        modes = open_box_modes(guide, start=0, stop=20e9, **slab)
        counts = Counter(mode.transverse.label for mode in modes)
        agrees(entry, [counts[f"TE{m}{n}"] for m, n in entry["inputs"]["mn"]])


def test_the_default_range_is_the_band():
    modes = open_box_modes(WR90, **ABS)
    assert [mode.label for mode in modes] == ["TE201", "TE011", "TE111"]
    assert "TE201  10.072859  600.3" in str(modes)
    assert modes._repr_html_().count("<tr>") == 4
    circular = open_box_modes(analytic.CircularGuide(0.0119125), start=8e9, stop=12.4e9, **ABS)
    assert [m.label for m in circular] == ["TM011", "TE211", "TE211", "TE011", "TM111", "TM111"]


@pytest.mark.parametrize("guide", GUIDES, ids=str)
def test_counts_follow_the_existence_rule(guide):
    random = np.random.default_rng(4)
    eps1, mu1 = (float(value.real) for value in guide.fill_constants(1e10))
    transverse = [mode for mode in guide.modes(500) if mode.cutoff]
    stop = 500 * HERTZ_PER_WAVENUMBER / math.sqrt(eps1 * mu1)
    samples = [(100.0, 1.0, 0.2)] if guide is WR90 else []
    for trial in range(12):
        eps, mu = eps1 * (100 / eps1) ** random.random(), mu1 * (1 + trial % 3 // 2)
        length = 0.2 * 10 ** random.uniform(-3, 0)
        if trial % 2:
            # A root that has only just come into being, or is just about to.
            birth = math.pi / (transverse[0].cutoff * math.sqrt(eps * mu / (eps1 * mu1) - 1))
            length = birth * (1 + (-1) ** (trial // 2) * 10 ** random.uniform(-9, -3))
        samples.append((eps, mu, length))
    for eps, mu, length in samples:
        top = stop if eps * mu < 8 else stop * 0.45
        modes = open_box_modes(guide, length=length, eps=eps, mu=mu, start=0, stop=top)
        counts = Counter(mode.transverse.label for mode in modes)
        contrast = math.sqrt(eps * mu / (eps1 * mu1) - 1)
        for mode in transverse:
            if mode.cutoff < 500 * top / stop:
                assert counts[mode.label] == math.ceil(mode.cutoff * length * contrast / math.pi)
        frequencies = [mode.frequency.real for mode in modes]
        assert frequencies == sorted(frequencies)
        for mode in modes[:: len(modes) // 10 + 1]:
            assert mode.q is None
            if mode.alpha.real > 1e-3 * mode.transverse.cutoff:
                assert pole_residual(guide, mode, eps, mu) < 1e-7


@pytest.mark.parametrize("guide", [WR90, GUIDES[4]], ids=str)
@pytest.mark.filterwarnings("ignore:.*close to cutoff")
@pytest.mark.parametrize("tan_delta", [1e-6, 0.02, 0.5])
def test_loss_keeps_every_root_apart(guide, tan_delta):
    sample = {"length": 0.03, "eps": 12.0, "start": 0}
    lossy = open_box_modes(guide, tan_delta=tan_delta, stop=9e9, **sample)
    wider = open_box_modes(guide, tan_delta=tan_delta, stop=14e9, **sample)
    assert [m.label for m in lossy] == [m.label for m in wider if m.frequency.real <= 9e9]
    lossless = open_box_modes(guide, stop=8.5e9, **sample)
    assert {mode.label for mode in lossless} <= {mode.label for mode in lossy}
    roots = {
        (m.transverse, round(m.frequency.real, -1), round(m.frequency.imag, -1)) for m in lossy
    }
    assert len(roots) == len(lossy)
    exact = [pole_residual(guide, m, 12 * (1 - 1j * tan_delta), 1) < 1e-7 for m in lossy]
    assert sum(exact) >= len(lossy) - 3


def test_a_root_released_by_loss_is_flagged():
    guide = analytic.guide("WR-90", fill=Material(tan_delta=0.01))
    birth = math.pi / (guide.mode("TM", 1, 1).cutoff * math.sqrt(1.3))
    with pytest.warns(ValidityWarning, match="TM112.*first-order"):
        modes = open_box_modes(guide, length=birth * (1 + 1e-7), eps=2.3, tan_delta=1e-3, stop=17e9)
    assert all(mode.q > 0 for mode in modes)


@pytest.mark.filterwarnings("error")
def test_dispersion_and_a_lossy_filling():
    eps, mu = analytic.Debye(6, 4, 2e-12), 1.4 - 0.01j
    guide = analytic.guide("WR-90", fill=Material(1.5, tan_delta=0.003))
    modes = open_box_modes(guide, length=6e-3, eps=eps, mu=mu)
    frozen = open_box_modes(guide, length=6e-3, eps=eps(8e9).real, mu=1.4)
    assert [mode.label for mode in modes] == [mode.label for mode in frozen]
    assert max(pole_residual(guide, mode, eps(mode.frequency), mu) for mode in modes) < 1e-9


@pytest.mark.parametrize("name", ["WR-90", "WC-94", "WRD650"])
def test_wall_q_of_a_magnetic_slab_meets_the_lossy_line(name):
    sample = {"length": 5e-3, "eps": 3.0, "mu": 2.0}
    guide = analytic.guide(name, walls="copper")
    modes = open_box_modes(guide, **sample)
    assert len(modes) > 3
    for mode, perfect in zip(modes, open_box_modes(analytic.guide(name), **sample), strict=True):
        assert pole_residual(guide, mode, 3, 2) < 0.003 * pole_residual(guide, perfect, 3, 2)


@pytest.mark.parametrize("label", ["TE111", "TM111", "TE012", "TM112"])
def test_the_field_holds_its_energy_where_filling_says(label):
    modes = open_box_modes(WR90, length=ABS["length"], eps=ABS["eps"], stop=16e9)
    mode = next(mode for mode in modes if mode.label == label)
    t, weights = np.polynomial.legendre.leggauss(16)
    x, y = np.meshgrid(WR90.a * (t + 1) / 2, WR90.b * (t + 1) / 2)

    def energy(low, high):
        field = mode.electric_field(x[..., None], y[..., None], low + (high - low) * (t + 1) / 2)
        return (np.abs(field) ** 2).sum(axis=-1) @ weights @ weights @ weights * (high - low)

    inside, outside = ABS["eps"] * energy(0, mode.length), 2 * energy(-9 * mode.decay_length, 0)
    assert inside / (inside + outside) == pytest.approx(mode.filling, rel=1e-6)
    left, right = mode.electric_field(5e-3, 3e-3, [-1e-12, 1e-12])
    np.testing.assert_allclose(left, right * [1, 1, ABS["eps"]], rtol=1e-6)


@pytest.mark.parametrize("eps", [1.0, 0.5])
def test_a_slab_no_denser_than_the_filling_traps_nothing(eps):
    assert open_box_modes(WR90, length=0.01, eps=eps, tan_delta=0.01, start=0, stop=40e9) == []


@pytest.mark.parametrize(
    "change",
    [
        *({"length": 0}, {"length": 1e6}, {"eps": -2}, {"eps": [2, 3, 4]}, {"eps": 1e9}),
        *({"mu": "1+u"}, {"start": 13e9}, {"stop": -1}, {"tan_delta": "low"}, {"guide": None}),
    ],
    ids=str,
)
def test_bad_arguments_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        open_box_modes(**{"guide": WR90, **ABS, **change})


def test_doubtful_arguments_warn():
    with pytest.warns(ValidityWarning, match="in Hz"):
        open_box_modes(WR90, start=8.2, stop=12.4, **ABS)
    with pytest.warns(ValidityWarning, match="may be missing"):
        open_box_modes(WR90, length=1e-3, eps=1.5, tan_delta=4)
    with pytest.warns(ValidityWarning, match="may be incomplete"):
        open_box_modes(WR90, length=5e-3, eps=analytic.Lorentz(3.05, 3, 10e9, 0.3e9))
