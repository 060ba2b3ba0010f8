"""Pictures of a run: its curves, its geometry and its fields."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from analytic.units import HERTZ_PER_WAVENUMBER
from wgfem.model.shapes import clearance
from wgfem.reduction.operators import Complex, Real

if TYPE_CHECKING:
    from wgfem.results.field import FieldSource
    from wgfem.results.result import Result

_METAL = "#6b7078"
_MOST_MARKS = 40


def pyplot_figure(width: float, height: float) -> Figure:
    """Return a figure that `pyplot.show` and notebooks display."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def _resolved_sweep(result: "Result") -> tuple[Real, Complex]:
    """Return the sweep with extra points across each visible resonance, so that none is clipped."""
    low, high = result.job.band
    offsets = np.tan(np.linspace(-1.5, 1.5, 31))
    extra = [
        m.frequency.real + m.frequency.imag * offsets for m in result.modes if m.strength > 1e-5
    ]
    frequency = np.unique(np.concatenate([result.job.frequencies, *extra]))
    frequency = frequency[(frequency >= low) & (frequency <= high)]
    count = len(result.job.boundaries.open_ends)
    return frequency, result._scattering(frequency / HERTZ_PER_WAVENUMBER)[:, :count, :count]


def draw_overview(figure: Figure, result: "Result") -> Figure:
    """Draw the magnitude and phase of S, and the absorbance with each mode marked."""
    frequency, s = _resolved_sweep(result)
    size, phase, lost = figure.subplots(3, 1, sharex=True, height_ratios=(3, 2, 3))
    ghz, ends = frequency / 1e9, [end + 1 for end in result.job.boundaries.open_ends]
    dot = {"marker": "o"} if len(ghz) == 1 else {}
    for j, source in enumerate(ends):
        for i, target in enumerate(ends):
            style: dict[str, Any] = {"label": f"S{target}{source}", "ls": "--" if j else "-", **dot}
            size.plot(ghz, 20 * np.log10(np.abs(s[:, i, j]).clip(1e-12)), lw=1.6 - 0.6 * j, **style)
            phase.plot(ghz, np.angle(s[:, i, j], deg=True), lw=1.6 - 0.6 * j, **style)
    size.set_ylabel("|S| (dB)")
    size.set_ylim(bottom=max(size.get_ylim()[0], -100))
    size.legend(ncols=4, loc="best")
    phase.set(ylabel="Phase (°)", yticks=range(-180, 181, 90))
    lost.plot(ghz, 1 - (np.abs(s[:, :, 0]) ** 2).sum(axis=1), color="C3", **dot)
    lost.set(
        xlabel="Frequency (GHz)", ylabel="1 − " + " − ".join(f"|S{e}{ends[0]}|²" for e in ends)
    )
    bottom, top = lost.get_ylim()
    middle, half = (bottom + top) / 2, max((top - bottom) / 2, result.job.sweep.tolerance)
    lost.set_ylim(middle - half, middle + 1.7 * half)
    marked = [m for m in result.modes if frequency[0] <= m.frequency.real <= frequency[-1]]
    named = sorted(marked, key=lambda mode: -mode.strength)[:_MOST_MARKS]
    place, step = -np.inf, 0.018 * (ghz[-1] - ghz[0])
    for mode in marked:
        lost.axvline(mode.frequency.real / 1e9, color="0.6", lw=0.7, ls=":", zorder=0)
        if mode in named:
            place = max(mode.frequency.real / 1e9, place + step)
            lost.text(
                place,
                0.98,
                mode.label,
                transform=lost.get_xaxis_transform(),
                rotation=90,
                va="top",
                ha="right",
                size=8,
                clip_on=True,
            )
    for axes in (size, phase, lost):
        axes.grid(alpha=0.25)
    return figure


def draw_difference(figure: Figure, result: "Result") -> Figure:
    """Draw the difference from the analytic model, with the estimated error."""
    assert result.comparison is not None
    expected, axes = result.comparison.s, figure.subplots()
    count = expected.shape[1]
    difference = np.abs(result._s[:, :count, :count] - expected).max(axis=(1, 2)).clip(1e-16)
    marker = "o" if len(difference) == 1 else ""
    axes.semilogy(
        result.job.frequencies / 1e9, difference, marker=marker, label="from the analytic model"
    )
    axes.axhline(result.error_estimate, color="0.3", ls="--", lw=1, label="estimated error")
    axes.set(xlabel="Frequency (GHz)", ylabel="|ΔS|")
    axes.grid(alpha=0.25)
    axes.legend()
    return figure


def _view(source: "FieldSource") -> tuple[Real, Real]:
    """Return the corners of the box to draw: the mesh, and a little of each feed."""
    low, high = (
        np.append(xy, z)
        for xy, z in zip(source.setup.guide.bounds, source.scheme.extent, strict=True)
    )
    margin, open_ends = 0.3 * (high - low)[:2].max(), source.setup.boundaries.open_ends
    if 0 in open_ends:
        low[2] = min(low[2], source.scheme.planes[0] - margin)
    if 1 in open_ends:
        high[2] = max(high[2], source.scheme.planes[1] + margin)
    return low, high


