import meshio
import numpy as np
import pytest

import analytic
import wgfem

A, B, LENGTH = 22.86e-3, 10.16e-3, 9.626e-3
ABS = {"eps": 2.3284, "tan_delta": 19.148e-4}


@pytest.fixture(scope="module")
def slab():
    sweep = wgfem.Sweep(8.2e9, 13e9, 21)
    return wgfem.simulate(wgfem.guide("WR-90"), wgfem.Sample(LENGTH, **ABS), sweep=sweep)


def test_the_driven_field_is_that_of_one_watt(slab):
    frequency = 9.31e9
    k = 2 * np.pi * frequency / 299792458
    beta, inside = (np.sqrt(k**2 * e - (np.pi / A) ** 2) for e in (1, 2.3284 * (1 - 19.148e-4j)))
    (s11, s21), z = slab.network_at(frequency).s[0, :, 0], np.array([-0.02, 4e-3, 0.03])
    rest = inside * (LENGTH - z[1])
    profile = [
        np.exp(-1j * beta * z[0]) + s11 * np.exp(1j * beta * z[0]),
        s21 * (np.cos(rest) + 1j * beta / inside * np.sin(rest)),
        s21 * np.exp(-1j * beta * (z[2] - LENGTH)),
    ]
    peak = np.sqrt(4 * 376.7303 * k / beta / (A * B))
    values = slab.field(frequency)(A / 3, B / 5, z) / (peak * np.sin(np.pi / 3))
    assert values[:, 1] == pytest.approx(profile, abs=2e-3)
    assert np.abs(values[:, [0, 2]]).max() < 2e-3
    mirrored = slab.field(frequency, port=2)(A / 3, B / 5, LENGTH - z)
    assert mirrored == pytest.approx(slab.field(frequency)(A / 3, B / 5, z), abs=3e-3 * peak)


def test_mode_fields_match_the_closed_form_inside_and_beyond_the_ports(slab):
    roots = analytic.open_box_modes(slab.job.guide, length=LENGTH, stop=13e9, **ABS)
    points = np.random.default_rng(0).uniform((0, 0, -5e-3), (A, B, 15e-3), (200, 3)).T
    assert roots[-1].label == "TM111"
    for mode, root in zip(slab.modes, roots, strict=True):
        ours, exact = mode.field(*points).ravel(), root.electric_field(*points).ravel()
        scale = np.vdot(exact, ours) / np.vdot(exact, exact)
        assert np.abs(ours - scale * exact).max() < 5e-3
        assert mode.purity > 0.99


def test_the_field_is_nan_outside_the_guide(slab):
    assert np.isnan(slab.modes[0].field([-1e-3, 2 * A], B / 2, [1e-3, -0.02])).all()


def test_a_frequency_outside_the_band_is_refused(slab):
    with pytest.raises(wgfem.InputError, match="solved band"):
        slab.field(10.0)


def test_vtu_holds_the_field_and_fills_the_volume(slab, tmp_path):
    field = slab.modes[0].field
    field.write_vtu(tmp_path / "mode.vtu")
    mesh = meshio.read(tmp_path / "mode.vtu")
    corners = mesh.points[mesh.cells_dict["tetra"]]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 6 == pytest.approx(A * B * LENGTH)
    stored = mesh.point_data["E_real"] + 1j * mesh.point_data["E_imag"]
    assert np.abs(stored - field(*mesh.points.T)).max() < 0.02


def test_strength_is_the_size_of_the_resonance_in_s(solved):
    result = solved("wr90-abs")
    mode = result.modes[0]
    s = result.network_at(mode.frequency.real + mode.frequency.imag * np.array([-4, 0, 4])).s
    # A resonance is 17 times weaker in the mean of two points four half-widths away.
    assert np.abs(s[1] - (s[0] + s[2]) / 2).max() * 17 / 16 == pytest.approx(
        mode.strength, rel=0.05
    )
