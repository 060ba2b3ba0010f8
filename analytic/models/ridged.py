"""The ridged guide's cutoff models, which live beside the guide that needs them."""

from analytic.guides.ridged_cutoff import (
    ridged_integral_equation,
    ridged_mode_matching,
    ridged_sensitivity,
    ridged_uncertainty,
)

__all__ = [
    "ridged_integral_equation",
    "ridged_mode_matching",
    "ridged_sensitivity",
    "ridged_uncertainty",
]
