"""The result of a search for cutoffs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Cutoff:
    """A mode's label, or its kind where it has none, and its cutoff `frequency` in Hz."""

    label: str
    frequency: float


@dataclass(frozen=True)
class Cutoffs:
    """The lowest modes, rising, with a degenerate pair listed twice.

    `error_estimate` is the largest relative change of a cutoff in the last refinement.
    """

    modes: tuple[Cutoff, ...]
    method: str
    error_estimate: float = 0.0
    warnings: tuple[str, ...] = ()

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The cutoffs in Hz."""
        return np.array([mode.frequency for mode in self.modes])

    def to_dict(self) -> dict[str, Any]:
        """Return what `wgfem cutoff --json` prints about it."""
        modes = [{"label": mode.label, "cutoff_hz": mode.frequency} for mode in self.modes]
        summary = {"method": self.method, "error_estimate": self.error_estimate}
        return {**summary, "modes": modes, "warnings": list(self.warnings)}

    @property
    def _caption(self) -> str:
        estimate = f", error estimate {self.error_estimate:.1e}" if self.error_estimate else ""
        return f"Cutoffs by {self.method}{estimate}"

    def __str__(self) -> str:
        rows = [f"{mode.label:<10}{mode.frequency / 1e9:12.6f} GHz" for mode in self.modes]
        return "\n".join([self._caption, *rows])

    def _repr_html_(self) -> str:
        rows = (f"<tr><td>{m.label}</td><td>{m.frequency / 1e9:.6f}</td></tr>" for m in self.modes)
        head = f"<caption>{self._caption}</caption><tr><th>Mode</th><th>Cutoff (GHz)</th></tr>"
        return f"<table>{head}{''.join(rows)}</table>"
