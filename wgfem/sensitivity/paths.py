"""Reading and replacing one entry of a frozen description, by its path in a job file."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any


def _children(value: Any) -> dict[str, Any]:
    """Return each step of a path that leads on from here, with its attribute or index."""
    if isinstance(value, tuple):
        return {str(index + 1): index for index in range(len(value))}
    if dataclasses.is_dataclass(value):
        return {f.metadata.get("key", f.name): f.name for f in dataclasses.fields(value)}
    return {}


def entry(value: Any, steps: Sequence[str]) -> Any:
    """Return what the steps lead to."""
    for step in steps:
        key = _children(value)[step]
        value = value[key] if isinstance(key, int) else getattr(value, key)
    return value


def with_entry(value: Any, steps: Sequence[str], new: Any) -> Any:
    """Return `value` with `new` where the steps lead."""
    if not steps:
        return new
    key, inner = _children(value)[steps[0]], with_entry(entry(value, steps[:1]), steps[1:], new)
    if isinstance(key, int):
        return (*value[:key], inner, *value[key + 1 :])
    return dataclasses.replace(value, **{key: inner})


def numbers(value: Any, opaque: tuple[type, ...]) -> Iterator[tuple[str, ...]]:
    """Yield the steps to every number in `value`, except those inside the `opaque` types."""
    if isinstance(value, int | float | complex):
        yield ()
    elif not isinstance(value, opaque):
        for step in _children(value):
            yield from ((step, *rest) for rest in numbers(entry(value, [step]), opaque))
