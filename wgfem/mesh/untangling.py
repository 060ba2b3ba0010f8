"""Curing the cells that fold when a coarse mesh is bent onto its surfaces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import cg

from wgfem.mesh.bisection import Pieces, edge_keys
from wgfem.mesh.curving import SIDES, BentMesh, Skin
from wgfem.mesh.tetrahedra import EDGES, Real, TetMesh

FOLDED = 0.03  # A cell of lower `BentMesh.quality` is of no use.
_POOR = 0.15
_WIDE = np.radians(160)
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
    if not skins:
        return bent
    held = np.vstack([skin.edges for skin in skins])
    kept = edge_keys(np.vstack([held, *(t[:, SIDES].reshape(-1, 2) for t, _ in mesh.surfaces)]))

    def quality(of: BentMesh) -> Real:
        return np.where(matters[of.straight.regions], of.quality(), 1.0)

    # Two faces or edges of one cell on a smooth surface open to 180°. Cutting the chord parts them.
    for _ in range(3):
        opened = np.maximum(bent.dihedral_angles()[:, ::-1], bent.subtended_angles()) > _WIDE
        chords = mesh.cells[:, EDGES][opened & (quality(bent) < _POOR)[:, None]]
        if not len(chords := chords[~np.isin(edge_keys(chords), kept)]):
            break
        pieces = Pieces.of(mesh).cut(chords)
        regions = mesh.regions[pieces.parents]
        mesh = replace(mesh, points=pieces.points, cells=pieces.cells, regions=regions)
        bent = BentMesh.of(mesh).fitted(skins)
    grades = quality(bent)
    best, weights = (np.minimum(grades, _POOR).sum(), bent), matters[mesh.regions] + 1e-6
    near = np.zeros(len(mesh.points), dtype=bool)
    for _ in range(4):
        if not (poor := grades < _POOR).any():
            break
        near[mesh.cells[poor]] = True
        free = np.zeros(len(bent.on_edges), dtype=bool)
        free[mesh.edges[near[mesh.cells[:, EDGES]].any(axis=2)]] = True
        free[bent.edge_numbers(held)] = False
        grades = quality(trial := _relaxed(bent, free, weights))
        best = max(best, (np.minimum(grades, _POOR).sum(), trial), key=lambda pair: pair[0])
        weights[grades < _POOR] *= 3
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
    load = -basis.T @ (stiffness @ bent.on_edges[:, 0]).ravel()
    moves = cg(system, load, maxiter=300, M=sparse.diags_array(1 / system.diagonal()))[0]
    return bent.bowed(np.arange(count), (basis @ moves).reshape(-1, 3) / 4)
