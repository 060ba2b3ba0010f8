from . import calibration, files, models, siw
from .errors import ComputationError, InputError, ValidityWarning
from .extraction import Extraction, extract
from .files import read_network
from .guides import (
    CircularGuide,
    CoaxialGuide,
    FreeSpace,
    Guide,
    ParallelPlateGuide,
    RectangularGuide,
    RidgedGuide,
    guide,
)
from .materials import (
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
from .models import open_box_modes, slab

__all__ = [
    "Biaxial",
    "CircularGuide",
    "CoaxialGuide",
    "ComputationError",
    "Conductive",
    "Debye",
    "Extraction",
    "FreeSpace",
    "Guide",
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
    "calibration",
    "extract",
    "files",
    "guide",
    "models",
    "open_box_modes",
    "read_network",
    "siw",
    "slab",
]
