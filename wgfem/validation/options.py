"""The text of the command line's options, turned into the arguments of `validate`."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from analytic.errors import InputError, shorten
from analytic.units import ANGLE, FREQUENCY
from wgfem.extraction import options


def _real(text: str, name: str, example: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{name}: cannot read {shorten(text)}. Write it as {example}.") from None


def _fraction(text: str, name: str) -> float:
    text = text.strip()
    return _real(text.removesuffix("%"), name, "2% or 0.02") / (100 if text.endswith("%") else 1)


def _snr(text: str) -> float:
    text = text.strip().lower()
    return math.inf if text == "none" else _real(text.removesuffix("db"), "--snr", "60dB or none")


def _axis(text: str) -> str | list[float]:
    entries = text.split(",")
    return text if len(entries) == 1 else [_real(x, "--anisotropy-axis", "1,1,0") for x in entries]


def _items(texts: Iterable[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.split(",")]


def _gradient(texts: Iterable[str]) -> dict[str, float]:
    slopes = {}
    for item in _items(texts):
        axis, equals, size = (part.strip() for part in item.partition("="))
        if not equals or axis in slopes:
            raise InputError(
                f"--gradient: cannot use {shorten(item)}. Give each axis once, as x=2%."
            )
        slopes[axis] = _fraction(size, f"--gradient {axis}")
    return slopes


def _walls(text: str) -> str | float:
    return _real(text, "--walls", "brass or 1.6e7") if text.strip()[:1].isdigit() else text


_READERS: dict[str, Callable[[Any], Any]] = {
    "methods": _items,
    "snr": _snr,
    "gap": options.gap,
    "shift": lambda text: options.length(text, "--shift"),
    "tilt": lambda text: 0.0 if text == "0" else ANGLE.parse(text.replace("°", "deg"), "--tilt"),
    "length_error": lambda text: options.length(text, "--length-error"),
    "anisotropy": lambda text: _fraction(text, "--anisotropy"),
    "anisotropy_axis": _axis,
    "gradient": _gradient,
    "walls": _walls,
    "offsets": lambda texts: tuple(options.length(text, "--offsets") for text in texts),
    "guess": lambda text: options.number(text, "--guess"),
    "uncertainties": options.uncertainties,
    "frequency": lambda texts: [FREQUENCY.parse(text, "--frequency") for text in _items(texts)],
}


def arguments(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of the options that were given, in SI units."""
    return {
        name: _READERS[name](value) if name in _READERS else value
        for name, value in given.items()
        if value is not None and value != []
    }
