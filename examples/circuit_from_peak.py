"""Which circuit reproduces the absorption peak that a slight gradient in a slab excites?"""

import numpy as np

import analytic
from analytic import models

guide = analytic.guide("WR-90")
slab = {"length": 9.626e-3, "eps": 2.33, "tan_delta": 2e-3}
frequency = np.linspace(9.97e9, 10.17e9, 101)

graded = analytic.Material("2.33 * (1 + 0.02 * u)", tan_delta=2e-3)
network = models.graded_slab(guide, frequency, length=slab["length"], material=graded)
tank = models.fit_tank(network, guide, **slab)
circuit = models.distributed_slab(guide, frequency, tanks=[tank], **slab)
plain = models.distributed_slab(guide, frequency, **slab)

print("Predicted:", analytic.open_box_modes(guide, **slab)[0])
print("Fitted:   ", tank)
print(f"Largest |dS| without the tank: {np.abs(plain.s - network.s).max():.1e}")
print(f"Largest |dS| with it:          {np.abs(circuit.s - network.s).max():.1e}")
