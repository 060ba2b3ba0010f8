"""With machining and material tolerances, how often does a half-wave window stay matched?"""

import wgfem
from wgfem.studies import Normal, Uniform, study

window = wgfem.Job(
    wgfem.guide("WR-90"),
    wgfem.Sample(length=9.626e-3, eps=2.3284, tan_delta=2e-3),
    sweep=wgfem.Sweep(10.8e9, 11.3e9, points=51, tolerance=1e-3),
)
result = study(
    window,
    {"sample.length": Normal(9.626e-3, 30e-6), "sample.eps": Uniform(2.28, 2.38)},
    draws=20,
    limits={"s11_max_db": (None, -23)},
    folder="window-study",
)
print(result)
print(result.statistics().loc[["s11_max_db", "s11_min_hz"]])
result.plot("s11_max_db").savefig("window-study/match.png")
