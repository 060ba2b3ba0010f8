"""What do the parasitic notches of Sun's printed ABS blocks say about their anisotropy?

The notches are those measured in WR-90 by Sun et al. (2019), doi:10.1109/ACCESS.2019.2926717.
His blocks were undersized by up to 0.45 mm, and are porous. The model here fills the guide, so
these are apparent values: a gap moves the notches too, and passes for anisotropy.
"""

from wgfem.fitting import fit_notches

BLOCKS = {
    "Block 1": {"TE201": 10.115e9, "TE011": 11.115e9, "TE111": 12.065e9},
    "Block 2": {"TE201": 10.100e9, "TE011": 11.080e9, "TE111": 12.090e9},
}
sample = {"length": 9.626e-3, "guess": 2.33, "entries": ("xx", "yy")}
for name, notches in BLOCKS.items():
    result = fit_notches(notches, "WR-90", **sample)
    print(f"{name}: ε_xx − ε_yy = {result.eps[0] - result.eps[1]:.3f}\n{result}\n")

gaps = {"sample.1.gap.top": 1e-4, "sample.1.gap.left": 1e-4}
doubt = fit_notches(BLOCKS["Block 1"], "WR-90", uncertainties=gaps, **sample)
for name in gaps:
    xx, yy, _ = doubt.budget[name]
    print(f"0.1 mm of {name} moves ε_xx by {xx:.3f} and ε_yy by {yy:.3f}.")
print("The blocks were undersized by up to 0.45 mm, so the notches do not prove anisotropy.")
