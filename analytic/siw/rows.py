"""Rows of metal posts, solved with line sources inside each post.

The sources' amplitudes make E vanish at as many points on the post's surface. Unlike the thin-post
formulas, this holds for thick and for closely spaced posts.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from analytic.guides.mode import Complex, outgoing_root

_HARMONICS = np.arange(1, 41)


def _ring(count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return np.cos(angles), np.sin(angles)


def _static_sum(along: NDArray, away: NDArray) -> NDArray:
    """Return Σ cos(n along) exp(−n away)/n: the part of a Green's series that converges slowly."""
    return -np.log(1 - 2 * np.exp(-away) * np.cos(along) + np.exp(-2 * away)) / 2


@lru_cache(maxsize=64)
def via_wall(width: float, diameter: float, pitch: float) -> tuple[float, float]:
    """Return the width of the solid guide that has the via rows' cutoff, and their transparency.

    The transparency is the share of power that passes one row at each reflection, at cutoff.
    """
    cos, sin = _ring(32)
    radius, scale = diameter / 2, 2 * np.pi / pitch
    x, source_x = radius * cos, 0.6 * radius * cos
    along = scale * radius * (sin[:, None] - 0.6 * sin)
    away = np.abs(x[:, None] - source_x)
    static = scale * _HARMONICS
    waves = np.cos(along[..., None] * _HARMONICS)
    a = width
    for _ in range(6):
        k = math.pi / a
        gamma = np.sqrt(static**2 - k**2)
        rest = np.exp(-gamma * away[..., None]) / gamma - np.exp(-static * away[..., None]) / static
        green = np.exp(-1j * k * away) / (2j * k) + (waves * rest).sum(-1)
        green += _static_sum(along, scale * away) / scale
        currents = np.linalg.solve(green, -np.exp(-1j * k * x)) / (2j * k)
        reflected = currents @ np.exp(-1j * k * source_x)
        a = width - float(np.angle(-reflected)) / k
    return a, float(abs(1 + currents @ np.exp(1j * k * source_x)) ** 2)


class PostRow:
    """Equal metal posts across a guide, in one plane. Lengths are in units of the guide's width.

    `positions` count from the centre line. A complex `diameter` stands for a lossy surface.
    """

    def __init__(self, diameter: complex, positions: tuple[float, ...]) -> None:
        cos, sin = _ring(12)
        centres = np.pi * (0.5 + np.array(positions))[:, None]
        outer, inner = np.pi * diameter / 2, np.pi * diameter.real / 4
        self._x, self._source_x = centres + outer * cos, centres + inner * cos
        self._z, self._source_z = outer * sin, inner * sin
        offset = self._z[:, None] - self._source_z
        self._away = offset * np.sign(offset.real)
        # Axes: post, point, source's post, source, harmonic.
        x, source_x = self._x[:, :, None, None], self._source_x[None, None]
        away = self._away[None, :, None, :]
        self._shapes = np.sin(x[..., None] * _HARMONICS) * np.sin(source_x[..., None] * _HARMONICS)
        slow = np.exp(-away[..., None] * _HARMONICS) / _HARMONICS
        self._static = (_static_sum(x - source_x, away) - _static_sum(x + source_x, away)) / 2
        self._static -= (self._shapes * slow).sum(-1)

    def scattering(self, q: complex) -> tuple[complex, complex]:
        """Return S11 and S21 at the posts' plane, where `q` is the frequency over the cutoff."""
        gamma: Complex = outgoing_root(_HARMONICS**2 - q**2)
        decay = np.exp(-self._away[..., None] * gamma) / gamma
        green = self._static + np.einsum("piqjn,ijn->piqj", self._shapes, decay)
        incident = np.sin(self._x) * np.exp(-gamma[0] * self._z)
        currents = np.linalg.solve(green.reshape(incident.size, -1), -incident.ravel())
        weights = currents.reshape(incident.shape) * np.sin(self._source_x) / gamma[0]
        phase = np.exp(gamma[0] * self._source_z)
        return complex((weights / phase).sum()), complex(1 + (weights * phase).sum())
