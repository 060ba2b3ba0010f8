import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import analytic
from analytic import InputError, ValidityWarning
from analytic.calibration import (
    correct_by_empty,
    electrical_length,
    shift_planes,
    undo_renormalisation,
)

ABS = 2.61 - 0.019j


def test_shifts_remove_and_add_guide(bench):
    holder, faces = bench.scattering(bench.holder(ABS)), bench.scattering(bench.sample(ABS))
    assert_allclose(shift_planes(holder, bench.guide, (4e-3, 6e-3)).s, faces.s, atol=1e-12)
    assert_allclose(shift_planes(faces, bench.guide, (-4e-3, -6e-3)).s, holder.s, atol=1e-12)
    assert_allclose(shift_planes(holder.s11, bench.guide, [4e-3]).s, faces.s11.s, atol=1e-12)


def test_shifts_include_wall_loss_and_keep_absent_parameters_absent():
    band = skrf.Frequency(8.2, 12.4, 11, "GHz")
    line = skrf.media.RectangularWaveguide(band, a=22.86e-3, b=10.16e-3, rho=1 / 1.6e7).line(1, "m")
    line.s[:, 0, 1] = np.nan
    shifted = shift_planes(line, analytic.guide("WR-90", walls=1.6e7), (0.3, 0.7))
    assert line.s_mag[:, 1, 0].max() < 0.985
    assert_allclose(shifted.s_mag[:, 1, 0], 1, atol=1e-4)
    assert np.isnan(shifted.s[:, 0, 1]).all()


@pytest.mark.parametrize("offsets", [1e-3, (1e-3,), ("1 mm", 0), (np.nan, 0), (820, 0), [[1], 2]])
def test_bad_offsets(bench, offsets):
    with pytest.raises(InputError, match="offset"):
        shift_planes(bench.thru, bench.guide, offsets)


def test_the_empty_holder_removes_an_error_in_length_and_loss(bench):
    extra = bench.air(-0.2e-3 - 1e-5j)
    loaded = bench.scattering(extra @ bench.holder(ABS) @ extra)
    empty = bench.scattering(extra @ bench.air(25e-3) @ extra)
    corrected = correct_by_empty(loaded, bench.guide, empty=empty, length=25e-3)
    assert_allclose(corrected.s, bench.scattering(bench.holder(ABS)).s, atol=1e-12)
    for nominal in (25e-3, 50e-3):
        assert electrical_length(empty, bench.guide, length=nominal) == pytest.approx(24.6e-3)


def test_a_loaded_holder_given_as_the_empty_one_is_noticed(bench):
    with pytest.warns(ValidityWarning, match="reflects"):
        correct_by_empty(bench.empty, bench.guide, empty=bench.loaded(ABS), length=25e-3)


def test_the_measured_holder_is_short_by_the_stated_amount(shared):
    empty = analytic.read_network(shared / "measured/nanshuwu/AIR_d1_0_d2_0_delta_165.S2P")
    both = 0.165 - electrical_length(empty, analytic.guide("WR-90"), length=0.165)
    empty.s[:, 0, 1] = np.nan  # The stated 0.38 mm is that of S21 alone; S12 gives 0.41 mm.
    forward = 0.165 - electrical_length(empty, analytic.guide("WR-90"), length=0.165)
    assert (forward, both) == pytest.approx((0.38e-3, 0.395e-3), abs=0.005e-3)


@pytest.mark.parametrize(
    ("definition", "ohms"),
    [("power-voltage", 415.429), ("wave", 467.358), ("power-current", 256.258), (300.0, 300.0)],
)
@pytest.mark.parametrize("z0", [50, [50, 75]])
def test_renormalisation_is_undone(definition, ohms, z0):
    s = np.array([[[0.3 + 0.2j, 0.1 - 0.8j], [0.1 - 0.8j, -0.2j]]])
    network = skrf.Network(f=[11.08], f_unit="GHz", s=s, z0=ohms)
    network.renormalize(z0)
    restored = undo_renormalisation(network, analytic.guide("WR-90"), impedance=definition)
    assert_allclose(restored.s, s, atol=1e-5)


def test_an_impedance_without_a_definition_is_refused(bench):
    with pytest.raises(InputError, match="Use 'wave'"):
        undo_renormalisation(bench.thru, analytic.FreeSpace(), impedance="power-voltage")
    with pytest.raises(InputError, match="ohms above zero"):
        undo_renormalisation(bench.thru, bench.guide, impedance=-50)
