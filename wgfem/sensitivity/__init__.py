"""Adjoint derivatives of S-parameters and eigenfrequencies by a job's materials and sizes."""

from wgfem.sensitivity.derivatives import Sensitivities, sensitivities

__all__ = ["Sensitivities", "sensitivities"]
