"""Where a material is evaluated, and the two ways to vary it that are not expressions."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic.errors import InputError, shorten

VARIABLES = ("u", "v", "w", "x", "y", "z")


@dataclass(frozen=True, eq=False)
class Position:
    """Points (n, 3) in metres, with the corners of the bounding box of the part they lie in."""

    points: NDArray[np.float64]
    low: ArrayLike
    high: ArrayLike

    @property
    def relative(self) -> NDArray[np.float64]:
        """The coordinates u, v, w, which run from −½ to ½ across the box; 0 where it is flat."""
        low, high = np.asarray(self.low, dtype=float), np.asarray(self.high, dtype=float)
        return (self.points - (low + high) / 2) / np.where(high > low, high - low, np.inf)

    def variables(self) -> dict[str, NDArray[np.float64]]:
        """Return the six coordinates by name."""
        return dict(zip(VARIABLES, (*self.relative.T, *self.points.T), strict=True))


@dataclass(frozen=True, eq=False)
class Voxels:
    """Piecewise constant values on equal boxes that fill the part's bounding box.

    `values` is indexed [x, y, z], with one more axis of 3 for diagonal tensors or two for full
    ones.
    """

    values: NDArray[np.complex128]

    def __post_init__(self) -> None:
        try:
            values = np.array(self.values, dtype=complex)
        except (TypeError, ValueError):
            raise InputError("voxel values must be a rectangular array of numbers.") from None
        if values.ndim < 3 or values.shape[3:] not in ((), (3,), (3, 3)) or not values.size:
            raise InputError(
                "voxel values must have the shape (nx, ny, nz), (nx, ny, nz, 3) or "
                f"(nx, ny, nz, 3, 3), but have {values.shape}."
            )
        if not np.isfinite(values).all():
            raise InputError("voxel values must be finite; remove the NaN or infinite ones.")
        values.flags.writeable = False
        object.__setattr__(self, "values", values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Voxels) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash(self.values.shape)

    def jumps(self, axis: int) -> NDArray[np.float64]:
        """Return the planes across which the value changes, as fractions of the box."""
        layers = np.moveaxis(self.values, axis, 0).reshape(self.values.shape[axis], -1)
        return (1 + np.flatnonzero((layers[1:] != layers[:-1]).any(axis=1))) / len(layers)

    def __call__(self, where: Position) -> NDArray[np.complex128]:
        counts = np.array(self.values.shape[:3])
        index = np.clip(((where.relative + 0.5) * counts).astype(int), 0, counts - 1)
        return self.values[tuple(index.T)]


@dataclass(frozen=True)
class Function:
    """A user's Python function of position.

    Parameters named u, v, w, x, y or z get those coordinates; any three others get x, y, z. It
    returns a number, three diagonal entries or 3 × 3, and need not accept arrays.
    """

    function: Callable[..., Any]
    name: str

    def _caller(self) -> Callable[[dict[str, Any]], Any]:
        try:
            parameters = inspect.signature(self.function).parameters
        except (TypeError, ValueError):
            return lambda at: self.function(at["x"], at["y"], at["z"])
        needed = [n for n, p in parameters.items() if p.default is p.empty]
        if needed and set(needed) <= set(VARIABLES):
            return lambda at: self.function(**{name: at[name] for name in needed})
        return lambda at: self.function(at["x"], at["y"], at["z"])

    def __call__(self, where: Position) -> NDArray[np.complex128]:
        call, variables, count = self._caller(), where.variables(), len(where.points)

        def at(index: int) -> NDArray[np.complex128]:
            return np.array(call({n: float(v[index]) for n, v in variables.items()}), dtype=complex)

        try:
            with np.errstate(all="ignore"):
                # Array calls are trusted only when they agree with calls at single points.
                checks = np.unique(np.linspace(0, count - 1, 5).astype(int))
                expected = np.array([at(index) for index in checks])
                values = _try_arrays(call, variables, (count, *expected.shape[1:]))
                if values is None or not np.allclose(values[checks], expected, 1e-12, 1e-14):
                    values = np.array([at(index) for index in range(count)])
        except Exception as error:
            raise InputError(
                f"{self.name}: the function failed with {shorten(error, 120)}. It must take "
                "(x, y, z) in metres, or parameters named from u, v, w, x, y, z."
            ) from error
        if values.shape[1:] not in ((), (3,), (3, 3)):
            raise InputError(
                f"{self.name}: the function must return a number, three diagonal entries or "
                f"3 × 3, but returned the shape {values.shape[1:]}."
            )
        return values


def _try_arrays(
    call: Callable[[dict[str, Any]], Any], variables: dict[str, Any], shape: tuple[int, ...]
) -> NDArray[np.complex128] | None:
    def spread(entry: Any, depth: int) -> NDArray[np.complex128]:
        if depth == 0:
            return np.broadcast_to(np.asarray(entry, dtype=complex), shape[:1])
        return np.stack([spread(item, depth - 1) for item in entry], axis=1)

    try:
        values = spread(call(variables), len(shape) - 1)
    except Exception:
        return None
    return values if values.shape == shape else None
