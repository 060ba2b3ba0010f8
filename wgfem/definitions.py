"""The guides, materials and errors of `analytic`, which `wgfem` offers under the same names."""

from analytic.errors import ComputationError, InputError, ValidityWarning
from analytic.guides import (
    CircularGuide,
    CoaxialGuide,
    ParallelPlateGuide,
    RectangularGuide,
    RidgedGuide,
    guide,
)
from analytic.materials import (
    Biaxial,
    Conductive,
    Debye,
    Lorentz,
    Material,
    Metal,
    Tabulated,
    Uniaxial,
    Voxels,
)

__all__ = [
    "Biaxial",
    "CircularGuide",
    "CoaxialGuide",
    "ComputationError",
    "Conductive",
    "Debye",
    "InputError",
    "Lorentz",
    "Material",
    "Metal",
    "ParallelPlateGuide",
    "RectangularGuide",
    "RidgedGuide",
    "Tabulated",
    "Uniaxial",
    "ValidityWarning",
    "Voxels",
    "guide",
]
