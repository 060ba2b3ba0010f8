"""How much wider does WR-90's single-mode band become with a dielectric slab in its middle?"""

from analytic.materials import Material
from wgfem.section import CrossSection, Outline

a, b = 22.86e-3, 10.16e-3
walls = Outline.rectangle((0, 0), (a, b))

print("slab (mm)  first cutoff (GHz)  second (GHz)  ratio  effective permittivity at 6 GHz")
for width in (1e-3, 2e-3, 4e-3):
    slab = Outline.rectangle(((a - width) / 2, 0), ((a + width) / 2, b))
    section = CrossSection(walls, [(slab, Material(eps=9.8))])
    first, second = section.cutoffs(count=2).frequencies / 1e9
    (mode,) = section.modes(6e9)
    print(
        f"{width * 1e3:9.0f}  {first:18.4f}  {second:12.4f}  {second / first:5.2f}  "
        f"{mode.effective_permittivity.real:31.4f}"
    )
