"""Curing the cells that fold when a coarse mesh is bent onto its surfaces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from wgfem.mesh.bisection import Pieces, edge_keys
from wgfem.mesh.curving import SIDES, BentMesh, Skin
from wgfem.mesh.tetrahedra import EDGES, Real, TetMesh

FOLDED = 0.03  # A cell of lower `BentMesh.quality` is of no use.
_POOR = 0.2
FACE_EDGES = np.array([[i for i, edge in enumerate(EDGES) if v not in edge] for v in range(4)])


def gradients(mesh: TetMesh) -> Real:
    """Return those of each straight cell's barycentric coordinates, as (n, 4, 3)."""
    corners = mesh.points[mesh.cells]
    last = np.linalg.inv(corners[:, 1:] - corners[:, :1]).mT
    return np.concatenate([-last.sum(axis=1, keepdims=True), last], axis=1)


def normals(mesh: TetMesh) -> Real:
    """Return the outward unit normals of each straight cell's faces, as (n, 4, 3)."""
    inward = gradients(mesh)
    return -inward / np.linalg.norm(inward, axis=2, keepdims=True)


def bend_onto(mesh: TetMesh, skins: Sequence[Skin], matters: NDArray[np.bool_]) -> BentMesh:
    """Bend a mesh, and mend its poor cells in the regions for which `matters` is true.

    The faces between regions, the boundary and the mesh's `surfaces` keep their shape.
    """
    bent = BentMesh.of(mesh).fitted(skins)
    poor = (bent.quality() < _POOR) & matters[mesh.regions]
    if not poor.any():
        return bent
    # Two faces of one cell on a smooth surface open to 180°. Cutting the chord parts them.
    held = np.vstack([skin.edges for skin in skins])
    kept = [held, *(t[:, SIDES].reshape(-1, 2) for t, _ in mesh.surfaces)]
    pairs = mesh.cells[poor][:, EDGES]
    on_skin = np.isin(edge_keys(pairs), edge_keys(held))
    chords = pairs[:, FACE_EDGES][on_skin[:, FACE_EDGES].sum(axis=2) == 2].reshape(-1, 2)
    pieces = Pieces.of(mesh).cut(chords[~np.isin(edge_keys(chords), edge_keys(np.vstack(kept)))])
    if len(pieces.cells) > len(mesh.cells):
        regions = mesh.regions[pieces.parents]
        mesh = replace(mesh, points=pieces.points, cells=pieces.cells, regions=regions)
        bent = BentMesh.of(mesh).fitted(skins)
    weights, free = matters[mesh.regions] + 1e-6, np.zeros(len(bent.on_edges), dtype=bool)
    best, trial = (-np.inf, bent), bent
    for _ in range(8):
        quality = np.where(matters[mesh.regions], trial.quality(), 1.0)
        best = max(best, (quality.min(), trial), key=lambda pair: pair[0])
        if not (poor := quality < _POOR).any():
            break
        weights[poor] *= 3
        free[mesh.edges[poor]] = True
        free[bent.edge_numbers(held)] = False
        if not free.any():
            break
        trial = _relaxed(bent, free, weights)
    return best[1]


def _relaxed(bent: BentMesh, free: NDArray[np.bool_], weights: Real) -> BentMesh:
    """Bow the `free` edges so that the weighted mean squares of the cells' strains are least."""
    mesh, count = bent.straight, len(free)
    slopes, means = gradients(mesh), (1 + np.eye(4)) / 20
    products = weights[:, None, None] * (slopes @ slopes.mT)
    orders = (EDGES.T, EDGES.T[::-1])
    blocks = sum(
        means[a[:, None], c] * products[:, b[:, None], d] for a, b in orders for c, d in orders
    )
    rows, columns = np.repeat(mesh.edges, 6, axis=1), np.tile(mesh.edges, 6)
    stiffness = sparse.csr_array((np.ravel(blocks), (rows.ravel(), columns.ravel())))
    # An edge on a flat face may move only within it.
    flat = (mesh.neighbours < 0) | (mesh.regions[mesh.neighbours] != mesh.regions[:, None])
    for triangles, _ in mesh.surfaces:
        flat |= mesh.has_face(triangles)
    across, spans = normals(mesh)[flat], np.zeros((count, 3, 3))
    np.add.at(
        spans, mesh.edges[:, FACE_EDGES][flat], (across[:, :, None] * across[:, None])[:, None]
    )
    sizes, directions = np.linalg.eigh(spans)
    edge, which = np.nonzero((sizes < 1e-12) & free[:, None])
    if not len(edge):
        return bent
    places = (3 * edge[:, None] + np.arange(3)).ravel(), np.arange(len(edge)).repeat(3)
    basis = sparse.csc_array((directions[edge, :, which].ravel(), places), (3 * count, len(edge)))
    system = basis.T @ sparse.kron(stiffness, sparse.eye_array(3)) @ basis
    moves = spsolve(system.tocsc(), -basis.T @ (stiffness @ bent.on_edges[:, 0]).ravel())
    return bent.bowed(np.arange(count), (basis @ np.atleast_1d(moves)).reshape(-1, 3) / 4)
