"""wgfem on one task of ../peers.py. Its time includes the error estimate and the modes."""

import json
import sys

import numpy as np
from wgfem_job import job

task = json.loads(sys.argv[1])
result = job(task, compare="none").run()
np.savez(
    "answer.npz",
    s=result.network.s,
    seconds=result.seconds,
    unknowns=result.unknowns,
    estimate=result.error_estimate,
)
