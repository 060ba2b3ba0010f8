"""The guide as a transmission line, and the microstrip and taper that feed it."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.errors import InputError, positive
from analytic.guides import RectangularGuide
from analytic.siw.board import cutoff_of, guide_of, require_single_mode
from analytic.siw.parts import Feed, Substrate, Vias
from analytic.siw.rows import via_wall
from analytic.units import FREQUENCY, MU_0, SPEED_OF_LIGHT


def guide_impedance(frequency: ArrayLike, guide: RectangularGuide) -> NDArray[np.float64]:
    """Return (b/a) ωμ0/β in ohms: the impedance that a microstrip taper has to meet."""
    gamma, _ = guide.feed(frequency)
    if np.any(gamma.imag <= gamma.real):
        raise InputError(
            f"frequency is below the cutoff of a guide of width a = {guide.a:g} m. Raise either."
        )
    return guide.b / guide.a * 2 * np.pi * np.asarray(frequency) * MU_0 / gamma.imag


def microstrip_width(impedance: float, substrate: Substrate) -> float:
    """Return the width in metres of a thin microstrip of `impedance` ohms (Hammerstad, static)."""
    eps = substrate.eps
    if not 1 <= positive("impedance", impedance) <= 250:
        raise InputError(f"impedance is {impedance:g} Ω. A microstrip has 1 to 250 Ω.")
    a = impedance / 60 * math.sqrt((eps + 1) / 2) + (eps - 1) / (eps + 1) * (0.23 + 0.11 / eps)
    if (narrow := math.exp(a) - 2 * math.exp(-a)) > 4:
        return substrate.thickness * 8 / narrow
    b = 377 * math.pi / (2 * impedance * math.sqrt(eps))
    fringe = (eps - 1) / (2 * eps) * (math.log(b - 1) + 0.39 - 0.61 / eps)
    return substrate.thickness * 2 / math.pi * (b - 1 - math.log(2 * b - 1) + fringe)


def first_feed(
    substrate: Substrate, vias: Vias, frequency: float, *, impedance: float = 50.0
) -> Feed:
    """Return a first guess at the feed: half a wavelength of taper, to the guide's impedance."""
    require_single_mode("frequency", positive("frequency", frequency), substrate, vias)
    guide = guide_of(substrate, vias.equivalent_width)
    matched = microstrip_width(max(1.0, float(guide_impedance(frequency, guide))), substrate)
    wavelength = SPEED_OF_LIGHT / (frequency * math.sqrt(substrate.eps))
    return Feed(
        line_width=round(microstrip_width(impedance, substrate), 6),
        taper_width=round(min(matched, 0.9 * (vias.width - vias.diameter)), 6),
        taper_length=round(wavelength / 2, 6),
        line_length=round(wavelength / 4, 6),
    )


def via_leakage(frequency: float, substrate: Substrate, vias: Vias) -> float:
    """Estimate the guide's attenuation by leakage through its via rows, in Np/m.

    It counts the reflections of the mode's two plane waves, and takes the rows' transparency at
    cutoff, so it holds while the pitch is well below half a wavelength.
    """
    a, transparency = via_wall(vias.width, vias.diameter, vias.pitch)
    cutoff = cutoff_of(substrate, a)
    if positive("frequency", frequency) <= cutoff:
        raise InputError(
            f"frequency is below the cutoff, {FREQUENCY.format(cutoff, 5)}, that vias.width gives."
        )
    return transparency / (2 * a * math.sqrt((frequency / cutoff) ** 2 - 1))
