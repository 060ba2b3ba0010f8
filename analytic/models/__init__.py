"""Closed-form and modal models of samples that fill a guide."""

from analytic.models.box_mode import OpenBoxMode
from analytic.models.layers import slab, stack, stack_matrix
from analytic.models.mixtures import (
    layered_tensor,
    maxwell_garnett,
    maxwell_garnett_fraction,
    maxwell_garnett_inclusion,
)
from analytic.models.open_box import open_box_modes

__all__ = [
    "OpenBoxMode",
    "layered_tensor",
    "maxwell_garnett",
    "maxwell_garnett_fraction",
    "maxwell_garnett_inclusion",
    "open_box_modes",
    "slab",
    "stack",
    "stack_matrix",
]
