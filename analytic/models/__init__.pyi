from .box_mode import OpenBoxMode
from .circuits import Tank, distributed_slab, textbook_line, textbook_slab
from .graded import graded_slab
from .half_wave import (
    DelayQ,
    LumpedCircuit,
    fabry_perot_frequency,
    q_from_delay,
    q_from_fields,
)
from .layers import slab, stack, stack_matrix
from .mixtures import (
    layered_tensor,
    maxwell_garnett,
    maxwell_garnett_fraction,
    maxwell_garnett_inclusion,
)
from .open_box import open_box_modes
from .planner import LengthPlan, plan_length
from .ridged import (
    ridged_integral_equation,
    ridged_mode_matching,
    ridged_sensitivity,
    ridged_uncertainty,
)
from .tank_fit import fit_tank

__all__ = [
    "DelayQ",
    "LengthPlan",
    "LumpedCircuit",
    "OpenBoxMode",
    "Tank",
    "distributed_slab",
    "fabry_perot_frequency",
    "fit_tank",
    "graded_slab",
    "layered_tensor",
    "maxwell_garnett",
    "maxwell_garnett_fraction",
    "maxwell_garnett_inclusion",
    "open_box_modes",
    "plan_length",
    "q_from_delay",
    "q_from_fields",
    "ridged_integral_equation",
    "ridged_mode_matching",
    "ridged_sensitivity",
    "ridged_uncertainty",
    "slab",
    "stack",
    "stack_matrix",
    "textbook_line",
    "textbook_slab",
]
