"""The default extraction against a loop of scipy.optimize.least_squares, and its growth with size.

The loop is given every advantage: it starts each point from the last one's answer, and does no
branch search, uncertainty or diagnosis. Times are processor times.
"""

import cmath
import time
import tracemalloc

import numpy as np
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import analytic
from analytic.units import HERTZ_PER_WAVENUMBER

GUIDE, LENGTH, EPS = analytic.guide("WR-90"), 9.626e-3, 2.31 * (1 - 2e-3j)


def measurement(points):
    network = analytic.slab(GUIDE, np.linspace(8.2e9, 12.4e9, points), length=LENGTH, eps=EPS)
    noise = np.random.default_rng(0).normal(scale=1e-3, size=(2, *network.s.shape))
    network.s = network.s + noise[0] + 1j * noise[1]
    return network


def by_extract(network):
    result = analytic.extract(network, GUIDE, length=LENGTH)
    assert np.isfinite(result.u_eps_real).all()
    return result.eps


def by_loop(network):
    kc = GUIDE.dominant.cutoff

    def residual(x, k0, s):
        empty, filled = (cmath.sqrt(k0**2 * eps - kc**2) for eps in (1, complex(*x)))
        rho, passage = (empty - filled) / (empty + filled), cmath.exp(-1j * filled * LENGTH)
        r, t = rho * (1 - passage**2), passage * (1 - rho**2)
        return (np.array([r, t, t, r]) / (1 - (rho * passage) ** 2) - s).view(float)

    x, found = [2.3, 0.0], []
    for frequency, s in zip(network.f, network.s, strict=True):
        x = least_squares(residual, x, args=(frequency / HERTZ_PER_WAVENUMBER, s.ravel())).x
        found.append(complex(*x))
    return np.array(found)


def seconds(function, network, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(network)
        times.append(time.process_time() - start)
    return min(times)


def peak_memory(network):
    tracemalloc.start()
    by_extract(network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    small, large = measurement(1601), measurement(16010)
    difference = abs(by_extract(small) - by_loop(small)).max()
    own, loop = seconds(by_extract, small, 9), seconds(by_loop, small, 3)
    print(f"1,601 points: {own * 1e3:.0f} ms; loop: {loop * 1e3:.0f} ms; apart by {difference:.0e}")
    print(f"speed-up over the loop    {loop / own:5.1f}  (target: 20 or more)")
    growth = seconds(by_extract, large, 5) / own, peak_memory(large) / peak_memory(small)
    for name, ratio in zip(("time", "memory"), growth, strict=True):
        print(f"{name + ', 10 × the points':<25} {ratio:5.1f}  (target: 12 or less)")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
