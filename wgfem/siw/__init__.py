"""Fluid-tuned resonators and filters in substrate-integrated waveguide: solve, tune and design.

The description's classes are those of `analytic.siw`, which also holds the circuits.
"""

from analytic.siw import (
    Board,
    Feed,
    Fluid,
    FluidFit,
    Opening,
    Passband,
    Resonance,
    Resonator,
    Solver,
    Substrate,
    Sweep,
    Vias,
    Window,
    fit_particles,
    fit_q,
)
from wgfem.siw.designs import Design, design, design_filter, refine_filter
from wgfem.siw.drawing import export
from wgfem.siw.files import load, save
from wgfem.siw.fitting import fit_fluid
from wgfem.siw.solution import Solution, solve
from wgfem.siw.tuning import Tuning, tune
from wgfem.siw.variants import Comparison, compare_variants

__all__ = [
    "Board",
    "Comparison",
    "Design",
    "Feed",
    "Fluid",
    "FluidFit",
    "Opening",
    "Passband",
    "Resonance",
    "Resonator",
    "Solution",
    "Solver",
    "Substrate",
    "Sweep",
    "Tuning",
    "Vias",
    "Window",
    "compare_variants",
    "design",
    "design_filter",
    "export",
    "fit_fluid",
    "fit_particles",
    "fit_q",
    "load",
    "refine_filter",
    "save",
    "solve",
    "tune",
]
