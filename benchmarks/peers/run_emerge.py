"""EMerge on one task of ../peers.py, with its adaptive sweep.

EMerge compiles for about ten minutes on first use. Run it once with a generous --cap, and take
the times from the next run.
"""

import json
import sys
import time
from typing import Any

import emerge
import numpy as np

task = json.loads(sys.argv[1])
a, b, length, gap, feed = (task[name] for name in ("a", "b", "length", "gap", "feed"))
frequency = np.linspace(task["start"], task["stop"], task["points"])


def graded(x: Any, y: Any, z: Any) -> Any:
    """Return ε as (3, 3, points). EMerge takes one value for each cell."""
    u, v, w = x / a - 0.5, y / b - 0.5, z / length - 0.5
    p, q, r = (task["grade"] * form for form in (-u + v + w, u - v + w, u + v - w))
    xx, yy, zz = (task["eps"] * (1 + part - 1j * task["tan_delta"]) for part in (p, q, r))
    return np.array([[xx, p, r], [p, yy, q], [r, q, zz]])


started = time.perf_counter()
simulation = emerge.Simulation("sample", loglevel="WARNING")
before = emerge.geo.Box(a, b, feed, position=(0, 0, -feed))
after = emerge.geo.Box(a, b, feed, position=(0, 0, length))
sample = emerge.geo.Box(a, b - gap, length, position=(0, 0, 0))
if task["grade"]:
    sample.set_material(emerge.Material(er=emerge.CoordDependent(task["eps"], matrix=graded)))
else:
    sample.set_material(emerge.Material(er=task["eps"], tand=task["tan_delta"]))
if gap:
    clearance = emerge.geo.Box(a, gap, length, position=(0, b - gap, 0))
simulation.commit_geometry()
physics = simulation.mw
physics.set_frequency(frequency)
physics.set_resolution(task["resolution"])
simulation.generate_mesh()
for number, face in enumerate((before.bottom, after.top), start=1):
    physics.bc.RectangularWaveguide(face, number)
s = np.array(physics.run_adaptive_sweep().scalar.grid.model_Smat(frequency))
seconds = time.perf_counter() - started

# Its two ports have opposite polarity.
s[:, [0, 1], [1, 0]] *= -1
beta = np.pi * np.sqrt((2 * frequency / 299_792_458) ** 2 - a**-2)
np.savez("answer.npz", s=s * np.exp(2j * beta * feed)[:, None, None], seconds=seconds)
