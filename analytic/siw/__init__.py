"""Fluid-tuned resonators and filters in substrate-integrated waveguide (SIW), as circuits."""

from analytic.siw.board import Board, Drill
from analytic.siw.parts import (
    Feed,
    Fluid,
    Opening,
    Resonator,
    Solver,
    Substrate,
    Sweep,
    Vias,
    Window,
)

__all__ = [
    "Board",
    "Drill",
    "Feed",
    "Fluid",
    "Opening",
    "Resonator",
    "Solver",
    "Substrate",
    "Sweep",
    "Vias",
    "Window",
]
