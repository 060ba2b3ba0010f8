"""Mixing rules and their inverses."""

import numpy as np
import pytest

import analytic
from analytic import InputError, Material, ValidityWarning, models


def test_reference_mixtures(entries, agrees):
    for entry in entries("siw", "mixing."):
        given, shape = entry["inputs"], entry["id"].split(".")[1]
        host, fraction = given["eps_host"], given["fraction"]
        if shape == "inverse":
            agrees(entry, models.maxwell_garnett_inclusion(host, given["eps_mixture"], fraction))
        else:
            agrees(
                entry, models.maxwell_garnett(host, given["eps_particle"], fraction, shape=shape)
            )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", ["sphere", "needle", "disc"])
def test_both_inverses_undo_the_rule(shape):
    random = np.random.default_rng(0)
    host, inclusion = 10 ** random.uniform(0, 2.5, (2, 300)) * (1 - 0.5j * random.random((2, 300)))
    fraction = random.uniform(0.01, 0.7, 300)
    mixture = models.maxwell_garnett(host, inclusion, fraction, shape=shape)
    found = models.maxwell_garnett_inclusion(host, mixture, fraction, shape=shape)
    np.testing.assert_allclose(found, inclusion, rtol=1e-9)
    found = models.maxwell_garnett_fraction(host, inclusion, mixture, shape=shape)
    np.testing.assert_allclose(found, fraction, rtol=1e-9)
    assert models.maxwell_garnett(2, 9, [0, 1], shape=shape) == pytest.approx([2, 9])


def test_thin_layers_act_as_their_tensor():
    guide, tensor = analytic.guide("WR-90"), models.layered_tensor(2.6 - 0.01j, 1, 0.25)
    assert tensor.extraordinary == pytest.approx(1 / (0.75 / (2.6 - 0.01j) + 0.25))
    period = [(7.5e-6, Material(2.6 - 0.01j)), (5e-6, Material()), (7.5e-6, Material(2.6 - 0.01j))]
    layered = models.stack(guide, 1e10, period * 100)
    assert np.abs(layered.s - models.slab(guide, 1e10, length=2e-3, eps=tensor).s).max() < 1e-6


def test_limits_are_stated():
    with pytest.warns(ValidityWarning, match="touch"):
        models.maxwell_garnett(2, 9, 0.9)
    with pytest.warns(ValidityWarning, match="No passive"):
        models.maxwell_garnett_inclusion(2, 9, 0.1)
    for call, name in (
        (lambda: models.maxwell_garnett(2, 9, 30), "fraction"),
        (lambda: models.maxwell_garnett("oil", 9, 0.3), "host"),
        (lambda: models.maxwell_garnett(2, 9, 0.3, shape="disk"), "'disc'"),
        (lambda: models.maxwell_garnett_inclusion(2, 3, 0), "fraction"),
        (lambda: models.maxwell_garnett_fraction(2, 9, 12), "mixture"),
        (lambda: models.layered_tensor(2, 1, 1.5), "fraction"),
    ):
        with pytest.raises(InputError, match=name):
            call()
