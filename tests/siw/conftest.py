"""Boards for the SIW tests."""

import pytest

from wgfem import siw


@pytest.fixture(scope="session")
def design1():
    return siw.load("siw-design1")


@pytest.fixture(scope="session")
def lossy_fluid():
    """The fluid that the thesis fitted to its measurements."""
    return siw.Fluid(eps=2.8, tan_delta=0.04, particle_eps=100, particle_tan_delta=0.5)
