"""Checks on the networks and guides that the corrections take."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import skrf

from analytic.errors import InputError, shorten
from analytic.guides.mode import Complex
from analytic.units import FREQUENCY

Reflections: TypeAlias = skrf.Network | Sequence[skrf.Network]
"""A two-port whose S11 and S22 are used, or one network for each port."""

ALL = ("S11", "S21", "S12", "S22")


def s_of(
    name: str,
    network: skrf.Network,
    *,
    needs: Sequence[str] = (),
    like: skrf.Network | None = None,
) -> Complex:
    """Return S of a one- or two-port with every parameter in `needs`, on the sweep of `like`."""
    if not isinstance(network, skrf.Network) or not len(network.f):
        raise InputError(
            f"{name} must be an skrf.Network with data, but is {shorten(network)}. "
            "Read a file with analytic.read_network."
        )
    s = np.array(network.s, dtype=complex)
    if s.shape[1] > 2:
        raise InputError(f"{name} has {s.shape[1]} ports. Pick two with Network.subnetwork.")
    for parameter in needs:
        row, column = int(parameter[1]) - 1, int(parameter[2]) - 1
        if max(row, column) >= s.shape[1] or not np.isfinite(s[:, row, column]).any():
            raise InputError(f"{name} has no {parameter}. Measure {', '.join(needs)} for it.")
    if like is not None and not (
        len(network.f) == len(like.f) and np.allclose(network.f, like.f, rtol=1e-7, atol=0)
    ):
        raise InputError(
            f"{name} has {_sweep(network)}, which differ from the other data's {_sweep(like)}. "
            "Measure all on one sweep, or use Network.interpolate."
        )
    return s


def _sweep(network: skrf.Network) -> str:
    first, last = (FREQUENCY.format(f, 8) for f in network.f[[0, -1]])
    return f"{len(network.f)} frequencies from {first} to {last}"


def reflections_of(name: str, given: Reflections, like: skrf.Network) -> Complex:
    """Return the reflections at both ports, as (points, 2)."""
    if not isinstance(given, list | tuple):
        s = s_of(name, given, needs=("S11", "S22"), like=like)
        return np.stack([s[:, 0, 0], s[:, 1, 1]], axis=1)
    if len(given) != 2:
        raise InputError(f"{name} must be a two-port, or a pair with one network for each port.")
    first = s_of(f"{name} at port 1", given[0], needs=("S11",), like=like)
    second = s_of(f"{name} at port 2", given[1], like=like)
    if not np.isfinite(second[:, -1, -1]).any():
        raise InputError(f"{name} at port 2 has no reflection. Measure S22 for it.")
    return np.stack([first[:, 0, 0], second[:, -1, -1]], axis=1)


def with_s(network: skrf.Network, s: Complex, name: str | None = None) -> skrf.Network:
    """Return a new network on the same sweep."""
    z0 = network.z0 if s.shape == network.s.shape else 50.0
    return skrf.Network(frequency=network.frequency.copy(), s=s, z0=z0, name=name or network.name)
