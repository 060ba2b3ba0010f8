"""Two transitions from a thru and a short.

S. Simion, "A New Unterminating Method for De-Embedding the Coaxial to Waveguide Transitions", 2022.
The thru is modelled as loss · quarter wave · line · quarter wave · loss.
"""

import numpy as np
import skrf
from numpy.typing import NDArray

from analytic.calibration.arguments import ALL, Reflections, reflections_of, s_of, with_s
from analytic.calibration.boxes import Calibration
from analytic.calibration.display import flags_where
from analytic.calibration.matrices import (
    entries,
    inverse,
    matrix,
    reciprocal,
    to_chain,
    to_scattering,
    turned,
)
from analytic.guides.mode import Complex

Real = NDArray[np.float64]


def _line(angle: Real) -> Complex:
    return matrix(np.cos(angle), 1j * np.sin(angle), 1j * np.sin(angle), np.cos(angle))


def _quarter_wave(impedance: Real) -> Complex:
    return matrix(0, 1j * impedance, 1j / impedance, 0)


def circuit(thru: Complex) -> tuple[Real, Real, Real, Real]:
    """Return cos²θ, θ and the quarter-wave impedances of the circuit with the thru's reactances.

    `thru` is a chain matrix. The last three are NaN unless the first lies between 0 and 1.
    """
    a, _, c, d = entries(thru)
    x11, x22, x12 = (a / c).imag, (d / c).imag, (1 / c).imag
    ratio = x11 * x22 / x12**2
    square = np.where((ratio > 0) & (ratio < 1), ratio, np.nan)
    angle = np.arctan2(np.sign(x12) * np.sqrt(1 - square), -np.sign(x11 * x12) * np.sqrt(square))
    return ratio, angle, np.sqrt(-x11 * np.tan(angle)), np.sqrt(-x22 * np.tan(angle))


def _behind(chain: Complex, reflection: Complex) -> Complex:
    """Return the load that shows `reflection` through a two-port."""
    a, b, c, d = entries(inverse(chain))
    voltage = a * (1 + reflection) + b * (1 - reflection)
    current = c * (1 + reflection) + d * (1 - reflection)
    return (voltage - current) / (voltage + current)


def unterminate(thru: skrf.Network, short: Reflections) -> Calibration:
    """Estimate two transitions from their flanges joined, and from a plate on each flange.

    These standards leave two complex unknowns, which a circuit model fills. Frequencies where the
    model has no solution are flagged and NaN, and only medians over the band are dependable.
    """
    s = s_of("thru", thru, needs=ALL)
    first, second = reflections_of("short", short, thru).T
    with np.errstate(all="ignore"):
        measured = reciprocal(to_chain(s))
        _, angle, *impedances = circuit(measured)
        left, right = map(_quarter_wave, impedances)
        lossless = left @ _line(angle) @ right
        # measured = loss · lossless · loss: a matrix square root with unit determinant.
        square = measured @ lossless
        scale = np.sqrt(np.einsum("nii->n", square) + 2)
        loss = (square + np.eye(2)) @ inverse(lossless) / scale[:, None, None]
        loss *= np.sign(np.einsum("nii->n", loss).real)[:, None, None]
        left, right = loss @ left, turned(loss) @ right
        # Both flanges see the same plate, which divides the line up to a quarter wave.
        plates = _behind(left, first), _behind(right, second)
        share = angle / 2 + np.angle(plates[1] / plates[0]) / 4
        share += np.pi / 2 * ((plates[0] * np.exp(2j * share)).real > 0)
        boxes = to_scattering(left @ _line(share)), to_scattering(right @ _line(angle - share))
        s11, s12, s21, s22 = entries(s)
        misfit = abs((first - s11) * (second - s22) / (s21 * s12) - 1)
    failed = ~np.isfinite(np.sum(boxes, axis=(0, 2, 3)))
    notes = [
        "A thru and a short do not fix the transitions, so trust only medians over the band. With "
        "the empty holder as the line, TRL and the two-trace fit are exact."
    ]
    known = misfit[np.isfinite(misfit)]
    if known.size and np.median(known) > 0.05:
        notes.append(
            f"The thru and the shorts contradict each other by {np.median(known):.0%} (median). "
            "Look for a poor short, a poor joint or drift."
        )
    transitions = with_s(thru, boxes[0], "transition 1"), with_s(thru, boxes[1], "transition 2")
    flags = flags_where((failed, "no thru-and-short solution"))
    return Calibration("Thru-and-short", transitions, flags, tuple(notes))
