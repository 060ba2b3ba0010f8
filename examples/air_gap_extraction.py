"""How much of the error from a 0.3 mm air gap does each way of extracting ε remove?"""

import analytic
import wgfem
from wgfem.fitting import extract_full_wave

guide, length, gap = wgfem.guide("WR-90"), 5e-3, {"top": 0.3e-3}
sample = wgfem.Sample(length, eps=2.3, tan_delta=2e-3, gap=wgfem.Gap(**gap))
network = wgfem.simulate(guide, sample, sweep=wgfem.Sweep(points=101, tolerance=3e-3)).network

results = {
    "uncorrected": analytic.extract(network, guide, length=length),
    "capacitor model": analytic.extract(network, guide, length=length, gap=gap),
    "full-wave": extract_full_wave(network, guide, length=length, gap=gap),
}
for name, result in results.items():
    eps = result.summary["eps_real"]
    print(f"{name:16} ε′ = {eps:.4f} ({eps / 2.3 - 1:+.2%})")
