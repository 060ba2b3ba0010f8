"""Two-dimensional discretisations in the x–z plane, for jobs in which nothing varies along y."""

from wgfem.planar.h_plane import Bay, HPlaneScheme
from wgfem.planar.plates import PlateScheme

__all__ = ["Bay", "HPlaneScheme", "PlateScheme"]
