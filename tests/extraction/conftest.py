"""Simulated measurements, made by analytic.models and not by the model that is fitted."""

from dataclasses import dataclass

import numpy as np
import pytest
import skrf

import analytic
from analytic.models import stack_matrix

X_BAND = np.linspace(8.2e9, 12.4e9, 201)


@dataclass
class Bench:
    rng: np.random.Generator

    def network(self, frequency, s, noise=0.0):
        s = s + noise * (self.rng.normal(size=s.shape) + 1j * self.rng.normal(size=s.shape))
        return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=s)

    def layers(self, layers, *, guide="WR-90", f=X_BAND, noise=0.0, short=False):
        guide = analytic.guide(guide) if isinstance(guide, str) else guide
        return self.network(f, stack_matrix(guide, f, layers, short=short), noise)

    def slab(self, length, eps, mu=1.0, *, offsets=(0.0, 0.0), **options):
        return self.layers([(offsets[0], 1, 1), (length, eps, mu), (offsets[1], 1, 1)], **options)

    def point(self, f, s11=np.nan, s21=np.nan, s12=np.nan, s22=np.nan):
        return self.network([f], np.array([[[s11, s12], [s21, s22]]], dtype=complex))

    def save(self, network, path):
        """Write Touchstone, with zeros for what was not measured."""
        traces = np.nan_to_num(network.s).transpose(0, 2, 1).reshape(len(network.f), -1)
        table = np.column_stack([network.f, np.ascontiguousarray(traces).view(float)])
        np.savetxt(path, table, header="Hz S RI R 50")
        return path


@pytest.fixture
def bench():
    return Bench(np.random.default_rng(5))


@pytest.fixture(scope="session")
def entries(reference):
    """Return the entries of a reference file whose id starts with a prefix; there must be some."""

    def select(name, *prefixes):
        found = [entry for entry in reference(name) if entry["id"].startswith(prefixes)]
        assert found
        return found

    return select


@pytest.fixture(scope="session")
def coverage():
    """Return the share of trusted ε′ and ε″ within two standard uncertainties of the truth."""

    def share(result, eps):
        error = (result.eps - eps)[result.trusted]
        limits = 2 * result.u_eps_real[result.trusted], 2 * result.u_eps_loss[result.trusted]
        return np.mean([abs(error.real) < limits[0], abs(error.imag) < limits[1]])

    return share
