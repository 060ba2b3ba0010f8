"""How well do the thru and the empty holder give ε, when the adapters are not calibrated out?"""

import numpy as np
import skrf

import analytic
from analytic import calibration

guide = analytic.guide("WR-90")
band = skrf.Frequency(8.2, 12.4, 201, "GHz")
sizes = {"a": guide.a, "b": guide.b, "rho": None}
air = skrf.media.RectangularWaveguide(band, **sizes)
plastic = skrf.media.RectangularWaveguide(band, ep_r=2.6 - 0.02j, z0_port=air.z0, **sizes)
left = air.shunt_capacitor(8e-15) ** air.line(30, "mm")
right = air.line(24, "mm") ** air.shunt_capacitor(5e-15)
random = np.random.default_rng(1)


def measure(name: str, device: skrf.Network) -> skrf.Network:
    """Pass a device through both adapters, 70 dB of noise and a file."""
    s = (left**device**right).s
    s = s + 3e-4 * (random.normal(size=s.shape) + 1j * random.normal(size=s.shape))
    skrf.Network(frequency=band, s=s).write_touchstone(f"{name}.s2p")
    return analytic.read_network(f"{name}.s2p")


holder = air.line(5, "mm") ** plastic.line(10, "mm") ** air.line(10, "mm")
loaded = measure("loaded", holder)
thru = measure("thru", air.thru())
empty = measure("empty", air.line(25, "mm"))

for name, references in {
    "thru alone": {"thru": thru},
    "empty holder alone": {"empty": empty},
    "both": {"thru": thru, "empty": empty},
}.items():
    fit = calibration.fit_traces(loaded, guide, length=10e-3, holder_length=25e-3, **references)
    error = abs(fit.eps - (2.6 - 0.02j))[fit.flags == ""]
    print(f"{name:>18}: largest error in ε {error.max():.1e} at {error.size} trusted points")
