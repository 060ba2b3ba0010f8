"""Where a planar mesh ends on each side, and the ports that stand there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analytic.errors import InputError, suggestion
from analytic.guides import Guide, GuideMode
from analytic.units import HERTZ_PER_WAVENUMBER, LENGTH
from wgfem.model import Post, Setup
from wgfem.model.shapes import TOUCH
from wgfem.planar.fields import Unknowns
from wgfem.reduction.operators import Port

LAYER_CUTS = (1 / 15, 3 / 15, 7 / 15)
"""An absorbing layer's cells are thinnest where the wave enters it."""


@dataclass(frozen=True)
class End:
    """One end of the guide, of the `kind` that `Boundaries` names, which faces `outward` along z.

    The port or wall is at `z`. An absorbing layer adds its `thickness` beyond that.
    """

    kind: str
    outward: int
    plane: float
    z: float
    thickness: float = 0.0

    @property
    def back(self) -> float:
        """The z at which the mesh stops."""
        return self.z + self.outward * self.thickness


def place_ends(setup: Setup, reach: tuple[float, float], air: float) -> tuple[End, End]:
    """Return both ends, with ports `air` metres beyond the `reach` of everything in the guide."""
    layout, boundaries = setup.layout, setup.boundaries
    planes = layout.planes if layout.samples or layout.solids else (0.0, 0.0)
    ends = []
    for side, (kind, outward) in enumerate(zip(boundaries.ends, (-1, 1), strict=True)):
        plane, offset = planes[side], boundaries.offsets[side] if boundaries.offsets else None
        beyond, thickness = outward * (reach[side] - plane), 0.0
        if kind == "port":
            offset = beyond + air
        elif kind == "pml":
            thickness = boundaries.pml_thickness or setup.guide.bounds[1][0]
            offset = beyond + thickness if offset is None else offset
        ends.append(End(kind, outward, plane, plane + outward * (offset or 0.0), thickness))
        for region in layout.solids:
            far = (region.shape.low[2], region.shape.high[2])[side]
            # A wall through a post's axis is a plane of symmetry.
            if isinstance(region.part, Post) and kind != "pml" and abs(ends[-1].z - plane) < TOUCH:
                far = region.shape.center[2]
            if (excess := outward * (far - ends[-1].z)) > TOUCH:
                raise InputError(
                    f"{region.name} reaches {LENGTH.format(excess, 3)} beyond the {kind} at "
                    f"port{side + 1}. Raise boundaries.offsets, or move it."
                )
    if ends[1].z - ends[0].z < TOUCH:
        raise InputError("The two ends coincide. Give boundaries.offsets, or add a sample.")
    return ends[0], ends[1]


def driven_modes(setup: Setup, modes: Sequence[GuideMode]) -> list[int]:
    """Return the indices of the driven mode and of the sweep's higher modes."""
    labels = [mode.label for mode in modes]
    higher = [label.upper() for label in setup.sweep.higher_modes]
    for label in higher:
        if label not in labels:
            raise InputError(
                f"sweep.higher_modes: the guide has no mode {label}. {suggestion(label, labels)}"
            )
    wanted = dict.fromkeys([setup.guide.dominant.label, *higher])
    return [labels.index(label) for label in wanted]


def layer_stretch(setup: Setup, modes: Sequence[GuideMode], end: End, echo: float) -> complex:
    """Return the stretch of z that leaves this `echo` of the driven wave from an end's layer."""
    frequency = np.linspace(*setup.band, 9)
    driven = [modes[index] for index in driven_modes(setup, modes)]
    phases = np.array([abs(setup.guide.feed(frequency, mode)[0]) for mode in driven])
    # No layer absorbs a wave at its cutoff; the error estimate shows what is left there.
    slowest = max(phases.min(), 0.2 * setup.band[1] / HERTZ_PER_WAVENUMBER)
    depth = -math.log(echo) / (2 * slowest * end.thickness)
    return complex(max(depth, 1.0), -depth)


def port_vectors(
    guide: Guide, modes: Sequence[GuideMode], unknowns: Unknowns, facets: NDArray[np.intp]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return the unknowns on a port's facets, and each mode's pattern tested on them along x."""
    count = unknowns.order + 4 + int(max(mode.cutoff for mode in modes) * guide.bounds[1][0] / 2)
    samples = unknowns.grid.sides(facets, count)
    patterns = np.stack([guide.pattern(mode, samples.points[..., 0], 0.0) for mode in modes], -1)
    patterns = np.insert(patterns, 2, 0.0, axis=2)[:, :, unknowns.value_axes]
    local = np.einsum("cq,cqif,cqim->cfm", samples.weights, unknowns.table(samples)[0], patterns)
    vectors = np.zeros((unknowns.space.size, len(modes)))
    np.add.at(vectors, unknowns.space.dofs[samples.cells], local)
    dofs = unknowns.space.on(facets)
    return dofs, vectors[dofs]


def make_port(
    setup: Setup,
    end: End,
    modes: Sequence[GuideMode],
    tested: tuple[NDArray[np.intp], NDArray[np.float64]],
    trapped: float,
) -> Port:
    """Return the port at an open end, from the free unknowns' rows of `port_vectors`."""
    return Port(
        setup.guide,
        modes,
        *tested,
        shift=abs(end.z - end.plane),
        driven=driven_modes(setup, modes),
        trapped=trapped,
        absorbs=end.kind == "port",
    )
