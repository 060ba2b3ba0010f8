"""Where do the absorbance peaks of Dawood's four set-ups lie, and how high are they?"""

import numpy as np

import wgfem

for name in ("wr90-abs", "wr62-abs", "plates-abs", "circular-abs"):
    result = wgfem.load_job(name).run()
    print(f"{result.job.title} (estimated error {result.error_estimate:.0e})")
    for mode in result.modes:
        network = result.network_at(mode.frequency.real)
        absorbance = 1 - np.sum(np.abs(network.s[0, :, 0]) ** 2)
        print(f"  {mode}: absorbance {absorbance:.4f}")
