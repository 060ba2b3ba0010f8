"""The forms of ε and μ, the expressions in them, and the metals."""

import math
import pickle

import numpy as np
import pytest

from analytic import (
    Biaxial,
    Conductive,
    Debye,
    InputError,
    Lorentz,
    Material,
    Metal,
    Tabulated,
    Uniaxial,
    Voxels,
)
from analytic.materials import Position

WHERE = Position(np.array([[0.5, 1, 3], [1.5, 3, 1]]) * 1e-3, (0, 0, 0), (2e-3, 4e-3, 4e-3))


def value(eps, **options):
    return Material(eps, **options).permittivity.at(WHERE, 1e10)


@pytest.mark.parametrize(
    "eps",
    [
        "2 + u - 2*w",
        "2 + (x/2e-3 - 0.5) - 2*(z/4e-3 - .5)",
        lambda u, w: 2 + u - 2 * w,
        lambda x, y, z: 1.25 if x < 1e-3 else 2.75,
        Voxels([[[1.25]], [[2.75]]]),
    ],
)
def test_every_way_to_vary_with_position(eps):
    np.testing.assert_allclose(value(eps), np.multiply.outer([1.25, 2.75], np.eye(3)))


def test_rotated_tensors():
    turned = value(Biaxial((5, 2, 2), (0, 0, math.pi / 4)))
    np.testing.assert_allclose(turned, value(Uniaxial(2, 5, (1, 1, 0))), atol=1e-14)
    np.testing.assert_allclose(turned[0], [[3.5, 1.5, 0], [1.5, 3.5, 0], [0, 0, 2]], atol=1e-14)


def test_the_loss_tangent_multiplies_the_whole_tensor():
    eps = [[2, 0.1, 0], [0.3, "3+u", 0], [0, 0, Debye(5, 3, 1e-11)]]
    np.testing.assert_allclose(value(eps, tan_delta=0.1), value(eps) * (1 - 0.1j))
    assert value(eps)[0, 1, 0] == 0.3


def test_dispersion_models():
    assert Debye(5, 3, 1 / (2e10 * math.pi))(1e10) == pytest.approx(4 - 1j)
    assert Conductive(2, 1.0)(1e10) == pytest.approx(2 - 1.797510j)
    resonant = Lorentz(3, 2, 1e10, 1e9)
    assert resonant(1e10) == pytest.approx(2 - 10j)
    assert abs(resonant(resonant.poles()[0] + 1)) > 1e8


def test_a_table_continues_to_complex_frequencies_and_smooths_noise():
    f, truth = np.linspace(8e9, 12e9, 41), Debye(5, 3, 1.5e-11)
    assert Tabulated(f, truth(f))(1e10 + 1e8j) == pytest.approx(truth(1e10 + 1e8j), rel=1e-5)
    noisy = Tabulated(f, truth(f) + np.random.default_rng(0).normal(0, 0.01, 41))
    assert np.std(noisy(f) - truth(f)) < 0.005
    with pytest.raises(InputError, match="covers 8 GHz to 12 GHz"):
        noisy.require(7e9, 12e9, "eps")


def test_materials_are_values():
    material = Material(np.array([2.0, 3, 4]), "1 + u")
    assert material == Material([2, 3, 4], "1 + u") == pickle.loads(pickle.dumps(material))
    assert hash(material) == hash(Material((2, 3, 4), "1 + u"))


@pytest.mark.parametrize(
    "eps",
    [
        *("__import__('os')", "u.real", "[1][0]", "lambda: 1", "2^3", "q + 1", "sin(1, 2)", ""),
        *("9**9**9**9", "1/0", "2,3", "(" * 300 + "1" + ")" * 300, "1/(u - u)", "True"),
        *(0, math.nan, None, [1, 2], [[1, 1, 1]] * 3, lambda x, y, z: [1, 2], lambda q: 1),
    ],
    ids=lambda eps: "function" if callable(eps) else str(eps)[:20],
)
def test_bad_values_are_refused_by_name(eps):
    with pytest.raises(InputError, match="eps"):
        value(eps)


def test_metals():
    smooth = Metal("Copper").surface_impedance(1e10)
    assert smooth == pytest.approx(0.02609 * (1 + 1j), rel=1e-3)
    assert Metal("copper", 5e-5).surface_impedance(1e10) == pytest.approx(2 * smooth, rel=1e-3)
    assert Metal(5.8e7).penetration(1e10) == pytest.approx(0.6609e-6 * (1 - 1j) / 2, rel=1e-3)
    with pytest.raises(InputError, match="S/m"):
        Metal(58)
