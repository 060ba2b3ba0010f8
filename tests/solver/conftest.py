import functools

import pytest

import wgfem


@pytest.fixture(scope="session")
def solved():
    """Run a fixture once, however many tests look at it."""
    return functools.cache(lambda name: wgfem.load_job(name).run())
