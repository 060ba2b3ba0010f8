"""What do the parasitic modes of `wr90-abs` look like? This draws the README's picture."""

import numpy as np
from matplotlib import pyplot

import wgfem

result = wgfem.load_job("wr90-abs").run()
guide, length = result.job.guide, result.job.samples[0].length
network = result.network_at(np.linspace(*result.job.band, 4201))
absorbance = 1 - (np.abs(network.s[:, :, 0]) ** 2).sum(axis=1)

figure, panels = pyplot.subplot_mosaic(
    "AB\nAC\nAD", figsize=(9, 3.2), width_ratios=(3.4, 1), layout="constrained"
)
curve = panels.pop("A")
curve.plot(network.f / 1e9, absorbance)
curve.set(xlabel="Frequency (GHz)", ylabel="1 − |S11|² − |S21|²", ylim=(0.004, 0.015))
x, y = np.meshgrid(np.linspace(0, guide.a, 91), np.linspace(0, guide.b, 41))
for mode, panel in zip(result.modes, panels.values(), strict=True):
    peak = np.interp(mode.frequency.real, network.f, absorbance)
    curve.annotate(mode.label, (mode.frequency.real / 1e9, peak + 3e-4), ha="center")
    panel.imshow(
        np.linalg.norm(mode.field(x, y, length / 2), axis=-1), cmap="magma", origin="lower"
    )
    panel.set(xticks=[], yticks=[], ylabel=mode.label)
    print(mode)
figure.savefig("wr90-abs.png", dpi=110)
