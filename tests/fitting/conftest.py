import numpy as np
import pytest


@pytest.fixture
def noisy():
    """Add seeded noise whose power is `snr` dB below that of the incident wave."""
    random = np.random.default_rng(6)

    def add(network, snr=60):
        copy = network.copy()
        noise = random.standard_normal((*network.s.shape, 2)).view(complex)[..., 0]
        copy.s = network.s + 10 ** (-snr / 20) / np.sqrt(2) * noise
        return copy

    return add
