"""Stacks of 2 × 2 matrices. A singular or missing point gives NaN there and stops nothing.

Chain (ABCD) matrices are normalised to the impedance of each port.
"""

import numpy as np
from numpy.typing import ArrayLike

from analytic.guides.mode import Complex


def matrix(a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike) -> Complex:
    """Return [[a, b], [c, d]] at each point."""
    return np.stack(np.broadcast_arrays(a, b, c, d), axis=-1).astype(complex).reshape(-1, 2, 2)


def entries(m: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    """Return a, b, c and d."""
    return m[:, 0, 0], m[:, 0, 1], m[:, 1, 0], m[:, 1, 1]


def determinant(m: Complex) -> Complex:
    """Return ad − bc."""
    a, b, c, d = entries(m)
    return a * d - b * c


def inverse(m: Complex) -> Complex:
    """Return the inverse."""
    a, b, c, d = entries(m)
    return matrix(d, -b, -c, a) / determinant(m)[:, None, None]


def reciprocal(m: Complex) -> Complex:
    """Scale a chain matrix to unit determinant, which takes the geometric mean of S21 and S12."""
    return m / np.sqrt(determinant(m))[:, None, None]


def turned(m: Complex) -> Complex:
    """Return the chain matrix of a reciprocal two-port that is turned round."""
    a, b, c, d = entries(m)
    return matrix(d, b, c, a)


def to_chain(s: Complex) -> Complex:
    """Return the chain matrix of S."""
    s11, s12, s21, s22 = entries(s)
    both = s12 * s21
    return matrix(
        (1 + s11) * (1 - s22) + both,
        (1 + s11) * (1 + s22) - both,
        (1 - s11) * (1 - s22) - both,
        (1 - s11) * (1 + s22) + both,
    ) / (2 * s21[:, None, None])


def to_scattering(m: Complex) -> Complex:
    """Return S of a chain matrix."""
    a, b, c, d = entries(m)
    s = matrix(a + b - c - d, 2 * determinant(m), 2, b + d - a - c)
    return s / (a + b + c + d)[:, None, None]
