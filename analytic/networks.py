"""The one way from arrays to an skrf.Network."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import skrf


def as_network(
    frequency: ArrayLike, s: ArrayLike, name: str | None = None, *, z0: ArrayLike = 50.0
) -> "skrf.Network":
    """Wrap S. As in an analyser's file, the 50 Ω is nominal: S refers to the guide's own mode."""
    import skrf

    axis = skrf.Frequency.from_f(frequency, unit="Hz")
    axis.unit = "GHz"
    return skrf.Network(frequency=axis, s=s, z0=z0, name=name)