def _sections(
    figure: Figure, source: "FieldSource", through: Real, pixels: int
) -> Iterator[tuple[Axes, tuple[int, int], Real, dict[str, Any]]]:
    """Yield the axes of each section, its two coordinates, its points and how to show them."""
    low, high = _view(source)
    size = high - low
    views = [(h, v) for h, v in ((0, 1), (2, 0), (2, 1)) if size[h] and size[v]]
    ratios = [float(np.clip(size[h] / size[v], 0.4, 3.0)) for h, v in views]
    panels = figure.subplots(1, len(views), width_ratios=ratios, squeeze=False)[0]
    for axes, (h, v), ratio in zip(panels, views, ratios, strict=True):
        columns, rows = (int(pixels * ratio**power) for power in (0.5, -0.5))
        points = np.tile(through, (rows, columns, 1))
        points[..., h] = low[h] + size[h] * (np.arange(columns) + 0.5) / columns
        points[..., v] = low[v] + size[v] * (np.arange(rows)[:, None] + 0.5) / rows
        normal = 3 - h - v
        axes.set(xlabel=f"{'xyz'[h]} (mm)", ylabel=f"{'xyz'[v]} (mm)", facecolor=_METAL)
        if size[normal]:
            axes.set_title(f"{'xyz'[normal]} = {1e3 * through[normal]:.3g} mm", size=9)
        extent = 1e3 * np.array([low[h], high[h], low[v], high[v]])
        yield (
            axes,
            (h, v),
            points,
            {"extent": extent, "origin": "lower", "aspect": size[h] / size[v] / ratio},
        )
        for z in source.scheme.planes if h == 2 else ():
            axes.axvline(1e3 * z, color="#00b3c7", ls="--", lw=0.9)


def draw_geometry(figure: Figure, source: "FieldSource") -> Figure:
    """Draw the regions on three planes through the middle of the last part."""
    regions, guide = source.scheme.regions, source.setup.guide
    through = regions[-1].shape.center.copy()
    locate = _locator(source)
    shades = colormaps["Set2"].colors  # type: ignore[attr-defined]
    colours = [
        _METAL if r.metal is not None else shades[(i - 1) % 7] for i, r in enumerate(regions)
    ]
    colours[0] = "#f4f6fa"
    for axes, _, points, placement in _sections(figure, source, through, 420):
        flat = points.reshape(-1, 3)
        found = np.where(clearance(guide, flat[:, :2]) < 0, np.nan, locate(flat))
        shown: dict[str, Any] = {
            "cmap": ListedColormap(colours),
            "vmin": -0.5,
            "vmax": len(regions) - 0.5,
        }
        axes.imshow(found.reshape(points.shape[:2]), interpolation="nearest", **shown, **placement)
    # A name is the user's text, so keep Matplotlib from reading it as mathematics.
    names = [region.name[:40].replace("$", r"\$") for region in regions[:8]]
    handles = [
        Patch(facecolor=c, edgecolor="0.4", label=n) for c, n in zip(colours, names, strict=False)
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _locator(source: "FieldSource") -> Callable[[Real], Any]:
    """Return a function from points to regions: the layout's, or for a file that of the mesh."""
    if source.setup.geometry is None:
        return source.setup.layout.locate
    from wgfem.fem.system import System

    system = source.discretisation
    assert isinstance(system, System)
    low, high = source.scheme.extent

    def locate(points: Real) -> Any:
        owner = system.space.geometry.locate(points)[0]
        inside = np.where(owner < 0, np.nan, system.space.mesh.regions[system.space.cells[owner]])
        return np.where((points[:, 2] < low) | (points[:, 2] > high), 0, inside)

    return locate


def draw_field(
    figure: Figure, field: Callable[..., Complex], source: "FieldSource", title: str
) -> Figure:
    """Draw |E| in colour, and its direction within each plane by arrows."""
    low, high = np.array(source.setup.guide.bounds)
    spans = zip(
        (*low, source.scheme.extent[0]), (*high, source.scheme.extent[1]), (17, 11, 13), strict=True
    )
    grid = np.stack(
        np.meshgrid(*(a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in spans)), axis=-1
    ).reshape(-1, 3)
    coarse = np.nan_to_num(field(*grid.T))
    peak = np.linalg.norm(coarse, axis=1).argmax()
    scale = float(np.linalg.norm(coarse[peak])) or 1.0
    turn = np.exp(-1j * np.angle(coarse[peak, np.abs(coarse[peak]).argmax()])) / scale
    for axes, (h, v), points, placement in _sections(figure, source, grid[peak], 72):
        values = field(*np.moveaxis(points, -1, 0))
        image = axes.imshow(
            np.linalg.norm(values, axis=-1),
            vmin=0,
            vmax=1.05 * scale,
            cmap="magma",
            interpolation="bilinear",
            **placement,
        )
        at, arrows = 1e3 * points[4::8, 4::8], (values[4::8, 4::8] * turn).real
        axes.quiver(
            at[..., h],
            at[..., v],
            arrows[..., h],
            arrows[..., v],
            color="#39d0e0",
            pivot="middle",
            scale=1.1 * at.shape[1],
            minlength=0,
            units="width",
            width=0.06 / at.shape[1],
        )
    figure.colorbar(image, ax=figure.axes, label="|E|", shrink=0.85)
    figure.suptitle(title, size=11)
    return figure
