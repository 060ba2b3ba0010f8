"""What is the relaxation time of a liquid between two acrylic walls, from S21 alone?"""

import numpy as np

import analytic

space, frequency = analytic.guide("free-space"), np.linspace(2e9, 18e9, 201)
acrylic, liquid = 2.59 - 0.017j, analytic.Debye(static=33, infinite=5.6, relaxation_time=50e-12)
wall = (3.175e-3, analytic.Material(acrylic))
network = analytic.models.stack(space, frequency, [wall, (2e-3, analytic.Material(liquid)), wall])
noise = np.random.default_rng(2).normal(scale=2e-3, size=(2, len(frequency)))
network.s[:, 1, 0] += noise[0] + 1j * noise[1]
network.s[:, 0, :] = network.s[:, 1, 1] = np.nan

print(analytic.extract(network, space, length=2e-3, window=(3.175e-3, acrylic), method="debye"))
