"""Where the computed region stops on each side, and how."""

from dataclasses import dataclass

import numpy as np

from analytic.errors import InputError
from analytic.units import HERTZ_PER_WAVENUMBER, LENGTH
from wgfem.model.setup import Setup
from wgfem.model.shapes import TOUCH


@dataclass(frozen=True)
class End:
    """A port, a wall or the start of an absorbing layer at `z`, `shift` beyond the reference plane.

    `buffer` is the empty length that lets higher modes decay before it. An absorbing layer is cut
    at `layer`, listed outwards, and stretches z by `stretch`.
    """

    kind: str
    z: float
    shift: float
    buffer: float
    layer: tuple[float, ...] = ()
    stretch: complex = 1.0

    @property
    def is_open(self) -> bool:
        """Whether waves enter and leave here."""
        return self.kind in ("port", "pml")


def place_end(
    setup: Setup, end: int, plane: float, edge: float, *, flush: bool, wavenumber: float
) -> End:
    """Place end 0 or 1, for contents that reach `edge` with `wavenumber` as their largest."""
    boundaries, outward = setup.boundaries, 2 * end - 1
    kind, (low, high) = boundaries.ends[end], np.array(setup.guide.bounds)
    width = float(np.sqrt(np.prod(high - low)) or (high - low).max())
    if kind == "port":
        buffer = 0.0 if flush else min(0.2 * width, 4 / wavenumber)
        return End(kind, edge + outward * buffer, abs(edge - plane) + buffer, buffer)
    thickness = boundaries.pml_thickness or width
    default = abs(edge - plane) + thickness if kind == "pml" else 0.0
    shift = boundaries.offsets[end] if boundaries.offsets else default
    z = plane + outward * shift
    if (buffer := outward * (z - edge)) < -TOUCH:
        raise InputError(
            f"boundaries.offsets: the end at port {end + 1} would cut through a part. "
            f"Give it an offset of {LENGTH.format(abs(edge - plane), 4)} or more."
        )
    if kind != "pml":
        return End(kind, z, shift, buffer)
    # A constant stretch reflects nothing; its cells grow as the wave in them dies away.
    frequencies = np.array(setup.full_band)
    slowest, fastest = np.abs(setup.guide.feed(frequencies)[0])
    slowest = max(slowest, 0.3 * frequencies[0] / HERTZ_PER_WAVENUMBER)
    depth = np.log(100 / setup.sweep.tolerance) / (2 * slowest)
    count = max(2, int(np.ceil(np.log1p(0.6 * depth * max(fastest, slowest) / 1.5) / np.log(1.6))))
    cuts = np.cumsum(1.6 ** np.arange(count))
    layer = z + outward * thickness * cuts / cuts[-1]
    return End(kind, z, shift, buffer, tuple(layer.tolist()), (1 - 1j) * depth / thickness)
