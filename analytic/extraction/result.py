"""The result of an extraction."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import skrf

from analytic.display import format_facts, html_facts
from analytic.errors import InputError, finite
from analytic.extraction.holder import Complex, Holder, Mask, Real, symmetric
from analytic.extraction.networks import as_traces
from analytic.extraction.notches import Notch
from analytic.extraction.propagation import QUANTITIES
from analytic.extraction.stages import curve_grid
from analytic.guides import Guide
from analytic.units import FREQUENCY, LENGTH


def plus_minus(value: float, uncertainty: float) -> str:
    """Write a value to the second digit of its uncertainty."""
    if not np.isfinite(value + uncertainty):
        return f"{value:.5g}"
    if uncertainty < 1e-6:
        return f"{value:.6g} ± {uncertainty:.2g}"
    decimals = max(0, 1 - int(np.floor(np.log10(uncertainty))))
    return f"{value:.{decimals}f} ± {uncertainty:.{decimals}f}"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Extraction:
    """Relative ε = ε′ − jε″ and μ at each `frequency`; NaN where there is no solution.

    `flags` is empty at a trusted point and gives the reason elsewhere. `budget[source][quantity]`
    holds standard uncertainties; the `u_` properties are their root sums of squares. `branch` is
    the number of whole wavelengths in the sample, rounded. `measured` and `fitted` refer to the
    sample's faces. `noise` is the typical deviation of a real or imaginary part of S, and `misfit`
    the rms of |measured − fitted|. The sample was found `displacement` further from port 1 than
    `offsets` state. `parameters` maps a band model's names to (value, uncertainty from noise).
    """

    name: str = ""
    method: str
    guide: Guide
    length: float
    offsets: tuple[float, float] = (0.0, 0.0)
    magnetic: bool = False
    frequency: Real
    eps: Complex
    mu: Complex
    flags: tuple[str, ...]
    budget: Mapping[str, Mapping[str, Real]]
    branch: Real | None = None
    measured: skrf.Network | None = None
    fitted: skrf.Network | None = None
    noise: float = np.nan
    misfit: float = np.nan
    displacement: float = 0.0
    notches: tuple[Notch, ...] = ()
    parameters: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    corrections: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _holder: Holder | None = None

    @property
    def tan_delta(self) -> Real:
        """ε″/ε′."""
        with np.errstate(all="ignore"):
            return -self.eps.imag / self.eps.real

    @cached_property
    def trusted(self) -> Mask:
        """Where no flag is raised."""
        return np.array(self.flags, dtype=object) == ""

    def _total(self, quantity: str) -> Real:
        parts = [source[quantity] for source in self.budget.values()]
        return np.linalg.norm(parts, axis=0) if parts else np.full(len(self.flags), np.nan)

    @property
    def u_eps_real(self) -> Real:
        """The standard uncertainty of ε′."""
        return self._total("eps_real")

    @property
    def u_eps_loss(self) -> Real:
        """The standard uncertainty of ε″."""
        return self._total("eps_loss")

    @property
    def u_tan_delta(self) -> Real:
        """The standard uncertainty of tanδ."""
        return self._total("tan_delta")

    @property
    def u_mu_real(self) -> Real:
        """The standard uncertainty of μ′."""
        return self._total("mu_real")

    @property
    def u_mu_loss(self) -> Real:
        """The standard uncertainty of μ″."""
        return self._total("mu_loss")

    @property
    def columns(self) -> dict[str, Any]:
        """The columns of material.csv by name, ready for `pandas.DataFrame`."""
        values = (self.eps.real, 0 - self.eps.imag, self.tan_delta, self.mu.real, 0 - self.mu.imag)
        totals = {f"u_{quantity}": self._total(quantity) for quantity in QUANTITIES}
        return {
            "frequency_hz": self.frequency,
            **dict(zip(QUANTITIES, values, strict=True)),
            **{name: totals.pop(name) for name in ("u_eps_real", "u_eps_loss")},
            "flag": self.flags,
            **totals,
            **{
                f"u_{quantity}_{source}": parts[quantity]
                for source, parts in self.budget.items()
                for quantity in QUANTITIES
                if self.magnetic or quantity.startswith("eps")
            },
        }

    def median(self, values: Real) -> float:
        """Return the median of one value for each frequency over the trusted points, or NaN."""
        kept = values[self.trusted & np.isfinite(values)]
        return float(np.median(kept)) if kept.size else np.nan

    @property
    def summary(self) -> dict[str, float]:
        """Medians over the trusted points: of each quantity, and of its uncertainty at a point."""
        columns = self.columns
        names = (*QUANTITIES, *(f"u_{quantity}" for quantity in QUANTITIES))
        return {name: self.median(columns[name]) for name in names}

    def curves(self, frequency: float) -> tuple[float, Complex, dict[str, Real]]:
        """Return the Graphical method's seven curves, at the point nearest to `frequency`.

        The result is that point's frequency, a grid of indices n − jκ around the solution, and for
        each quantity the model less the measurement. Its curve is where that is zero.
        """
        finite("frequency", frequency)
        if self._holder is None or self.measured is None or self.magnetic:
            raise InputError("The curves need a calibrated measurement of a non-magnetic sample.")
        s = as_traces(self.measured)
        if not symmetric(s)[1].all() or not np.isfinite(self.eps).any():
            raise InputError("The curves need both a reflection and a transmission.")
        point = [np.argmin(np.where(np.isnan(self.eps), np.inf, abs(self.frequency - frequency)))]
        return self.frequency[point[0]], *curve_grid(
            self._holder.take(point), s[:, point], self.eps[point]
        )

    def facts(self) -> list[tuple[str, str]]:
        """Return the names and values that describe the result in short."""
        summary, f = self.summary, self.frequency
        symbols = ("ε′", "ε″", "tanδ", "μ′", "μ″")[: 5 if self.magnetic else 3]
        band = " to ".join(dict.fromkeys(FREQUENCY.format(x, 6) for x in (f.min(), f.max())))
        rows = [
            ("Sample", f"{LENGTH.format(self.length, 6)} in {self.guide}, {band}"),
            ("Method", ", ".join([self.method, *self.corrections])),
            ("Band median", f"{self.trusted.sum():,} of {len(f):,} points; ± is u at one point"),
        ]
        for symbol, name in zip(symbols, QUANTITIES, strict=False):
            rows.append((symbol, plus_minus(summary[name], summary[f"u_{name}"])))
        if self.branch is not None and (known := self.branch[np.isfinite(self.branch)]).size:
            ends = " to ".join(dict.fromkeys(f"{end + 0:.0f}" for end in known[[0, -1]]))
            rows.append(("Phase branch", ends))
        if self.displacement:
            side = "further from" if self.displacement > 0 else "nearer to"
            rows.append(("Position", f"{LENGTH.format(abs(self.displacement), 3)} {side} port 1"))
        for name, size in (("Noise in S", self.noise), ("Misfit in S", self.misfit)):
            if np.isfinite(size):
                rows.append((name, f"{size:.2g}"))
        for name, (value, uncertainty) in self.parameters.items():
            if name not in QUANTITIES:
                rows.append(
                    (name, plus_minus(value, uncertainty) if uncertainty else f"{value:.6g}")
                )
        if counts := Counter(filter(None, self.flags)):
            rows.append(("Flagged", ", ".join(f"{flag} ({n})" for flag, n in counts.items())))
        return rows

    def _rows(self) -> list[tuple[str, str]]:
        return self.facts() + [("Warning", text) for text in self.warnings]

    def __str__(self) -> str:
        return format_facts(self._rows())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_facts(self._rows())
