"""Small jobs that solve in a fraction of a second."""

import pytest

import wgfem
from analytic.guides import FreeSpace


@pytest.fixture(scope="session")
def slab():
    sample = wgfem.Sample(4e-3, eps=2.3, tan_delta=0.01)
    sweep = wgfem.Sweep(8.2e9, 12.4e9, 61, 1e-3)
    return wgfem.Job(wgfem.guide("WR-90"), (sample,), sweep=sweep)


@pytest.fixture(scope="session")
def plate():
    """A job that needs no mesh, for tests of the bench and the statistics."""
    sample = wgfem.Sample(3e-3, eps=4.6, tan_delta=0.01)
    return wgfem.Job(FreeSpace(), (sample,), sweep=wgfem.Sweep(18e9, 40e9, 101))
