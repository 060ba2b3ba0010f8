"""The errors and the warning that both packages raise, and the checks on single arguments."""

import cmath
import difflib
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Something that the user gave is wrong. The message names it, and the cure."""


class ComputationError(RuntimeError):
    """The input was acceptable, but no result could be computed from it."""


class ValidityWarning(UserWarning):
    """A result was computed, but there is a stated reason to doubt it."""


def shorten(value: object, limit: int = 60) -> str:
    """Return a repr that is short enough to quote in a message."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def entries(name: str, values: object, count: int | None = None) -> tuple[Any, ...]:
    """Return a list or an array as a tuple, of `count` entries if given, or refuse it."""
    items = values.tolist() if hasattr(values, "tolist") else values
    if not isinstance(items, list | tuple) or count not in (None, len(items)):
        wanted = "be a list" if count is None else f"have {count} entries"
        raise InputError(f"{name} must {wanted}, but is {shorten(values)}.")
    return tuple(items)


def finite_complex(name: str, value: object) -> complex:
    """Return `value` as a complex number, or refuse it under `name`."""
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        try:
            if cmath.isfinite(number := complex(value)):
                return number
        except OverflowError:
            pass
    raise InputError(f"{name} must be a finite number, but is {shorten(value)}.")


def finite(name: str, value: object) -> float:
    """Return `value` as a real number, or refuse it under `name`."""
    number = finite_complex(name, value)
    if number.imag:
        raise InputError(f"{name} must be a real number, but is {shorten(value)}.")
    return number.real


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """Return `value` as a number above zero, or refuse it under `name`."""
    number = finite(name, value)
    if number < 0 or (number == 0 and not or_zero):
        bound = "zero or more" if or_zero else "greater than zero"
        raise InputError(f"{name} must be {bound}, but is {number:g}.")
    return number


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    """Return `value` as an integer within the limits, or refuse it under `name`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if lowest <= number <= highest:
            return number
    raise InputError(
        f"{name} must be a whole number from {lowest:,} to {highest:,}, but is {shorten(value)}."
    )


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or lists them."""
    options = list(choices)
    lowered = {option.lower(): option for option in options}
    if near := difflib.get_close_matches(str(word)[:80].lower(), lowered, n=1):
        return f"Did you mean {lowered[near[0]]!r}?"
    return f"Choose from: {', '.join(options)}."


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is among `choices`, or refuse it under `name`."""
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} cannot be {shorten(value)}. {suggestion(value, options)}")
    return value
