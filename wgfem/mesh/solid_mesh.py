"""Few curved cells in the solids of a gmsh model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytic.errors import ComputationError
from wgfem.mesh.curving import BentMesh, Skin
from wgfem.mesh.mesher import TooManyCellsError
from wgfem.mesh.solids import MM
from wgfem.mesh.tetrahedra import Real, TetMesh
from wgfem.mesh.untangling import FOLDED, bend_onto

_SLOPE = 1.0  # How quickly cells grow with the distance from a small feature.
_ATTEMPTS = 8


def mesh_solids(
    gmsh: Any, owners: Mapping[int, int], sizes: Real, matters: NDArray[np.bool_], most_cells: float
) -> BentMesh:
    """Mesh a model, all of whose solids have a region in `owners`.

    `sizes` has each region's size of cell, and `matters` is false for those that hold no field.
    """
    model = gmsh.model
    model.occ.synchronize()
    regions, limits = np.array(list(owners.values())), dict[tuple[int, int], float]()
    for tag, region in owners.items():
        entities = [(3, tag)]
        while entities:
            for entity in entities:
                limits[entity] = min(limits.get(entity, np.inf), MM * sizes[region])
            below = model.getBoundary(entities, combined=False, oriented=False)
            entities = [] if entities[0][0] == 0 else below
    count = sum(5 * model.occ.getMass(3, tag) / limits[3, tag] ** 3 for tag in owners)
    seeds, on_surfaces = _seeds(model, MM * sizes.min())
    if count + on_surfaces > most_cells:
        raise TooManyCellsError(count + on_surfaces)

    def size(dim: int, tag: int, x: float, y: float, z: float, default: float) -> float:
        near = seeds[:, 3] + _SLOPE * np.sqrt(((seeds[:, :3] - (x, y, z)) ** 2).sum(axis=1))
        return float(near.min(initial=min(default, limits.get((dim, tag), np.inf))))

    model.mesh.setSizeCallback(size)
    try:
        for attempt in range(_ATTEMPTS):
            model.mesh.clear()
            try:
                model.mesh.generate(3)
                mesh, skins = _extract(model, list(owners))
            except Exception as error:  # Coarse triangles on two close surfaces may cross.
                if type(error) is not Exception:
                    raise
                problem = str(error)
                limits = {entity: 0.7 * limit for entity, limit in limits.items()}
                if (count := count / 0.7**3) > most_cells:
                    break
                continue
            if len(mesh.cells) > most_cells:
                raise TooManyCellsError(len(mesh.cells))
            bent = bend_onto(mesh, skins, matters[regions])
            mesh = replace(bent.straight, regions=regions[bent.straight.regions])
            folded = (bent.quality() < FOLDED) & matters[mesh.regions]
            if not folded.any():
                return replace(bent, straight=mesh)
            corners = MM * mesh.points[mesh.cells[folded]]
            smaller = (0.55 - 0.02 * attempt) * np.ptp(corners, axis=1).max(axis=1)
            seeds = np.vstack([seeds, np.column_stack([corners.mean(axis=1), smaller])])
            place = ", ".join(f"{c:.4g}" for c in corners[0].mean(axis=0))
            problem = f"curved cells fold near ({place}) mm"
    finally:
        model.mesh.removeSizeCallback()
    raise ComputationError(
        f"The geometry could not be meshed: {problem}. Where a curved surface grazes another, "
        "move them apart; or set a smaller solver.mesh_size."
    )


def _seeds(model: Any, longest: float) -> tuple[Real, float]:
    """Return points that need small cells as (x, y, z, size), and the cells on curved faces."""
    seeds, count = [np.empty((0, 4))], 0.0
    steps = (np.indices((12, 12)).reshape(2, -1).T + 0.5) / 12
    for _, tag in model.getEntities(2):
        if model.getType(2, tag) != "Plane":
            low, high = model.getParametrizationBounds(2, tag)
            inside = [uv for uv in low + steps * (high - low) if model.isInside(2, tag, uv, True)]
            if inside:
                places = model.getValue(2, tag, np.ravel(inside)).reshape(-1, 3)
                radii = 1 / np.abs(model.getCurvature(2, tag, np.ravel(inside))).clip(1 / longest)
                seeds.append(np.column_stack([places, 1.1 * radii]))
                count += 6 * model.occ.getMass(2, tag) / np.median(radii) ** 2
    for _, tag in model.getEntities(1):
        if length := model.occ.getMass(1, tag):
            middle = model.getValue(1, tag, [np.mean(model.getParametrizationBounds(1, tag))])
            seeds.append(np.array([[*middle, max(2 * length, longest / 8)]]))
    found = np.vstack(seeds)
    return found[found[:, 3] < longest], count


def _extract(model: Any, solids: list[int]) -> tuple[TetMesh, list[Skin]]:
    """Return the straight mesh, whose regions are places in `solids`, and its curved skins."""
    blocks = [model.mesh.getElementsByType(4, tag)[1].reshape(-1, 4) for tag in solids]
    if not all(map(len, blocks)):
        raise Exception("a solid was left without cells")  # As gmsh reports its own failures.
    tags, coordinates, _ = model.mesh.getNodes()
    used, order = np.unique(np.vstack(blocks)), np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]] / MM
    cells = np.sort(np.searchsorted(used, np.vstack(blocks)), axis=1)
    corners = points[cells]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    if (volumes < 1e-10 * np.ptp(corners, axis=1).max(axis=1) ** 3).any():
        raise Exception("a cell has no volume")

    def project(dim: int, tag: int, places: Real) -> Real:
        return model.getClosestPoint(dim, tag, MM * places.ravel())[0].reshape(-1, 3) / MM

    skins = []
    for dim, straight in ((1, "Line"), (2, "Plane")):
        for _, tag in model.getEntities(dim):
            nodes = model.mesh.getElementsByType(dim, tag)[1].reshape(-1, dim + 1)
            nodes = nodes[(nodes[:, 0] != nodes[:, 1]) & np.isin(nodes, used).all(axis=1)]
            if len(nodes) and model.getType(dim, tag) != straight:
                skins.append(Skin(np.searchsorted(used, nodes), partial(project, dim, tag)))
    regions = np.repeat(np.arange(len(solids)), [len(block) for block in blocks])
    return TetMesh(points, cells, regions), skins
