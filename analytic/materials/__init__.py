"""Dielectric and magnetic materials, and the metals of walls."""

from analytic.materials.dispersion import Conductive, Debye, Dispersion, Lorentz, Tabulated
from analytic.materials.material import AIR, Material
from analytic.materials.metals import Metal, Walls, as_metal
from analytic.materials.position import Position, Voxels
from analytic.materials.tensor import Biaxial, Property, Tensor, Uniaxial

__all__ = [
    "AIR",
    "Biaxial",
    "Conductive",
    "Debye",
    "Dispersion",
    "Lorentz",
    "Material",
    "Metal",
    "Position",
    "Property",
    "Tabulated",
    "Tensor",
    "Uniaxial",
    "Voxels",
    "Walls",
    "as_metal",
]
