"""Which machining tolerance of a WRD650 guide matters most for its cutoff?"""

import analytic
from analytic import models

guide = analytic.guide("WRD650")
deviations = {
    "a": 76.2e-6,
    "b": 76.2e-6,
    "ridge_width": 25.4e-6,
    "gap": 25.4e-6,
    "r1": 55.88e-6,
    "r2": 254e-6,
}
cutoff = guide.dominant.cutoff

print(f"Cutoff: {guide.dominant.cutoff_frequency / 1e9:.5f} GHz")
for name, slope in models.ridged_sensitivity(guide).items():
    print(f"{name:12} {slope * deviations[name] / cutoff:+.3%}")
print(f"{'together':12} ±{models.ridged_uncertainty(guide, **deviations) / cutoff:.3%}")
