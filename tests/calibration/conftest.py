"""A synthetic WR-28 bench: two imperfect transitions around a holder."""

import numpy as np
import pytest
import skrf

from analytic import RectangularGuide
from analytic.units import HERTZ_PER_WAVENUMBER


def stack(a, b, c, d):
    return np.stack(np.broadcast_arrays(a, b, c, d), axis=-1).astype(complex).reshape(-1, 2, 2)


def line(u, z=1.0):
    return stack(np.cosh(u), z * np.sinh(u), np.sinh(u) / z, np.cosh(u))


class Bench:
    guide = RectangularGuide(a=7.112e-3, b=3.556e-3)
    holder_length, length, offset = 25e-3, 15e-3, 4e-3

    def __init__(self, f=None, *, mismatch=1.0, noise=0.0, seed=1):
        self.f = np.linspace(25e9, 40e9, 1501) if f is None else np.array(f, float, ndmin=1)
        self.noise, self.random = noise, np.random.default_rng(seed)
        self.gamma0 = self.gamma(1.0)
        self.boxes = [
            line(loss + 2j * np.pi * self.f * delay)
            @ stack(1, 0, 1j * mismatch * b * self.f / 32.5e9, 1)
            @ stack(n**mismatch, 0, 0, n**-mismatch)
            @ line(self.gamma0 * length)
            for loss, delay, b, n, length in (
                (0.015, 50e-12, 0.10, 1.04, 12e-3),
                (0.018, 53e-12, 0.06, 0.97, 12.5e-3),
            )
        ]
        self.thru = self.measure(self.air(0))
        self.empty = self.measure(self.air(self.holder_length))
        first, second = ((m[:, 0, 1] - m[:, 1, 1]) / (m[:, 0, 1] + m[:, 1, 1]) for m in self.boxes)
        self.short = self.network(stack(first, 0, 0, second))

    def gamma(self, eps):
        k0 = self.f / HERTZ_PER_WAVENUMBER
        return 1j * np.sqrt(k0**2 * eps - (np.pi / self.guide.a) ** 2 + 0j)

    def air(self, length):
        return line(self.gamma0 * length)

    def sample(self, eps):
        return line(self.gamma(eps) * self.length, self.gamma0 / self.gamma(eps))

    def holder(self, eps):
        rest = self.holder_length - self.length - self.offset
        return self.air(self.offset) @ self.sample(eps) @ self.air(rest)

    def network(self, s):
        return skrf.Network(f=self.f, f_unit="Hz", s=s)

    def scattering(self, chain):
        return self.network(skrf.network.a2s(chain, 1))

    def measure(self, chain):
        (a, b), (c, d) = self.boxes[1].transpose(1, 2, 0)
        s = self.scattering(self.boxes[0] @ chain @ stack(d, b, c, a)).s
        return self.network(s + self.noise * (self.random.normal(size=(*s.shape, 2)) @ [1, 1j]))

    def loaded(self, eps):
        return self.measure(self.holder(eps))


@pytest.fixture(scope="session")
def make_bench():
    return Bench


@pytest.fixture(scope="session")
def bench():
    return Bench()


@pytest.fixture(scope="session")
def entries(reference):
    """The entries of the unterminating reference whose id starts with a prefix."""
    everything = reference("unterminating")

    def starting(prefix):
        found = [entry for entry in everything if entry["id"].startswith(prefix)]
        assert found
        return found

    return starting
