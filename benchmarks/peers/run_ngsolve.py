"""NGSolve on one task of ../peers.py, in millimetres.

It has no wave ports, so each end is an impedance wall that is exact for TE10. The matrices are
assembled once, a few frequencies are solved, and a rational function fills in the sweep.
"""

import json
import sys
import time
from itertools import pairwise
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve.meshes import MakeStructured3DMesh
from scipy.constants import speed_of_light
from scipy.interpolate import AAA

task = json.loads(sys.argv[1])
a, b, length, gap, feed, size = (1e3 * task[n] for n in ("a", "b", "length", "gap", "feed", "size"))


def cuts(breaks: list[float], edges: list[float]) -> list[float]:
    """Divide an axis into cells of `size` or less, with ever thinner layers beside the `edges`."""
    places = set()
    for low, high in pairwise(sorted(set(breaks))):
        even = np.linspace(low, high, 1 + int(np.ceil((high - low) / size))).tolist()
        layers = [min(size, 5) * 0.2**n for n in range(1, task["layers"] + 1)]
        layers = [depth for depth in layers if depth < (high - low) / 3]
        places |= {*even, *(low + d for d in layers if low in edges)}
        places |= {high - d for d in layers if high in edges}
    return sorted(places)


def hexahedra() -> Any:
    axes = (
        cuts([0, a], []),
        cuts([0, b - gap, b], [b - gap]),
        cuts([-feed, 0, length, length + feed], [0, length]),
    )

    def place(*unit: float) -> tuple[float, ...]:
        return tuple(axis[round(u * (len(axis) - 1))] for u, axis in zip(unit, axes, strict=True))

    nx, ny, nz = (len(axis) - 1 for axis in axes)
    return MakeStructured3DMesh(hexes=True, nx=nx, ny=ny, nz=nz, mapping=place)


def tetrahedra() -> Any:
    spans = pairwise(sorted({-feed, 0, length, length + feed}))
    body = occ.Glue([occ.Box((0, 0, low), (a, b, high)) for low, high in spans])
    for face in body.faces:
        is_side = abs(face.center.x - a / 2) + abs(face.center.y - b / 2) > 1e-6
        face.name = "left" if is_side else "between"
    body.faces.Min(occ.Z).name, body.faces.Max(occ.Z).name = "bottom", "top"
    return ng.Mesh(occ.OCCGeometry(body).GenerateMesh(maxh=size))


def permittivity() -> Any:
    """Return ε − 1. The cells follow the sample's faces, so testing the position is exact."""
    contrast = task["eps"] * (1 - 1j * task["tan_delta"]) - 1
    if task["grade"]:
        u, v, w = ng.x / a - 0.5, ng.y / b - 0.5, ng.z / length - 0.5
        x, y, z = (task["grade"] * form for form in (-u + v + w, u - v + w, u + v - w))
        xx, yy, zz = (contrast + task["eps"] * part for part in (x, y, z))
        contrast = ng.CF((xx, x, z, x, yy, y, z, y, zz), dims=(3, 3))
    inside = ng.IfPos(ng.z * (length - ng.z), 1, 0) * ng.IfPos(b - gap - ng.y, 1, 0)
    return (inside * contrast).Compile()


def solve(wavenumbers: Any) -> tuple[Any, int]:
    """Return S at the two ends of the mesh, and the number of unknowns."""
    mesh = hexahedra() if task["cells"] == "hex" else tetrahedra()
    space = ng.HCurl(mesh, order=task["order"], complex=True, dirichlet="left|right|front|back")
    trial, test = space.TnT()
    one = {cell: ng.IntegrationRule(cell, 0) for cell in (ng.HEX, ng.TET)}
    integrands = (
        ng.curl(trial) * ng.curl(test) * ng.dx,
        (trial + permittivity() * trial) * test * ng.dx(bonus_intorder=int(task["grade"] > 0)),
        trial.Trace() * test.Trace() * ng.ds("bottom|top")
        + 1e-200 * trial * test * ng.dx(intrules=one),
    )
    # The vanishing term gives the last matrix the pattern of the other two.
    forms = [ng.BilinearForm(space, symmetric=True, check_unused=False) for _ in integrands]
    stiffness, mass, ends = (
        form.Add(integrand).Assemble().mat.AsVector().FV().NumPy()
        for form, integrand in zip(forms, integrands, strict=True)
    )
    te10 = ng.sin(np.pi * ng.x / a) * np.sqrt(2 / (a * b)) * test.Trace()[1]
    loads = [
        ng.LinearForm(te10 * ng.ds(end, bonus_intorder=6)).Assemble() for end in ("bottom", "top")
    ]
    overlaps = np.array([load.vec.FV().NumPy() for load in loads])
    system, field = forms[0].mat.CreateMatrix(), loads[0].vec.CreateVector()
    s, inverse = np.empty((len(wavenumbers), 2, 2), dtype=complex), None
    for row, k in enumerate(wavenumbers):
        gamma = np.sqrt((np.pi / a) ** 2 - k**2 + 0j)
        system.AsVector().FV().NumPy()[:] = stiffness - k**2 * mass + gamma * ends
        if inverse is None:
            inverse = system.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            inverse.Update()  # Keeps the ordering.
        for column, load in enumerate(loads):
            field.data = inverse * load.vec
            s[row, :, column] = 2 * gamma * overlaps @ field.FV().NumPy()
        s[row] = (s[row] - np.eye(2)) * np.exp(2 * gamma * feed)
    return s, space.FreeDofs().NumSet()


ng.SetNumThreads(task["threads"])
started = time.perf_counter()
solved, sweep = (
    np.linspace(task["start"], task["stop"], task[count]) * 2e-3 * np.pi / speed_of_light
    for count in ("solves", "points")
)
with ng.TaskManager():
    samples, unknowns = solve(solved)
entries = [AAA(solved, entry, rtol=1e-9)(sweep) for entry in samples.reshape(-1, 4).T]
seconds = time.perf_counter() - started
np.savez(
    "answer.npz", s=np.transpose(entries).reshape(-1, 2, 2), seconds=seconds, unknowns=unknowns
)
