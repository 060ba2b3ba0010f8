"""How the results of this subpackage show themselves."""

import numpy as np
from numpy.typing import NDArray

from analytic.display import html_lines

Flags = NDArray[np.str_]
"""One string for each frequency: empty for a trusted point, and else the reason for doubt."""


class Displayed:
    """A result with `flags` and `warnings`, shown as a headline and its doubts."""

    flags: Flags
    warnings: tuple[str, ...]

    def _headline(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        reasons, counts = np.unique(self.flags[self.flags != ""], return_counts=True)
        return "\n".join(
            [
                self._headline(),
                *(
                    f"Flagged at {count} of {self.flags.size} points: {reason}"
                    for reason, count in zip(reasons, counts, strict=True)
                ),
                *(f"Warning: {text}" for text in self.warnings),
            ]
        )

    def _repr_html_(self) -> str:
        return html_lines(str(self))


def flags_where(*reasons: tuple[NDArray[np.bool_], str]) -> Flags:
    """Return, at each point, the first reason that holds."""
    return np.select([holds for holds, _ in reasons], [text for _, text in reasons], "")
