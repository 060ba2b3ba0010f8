"""The description, the circuits and the fits that need no finite elements."""

from dataclasses import replace

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic import InputError, ValidityWarning, siw
from wgfem.siw import load, save


def changed(board, table, **values):
    return replace(board, **{table: replace(getattr(board, table), **values)})


@pytest.mark.parametrize(
    ("table", "values", "named"),
    [
        ("vias", {"pitch": 1.5e-3}, "vias.pitch"),
        ("vias", {"pitch": 9e-3}, "vias.pitch"),
        ("vias", {"width": 16.9113}, "vias.width"),
        ("vias", {"width": 25e-3}, "sweep.stop.*vias.width"),
        ("vias", {"count": 3}, "vias.count"),
        ("resonator", {"length": 4e-3}, "overlap.*resonator.length"),
        ("resonator", {"hole_diameter": 7e-3}, "overlap.*resonator.hole_diameter"),
        ("resonator", {"posts": (0.0, 1e-3)}, "overlap.*resonator.posts"),
        ("resonator", {"posts": (7.5e-3,)}, "side wall.*resonator.posts"),
        ("resonator", {"holes": ((0.0, 6e-3),)}, "resonator.holes"),
        ("resonator", {"holes": (0.0, 0.0)}, "resonator.holes"),
        ("resonator", {"hole_height": 2e-3}, "resonator.hole_height"),
        ("sweep", {"start": 6e9}, "sweep.start.*single-mode.*vias.width"),
        ("sweep", {"stop": 12.4e9}, "sweep.stop.*single-mode.*vias.width"),
        ("sweep", {"start": 12e9, "stop": 9e9}, "sweep.start"),
        ("substrate", {"thickness": 9e-3}, "substrate.thickness"),
        ("substrate", {"eps": float("nan")}, "substrate.eps"),
        ("feed", {"taper_width": 16e-3}, "feed.taper_width"),
        ("fluid", {"fraction": 30}, "fraction"),
        ("fluid", {"fraction": 0.2, "particle_eps": None}, "fluid.particle_eps"),
        ("solver", {"level": "4d"}, "level"),
    ],
)
def test_a_bad_dimension_is_named(design1, table, values, named):
    with pytest.raises(InputError, match=named):
        changed(design1, table, **values)


def test_window_posts_must_fit(design1):
    rows = replace(design1.vias, count=None)
    with pytest.raises(InputError, match=r"overlap.*window\.width"):
        replace(design1, vias=rows, window=siw.Window(width=11e-3, distance=5e-3))


@pytest.mark.parametrize("name", ["siw-design1", "siw-design2", "siw-filter"])
def test_a_saved_board_reads_back(tmp_path, name):
    board = load(name)
    save(board, tmp_path / "board.toml")
    assert load(tmp_path / "board.toml") == changed(board, "vias", count=board.via_count)


def test_via_rules(design1):
    assert not design1.vias.broken_rules
    assert "leak" in replace(design1.vias, pitch=4e-3).broken_rules[0]
    assert "1/8" in replace(design1.vias, diameter=2.2e-3).broken_rules[0]


def test_a_row_of_one_post_is_marcuvitz_post(design1):
    guide, f = replace(design1.guide, walls="pec"), np.linspace(8e9, 12e9, 5)
    exact, formula = siw.post_row(f, guide, 1.5e-3, [0.0]), siw.metal_post(f, guide, 1.5e-3)
    assert np.allclose(exact.chain, formula.chain, atol=5e-4)


def test_formulas_warn_outside_their_range(design1):
    with pytest.warns(ValidityWarning, match="0.2"):
        siw.metal_post(10e9, design1.guide, 5e-3)
    with pytest.warns(ValidityWarning, match="too large"):
        siw.dielectric_post(10e9, design1.guide, 3.175e-3, 40)
    with pytest.raises(InputError, match="cutoff"):
        siw.metal_post(5e9, design1.guide, 1e-3)


