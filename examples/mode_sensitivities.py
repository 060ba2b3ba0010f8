"""Which entry of ε, and which gap, moves which parasitic mode?"""

import wgfem
from wgfem.sensitivity import sensitivities

sample = wgfem.Sample(length=9.626e-3, eps=2.3284, tan_delta=2e-3)
result = wgfem.simulate(wgfem.guide("WR-90"), sample, sweep=wgfem.Sweep(8.2e9, 13e9))
steps = {"eps.xx": 0.01, "eps.yy": 0.01, "eps.zz": 0.01, "length": 1e-5, "gap.top": 1e-5}
found = sensitivities(result, *(f"sample.1.{name}" for name in steps))

print(f"{'Shift in MHz':18}", *(f"{mode.label:>7}" for mode in found.modes))
for name, step in steps.items():
    shifts = found.eigenfrequency[f"sample.1.{name}"].real * step / 1e6
    print(f"{f'{name} + {step:g}':18}", *(f"{shift:7.2f}" for shift in shifts))
