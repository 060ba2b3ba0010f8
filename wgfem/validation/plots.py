"""The pictures of a validation and of a noise study."""

import numpy as np
from matplotlib.figure import Figure

from wgfem.validation.noise_record import NoiseRecord
from wgfem.validation.record import Record
from wgfem.validation.scores import NOMINAL_COVERAGE

SYMBOLS = {"eps_real": "ε′", "eps_loss": "ε″", "mu_real": "μ′", "mu_loss": "μ″"}
_MARKERS = "osD^v<>"
_MOST_CURVES = 6


def ranking_size(result: Record) -> tuple[float, float]:
    """Return the size of the ranking's figure, in inches."""
    return 9.0, 1.6 + 0.27 * len(result.scores)


def draw_ranking(figure: Figure, result: Record) -> Figure:
    """Draw each method's error beside the coverage of its error bars."""
    errors, cover = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    scores = list(result.scores.values())
    rows = np.arange(len(scores))
    series = {"rms": [s.error for s in scores], "worst": [s.worst for s in scores]}
    if result.magnetic:
        series["rms of μ"] = [s.mu_error for s in scores]
    errors.hlines(rows, *(100 * np.array(series[name]) for name in ("rms", "worst")), color="0.8")
    for marker, (label, values) in zip("o|s", series.items(), strict=False):
        errors.plot(100 * np.maximum(values, 1e-16), rows, marker, label=label)
    if result.floor:
        errors.axvline(100 * result.floor, color="0.5", linestyle=":", label="solver's error")
    errors.set(xscale="log", xlabel="|Δε|/|ε|, %", ylim=(len(scores) - 0.4, -0.6))
    errors.set_yticks(rows, list(result.scores))
    for label in errors.get_yticklabels():
        label.set_fontweight("bold" if result.scores[label.get_text()] is result.best else "normal")
    for marker, name in zip("osD^", list(SYMBOLS)[: 2 + 2 * result.magnetic], strict=False):
        shares = [100 * s.coverage.get(name, np.nan) for s in scores]
        cover.plot(shares, rows, marker, fillstyle="none", label=SYMBOLS[name])
    cover.axvline(100 * NOMINAL_COVERAGE, color="0.5", linestyle=":")
    cover.set(xlabel="Errors within ±2u, %", xlim=(-4, 104))
    for axes in (errors, cover):
        axes.grid(alpha=0.25)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return figure


def shown(result: Record) -> list[str]:
    """Return the few methods whose curves are drawn: the chosen ones, and the well-known."""
    chosen = [item.method for item in (result.best, result.best_band_model) if item]
    known = ("least-squares", "nrw", "modified-nrw", "two-trace")
    familiar = [name for name in result.scores if name.partition("+")[0] in known]
    return list(dict.fromkeys([*chosen, *familiar, *result.scores]))[:_MOST_CURVES]


def draw_curves(figure: Figure, result: Record, stem: str) -> Figure:
    """Draw the bias and the scatter of "eps" or "mu" against frequency."""
    grid = figure.subplots(1 + (result.trials > 1), 2, sharex=True, squeeze=False)
    gigahertz, style = result.frequency / 1e9, ".-" if len(result.frequency) < 20 else "-"
    for column, quantity in enumerate((f"{stem}_real", f"{stem}_loss")):
        for number, name in enumerate(shown(result)):
            item = result.scores[name]
            for axes, curves in zip(grid, (item.bias_curve, item.scatter_curve), strict=False):
                if quantity in curves:
                    options = {"color": f"C{number}", "linewidth": 1, "zorder": 20 - number}
                    axes[column].plot(gigahertz, curves[quantity], style, label=name, **options)
        grid[0, column].set_ylabel(f"Bias of {SYMBOLS[quantity]}")
        grid[-1, column].set_xlabel("Frequency, GHz")
        if result.trials > 1:
            grid[1, column].set(ylabel=f"Scatter of {SYMBOLS[quantity]}", yscale="log")
            if stem == "eps" and result.network.nports == 2:
                grid[1, column].plot(gigahertz, result.bound, "k--", label="bound", zorder=30)
    for axes in grid.flat:
        axes.grid(alpha=0.25)
    handles, labels = grid[-1, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    return figure


def draw_ratios(figure: Figure, study: NoiseRecord) -> Figure:
    """Draw each method's scatter over the Cramér-Rao bound."""
    axes = figure.subplots()
    for marker, (name, ratios) in zip(_MARKERS, study.ratios.items(), strict=False):
        axes.plot(study.frequency / 1e9, ratios, f"{marker}:", fillstyle="none", label=name)
    axes.axhline(1, color="k", linewidth=0.8)
    axes.set(xlabel="Frequency, GHz", ylabel="Scatter over the Cramér-Rao bound", yscale="log")
    axes.grid(alpha=0.25, which="both")
    figure.legend(loc="outside right upper", frameon=False)
    return figure