@settings(max_examples=20)
@given(
    eps=st.floats(1, 15), z=st.floats(-1e-3, 1e-3), posts=st.sampled_from([(0.0,), (-3e-3, 2e-3)])
)
def test_the_circuit_conserves_energy(design1, eps, z, posts):
    circuit = siw.Circuit(changed(design1, "resonator", holes=((0.0, z),), posts=posts))
    f = np.linspace(7e9, 12e9, 4)
    s = circuit.scattering(f, eps, lossless=True)
    assert np.allclose(s.conj().mT @ s, np.eye(2), atol=1e-6)
    assert np.linalg.norm(circuit.scattering(f, eps), ord=2, axis=(1, 2)).max() < 1


def test_a_resonance_out_of_band_names_the_length(design1):
    with pytest.raises(InputError, match=r"resonator\.length"):
        siw.Circuit(changed(design1, "resonator", length=6e-3)).resonance(1.0)


@pytest.mark.parametrize(("eps", "length"), [(45.0, 8.3e-3), (110.0, 8.3e-3), (10.0, 120e-3)])
def test_a_mode_below_the_band_is_not_replaced_by_the_next(design1, eps, length):
    board = changed(changed(design1, "vias", count=None), "resonator", length=length)
    with pytest.raises(InputError, match="fundamental"):
        siw.Circuit(board).resonance(eps)


def test_a_lossy_filter_still_has_a_passband(lossy_fluid):
    circuit = siw.Circuit(load("siw-filter"))
    found = [circuit.passband(lossy_fluid.permittivity(v)) for v in (0, 0.3, 0.5)]
    assert found[0].insertion_loss < found[1].insertion_loss < found[2].insertion_loss
    assert all(0.4e9 < band.bandwidth < 1.2e9 for band in found)


def lorentzian(kind, delay, span):
    f = 5e9 * (1 + np.linspace(-span, span, 301) / 2000)
    circle = 0.4 / (1 + 2j * 2000 * (f / 5e9 - 1))
    s = (circle if kind == "transmission" else 1 - circle) * np.exp(-2j * np.pi * f * delay)
    noise = np.random.default_rng(0).normal(scale=1e-3, size=(len(f), 2)) @ [1, 1j]
    return skrf.Network(f=f, f_unit="Hz", s=s + noise)


@pytest.mark.parametrize("kind", ["transmission", "reflection", "notch"])
@pytest.mark.parametrize(("delay", "span"), [(0, 1), (60e-9, 2), (20e-9, 20)])
def test_q_fit_through_cables_and_wide_sweeps(kind, delay, span):
    found = siw.fit_q(lorentzian(kind, delay, span), kind=kind)
    assert found.frequency == pytest.approx(5e9, rel=3e-6)
    assert found.q_loaded == pytest.approx(2000, rel=0.01)
    assert found.q_unloaded == pytest.approx(2500 if kind == "reflection" else 2000 / 0.6, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_no_resonance(seed):
    noise = np.random.default_rng(seed).normal(size=(201, 2)) @ [1, 1j]
    with pytest.raises(InputError, match="resonance"):
        siw.fit_q(skrf.Network(f=np.linspace(1e9, 2e9, 201), f_unit="Hz", s=0.5 + 0.01 * noise))


def test_particles_come_back_with_a_warning_of_their_conditioning(lossy_fluid):
    fractions = [0, 0.1, 0.3, 0.5]
    mixtures = [lossy_fluid.permittivity(v) for v in fractions]
    found = siw.fit_particles(siw.Fluid(eps=2.0), fractions, mixtures)
    assert found.permittivity == pytest.approx(100 - 50j, rel=1e-6)
    assert "hardly depend" in found.warnings[0]


def test_mixtures_that_break_the_rule_are_flagged(lossy_fluid):
    found = siw.fit_particles(lossy_fluid, [0.1, 0.3], [6 - 0.2j, 12 - 0.5j])
    assert any("Maxwell-Garnett" in text for text in found.warnings)
