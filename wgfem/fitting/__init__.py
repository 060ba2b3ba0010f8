"""Extraction with the field solver itself: gaps, rods and blocks, tensors, and notches."""

from wgfem.fitting.extraction import Oriented, extract_full_wave, extract_tensor
from wgfem.fitting.notches import fit_notches
from wgfem.fitting.results import FullWaveExtraction, NotchFit, TensorExtraction

__all__ = [
    "FullWaveExtraction",
    "NotchFit",
    "Oriented",
    "TensorExtraction",
    "extract_full_wave",
    "extract_tensor",
    "fit_notches",
]
