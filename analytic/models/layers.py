"""Uniform layers that fill the guide: exact for perfect walls, and first order in wall loss."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from analytic.errors import InputError, positive, shorten
from analytic.guides import Guide
from analytic.materials import Material, Property
from analytic.models.arguments import Complex, Real, checked_sweep, require_tables, warn_of_gain
from analytic.networks import as_network

if TYPE_CHECKING:
    import skrf


def two_port(s11: ArrayLike, s21: ArrayLike, s22: ArrayLike) -> Complex:
    """Return the matrices (..., 2, 2) of a reciprocal two-port."""
    entries = np.stack(np.broadcast_arrays(s11, s21, s21, s22), axis=-1)
    return entries.reshape(*entries.shape[:-1], 2, 2)


def stack_matrix(
    guide: Guide,
    frequency: ArrayLike,
    layers: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]],
    *,
    short: bool = False,
) -> Complex:
    """Return S as a plain array (..., 2, 2), or (..., 1, 1) with a short behind the last layer.

    Each layer is (length, ε, μ), with the loss inside the complex ε and μ. All of these broadcast
    with `frequency`, and nothing is checked: this is the core for fits and searches.
    """
    mode, metal = guide.dominant, guide.metal
    a, b, c, d = (np.asarray(entry, dtype=complex) for entry in (1, 0, 0, 1))
    decay = a
    for length, eps, mu in layers:
        gamma, admittance = mode.line(frequency, eps, mu, metal)
        with np.errstate(divide="ignore", invalid="ignore"):
            series = np.where(gamma == 0, mu, gamma / admittance)
            # The chain matrix is even in γ, and times exp(−γl) it cannot overflow.
            gamma = np.where(gamma.real < 0, -gamma, gamma)
            phase = gamma * np.asarray(length)
            sinh = -np.expm1(-2 * phase) / 2
            along = series * np.where(gamma == 0, length, sinh / gamma)
        cosh, across = 1 - sinh, gamma * sinh / series
        a, b = a * cosh + b * across, a * along + b * cosh
        c, d = c * cosh + d * across, c * along + d * cosh
        size = np.abs(a) + np.abs(d) + np.sqrt(np.abs(b * c))
        a, b, c, d, decay = a / size, b / size, c / size, d / size, decay * np.exp(-phase) / size
    port = guide.feed(frequency)[1]
    port = np.where(port == 0, 1e-100, port)
    if short:
        wall = 0.0 if metal is None else metal.penetration(frequency)
        voltage, current = port * (a * wall + b), c * wall + d
        return ((voltage - current) / (voltage + current))[..., None, None]
    b, c = b * port, c / port
    total = a + b + c + d
    return two_port((a - d + b - c) / total, 2 * decay / total, (d - a + b - c) / total)


def layer_constants(guide: Guide, frequency: Real, material: Material) -> tuple[Complex, Complex]:
    """Return the ε and μ that the driven mode sees, or refuse a material that converts it."""
    tensor = material.permittivity
    require_tables(frequency[0], frequency[-1], tensor, material.permeability)
    only_ey = guide.shape in ("rectangular", "parallel-plate", "free-space")
    seen = np.eye(3)[[1] if only_ey else [0, 1]]
    keeps_mode = tensor.is_uniform and all(
        np.abs(seen @ shape - shape[1, 1] * seen).max() <= 1e-14 * np.abs(shape).max()
        and np.abs(seen @ shape.T - shape[1, 1] * seen).max() <= 1e-14 * np.abs(shape).max()
        for shape in (tensor.constant, *tensor.models.values())
    )
    for name, fits in (("eps", keeps_mode), ("mu", material.permeability.is_isotropic)):
        if not fits:
            raise InputError(
                f"{name} varies with position, or is a tensor that this closed form does not "
                "cover. Use graded_slab or wgfem.simulate."
            )
    eps = np.full(frequency.shape, tensor.constant[1, 1])
    eps += sum(model(frequency) * shape[1, 1] for model, shape in tensor.models.items())
    mu = material.permeability.scalar(frequency)
    warn_of_gain("eps", eps)
    warn_of_gain("mu", mu)
    return eps, mu


def stack(
    guide: Guide,
    frequency: ArrayLike,
    layers: Sequence[tuple[float, Material]],
    *,
    short: bool = False,
) -> "skrf.Network":
    """Return S of layers (length, Material), listed from port 1, at their outer faces.

    With `short`, a plate of the walls' metal closes the last layer and the result is a one-port.
    A tensor ε is accepted where the driven mode sees a single one of its principal values.
    """
    values = checked_sweep(guide, frequency)
    if not isinstance(layers, list | tuple) or not layers:
        raise InputError(
            f"layers must list one or more (length, Material), but is {shorten(layers)}."
        )
    sections = []
    for index, layer in enumerate(layers):
        if not (
            isinstance(layer, list | tuple) and len(layer) == 2 and isinstance(layer[1], Material)
        ):
            raise InputError(
                f"layers[{index}] must be (length, Material), but is {shorten(layer)}."
            )
        length = positive(f"the length of layers[{index}]", layer[0], or_zero=True)
        sections.append((length, *layer_constants(guide, values, layer[1])))
    return as_network(values, stack_matrix(guide, values, sections, short=short), "stack")


def slab(
    guide: Guide,
    frequency: ArrayLike,
    *,
    length: float,
    eps: Property,
    mu: Property = 1.0,
    tan_delta: float = 0.0,
    short: bool = False,
) -> "skrf.Network":
    """Return S of one uniform slab that fills the guide, at its faces (model M1 of Sun et al.).

    The walls and the filling outside the slab are the guide's. It holds through cutoff.
    """
    layer = positive("length", length), Material(eps, mu, tan_delta)
    network = stack(guide, frequency, [layer], short=short)
    network.name = "slab"
    return network
