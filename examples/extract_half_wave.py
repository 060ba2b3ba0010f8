"""Which extraction methods survive the frequency at which a sample is half a wavelength long?"""

import numpy as np

import analytic

guide, length, eps = analytic.guide("WR-90"), 12e-3, 2.05 - 4e-4j
network = analytic.slab(guide, np.linspace(8.2e9, 12.4e9, 401), length=length, eps=eps)
noise = np.random.default_rng(1).normal(scale=1e-3, size=(2, *network.s.shape))
network.s = network.s + noise[0] + 1j * noise[1]

print(f"{'method':<16} {'largest error':>14} {'where trusted':>14} {'flagged':>8}")
for method in ("least-squares", "determinant", "modified-nrw", "z-quadratic", "nrw"):
    result = analytic.extract(network, guide, length=length, method=method)
    error, flagged = abs(result.eps - eps), np.sum(~result.trusted)
    print(f"{method:<16} {error.max():14.4f} {error[result.trusted].max():14.4f} {flagged:8}")
