"""Between scikit-rf's networks and the arrays of four traces."""

import numpy as np
import skrf

from analytic import networks
from analytic.errors import InputError
from analytic.extraction.holder import Complex, Real


def in_trace_order(matrices: np.ndarray) -> np.ndarray:
    """Return (points, ports, ports) as (4, points), with NaN for what a one-port lacks."""
    if matrices.shape[1] > 2:
        raise InputError(
            f"The data have {matrices.shape[1]} ports. Pick two with Network.subnetwork."
        )
    traces = np.full((4, len(matrices)), np.nan, dtype=matrices.dtype)
    traces[: matrices.shape[1] ** 2] = matrices.T.reshape(-1, len(matrices))
    return traces


def as_traces(network: skrf.Network) -> Complex:
    """Return the network's traces, with NaN for any value that is not finite."""
    traces = in_trace_order(np.asarray(network.s, dtype=complex))
    return np.where(np.isfinite(traces), traces, np.nan)


def as_network(frequency: Real, traces: Complex, name: str = "") -> skrf.Network:
    """Return the traces as a two-port."""
    return networks.as_network(frequency, traces.reshape(2, 2, -1).T, name)
