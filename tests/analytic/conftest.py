"""Access to the reference entries that the analytic models must reproduce."""

import numpy as np
import pytest

import analytic


@pytest.fixture(scope="session")
def entries(reference):
    """Return the entries of a reference file whose ids start with a prefix; there must be some."""

    def select(name, *prefixes):
        content = reference(name)
        listed = content["entries"] if isinstance(content, dict) else content
        for prefix in prefixes:
            assert any(entry["id"].startswith(prefix) for entry in listed), prefix
        return [entry for entry in listed if entry["id"].startswith(prefixes)]

    return select


@pytest.fixture(scope="session")
def agrees():
    """Assert that a value meets an entry's `computed` to the entry's own tolerance."""

    def check(entry, value):
        expected, bound = np.array(entry["computed"]), entry["tolerance"]
        if isinstance(bound, dict):
            bound = bound.get("abs", 0) + bound.get("rel", 0) * np.abs(expected)
        value = np.reshape(value, expected.shape)
        assert (np.abs(value - expected) <= bound).all(), (entry["id"], value, expected)

    return check


@pytest.fixture(scope="session")
def setup_of():
    """Turn an entry's inputs into a guide and the keywords of a slab."""

    def build(entry):
        given = entry["inputs"]
        walls = given.get("sigma") or "pec"
        if "radius" in given:
            guide = analytic.CircularGuide(given["radius"], walls=walls)
        elif "b" in given:
            guide = analytic.RectangularGuide(given["a"], given["b"], walls=walls)
        else:
            guide = analytic.ParallelPlateGuide(given["a"], walls=walls)
        names = {"l": "length", "eps_r": "eps", "tan_d": "tan_delta"}
        return guide, {name: given[key] for key, name in names.items() if key in given}

    return build
