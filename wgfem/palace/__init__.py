"""Jobs for Palace, the MPI solver, and its results in wgfem's conventions."""

from wgfem.palace.loading import PalaceResult, load
from wgfem.palace.model import PalaceModel, export

__all__ = ["PalaceModel", "PalaceResult", "export", "load"]
