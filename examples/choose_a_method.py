"""Which method suits a PTFE block that sits 0.3 mm off its mark, and how wrong will it be?"""

import wgfem
from wgfem.validation import validate

sample = wgfem.Sample(length=6e-3, eps=2.05, tan_delta=3e-4)
job = wgfem.Job(wgfem.guide("WR-90", walls="brass"), (sample,), sweep=wgfem.Sweep(points=101))
methods = ["least-squares", "transmission", "nrw", "nrw-forward"]

print(validate(job, methods=methods, snr=70, shift=0.3e-3, offsets=(10e-3, 10e-3), trials=10))
