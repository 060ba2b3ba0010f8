"""Standard guides by name."""

from analytic.guides.base import Guide
from analytic.guides.rectangular import RectangularGuide
from analytic.guides.ridged import RidgedGuide
from analytic.materials import AIR, Material, Walls


def guide(name: str, *, walls: Walls = "pec", fill: Material = AIR) -> Guide:
    """Return a standard guide by name."""
    if name == "WRD650":
        sizes = (18.288e-3, 8.1534e-3, 4.3942e-3, 2.5654e-3, 2, 0.5588e-3, 0.254e-3)
        return RidgedGuide(*sizes, walls=walls, fill=fill, name=name, rated_band=(6.5e9, 18e9))
    a, b, band = {
        "WR-90": (22.86e-3, 10.16e-3, (8.2e9, 12.4e9)),
        "WR-62": (15.799e-3, 7.899e-3, (12.4e9, 18e9)),
        "WR-28": (7.112e-3, 3.556e-3, (26.5e9, 40e9)),
    }[name]
    return RectangularGuide(a, b, walls=walls, fill=fill, name=name, rated_band=band)
