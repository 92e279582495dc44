"""Cutting polygons into triangles, and solid cells into tetrahedra that match their neighbours'."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.geometry.mesh import volumes

CORNERS = {"triangle": 3, "quad": 4, "polygon": None, "tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8}
"""The corners come first among a cell's nodes."""
_FACES = {
    "pyramid": [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 2, 1], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}
SOLIDS = {"tetra", *_FACES}


def _cut_outline(flat: Array) -> Array | None:
    """Triangles that wind as the outline (corners, 2) does, which is anticlockwise. None if it crosses itself."""
    import shapely

    # An outline may touch itself, as where a slit joins it to a hole.
    whole = shapely.make_valid(shapely.Polygon(flat), method="structure", keep_collapsed=False)
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(whole)).reshape(-1, 4, 2)[:, :3]
    numbers = {tuple(corner): number for number, corner in enumerate(flat.tolist())}
    cut = np.array([numbers.get(tuple(corner), -1) for corner in corners.reshape(-1, 2).tolist()]).reshape(-1, 3)
    if not len(cut) or (cut < 0).any():
        return None
    return np.where(volumes(flat, cut)[:, None] < 0, cut[:, ::-1], cut)


def cut_polygons(points: Array, polygons: Array, notes: list[str]) -> Array:
    """Polygons with one number of corners. Convex ones, nearly all, are cut into fans at once."""
    if (sides := polygons.shape[1]) == 3:
        return polygons
    corners = points[polygons] - points[polygons[:, :1]]
    along = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(corners, along).sum(axis=1)
    turns = np.einsum("pkc,pc->pk", np.cross(along, np.roll(along, -1, axis=1)), normals)
    spokes = np.einsum("pkc,pc->pk", np.cross(corners, along)[:, 1:-1], normals)
    least = 1e-9 * np.sum(normals**2, axis=1, keepdims=True) / sides**3
    cuts = list(fans := polygons[:, [[0, i, i + 1] for i in range(1, sides - 1)]])
    uneven, tangled = np.flatnonzero((np.c_[turns, spokes] <= least).any(axis=1)), 0
    for i in uneven:
        axis = int(np.abs(normals[i]).argmax())
        cut = _cut_outline(np.roll(corners[i], 2 - axis, axis=1)[:, :2] * [np.sign(normals[i, axis]), 1])
        cuts[i], tangled = cuts[i] if cut is None else polygons[i][cut], tangled + (cut is None)
    notes += [f"cut {tangled:,} faces that cross themselves or have no area as if convex"] * (tangled > 0)
    return np.concatenate(cuts) if len(uneven) else fans.reshape(-1, 3)


def cut_solids(points: Array, kind: str, cells: Array, rank: Array, given_edges: Array) -> Array:
    """Each quadrilateral is cut through its corner of least `rank`, so both cells beside it cut it alike. The cell's
    own least corner is then joined to every triangle that does not hold it.

    `given_edges` are those of the file's own tetrahedra, as lesser * points + greater.
    """
    rows, triangles = np.arange(len(cells))[:, None], []
    for face in _FACES[kind]:
        corners = cells[:, face]
        corners = corners[rows, (rank[corners].argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)]
        triangles += [corners[:, [0, i, i + 1]] for i in range(1, len(face) - 1)]
        if len(face) == 4 and np.isin(np.sort(corners[:, 1::2], axis=1) @ [len(points), 1], given_edges).any():
            raise InputError(f"tetrahedra meet the four-sided face of a {kind}; join them by pyramids, or remesh it")
    faces = np.stack(triangles, axis=1)
    apex = np.broadcast_to(cells[rows, rank[cells].argmin(axis=1)[:, None]], faces.shape[:2])
    cones = np.concatenate([apex[..., None], faces], axis=2)
    kept = (np.diff(np.sort(cones, axis=2), axis=2) > 0).all(axis=2)
    mirrored = volumes(points, cones.reshape(-1, 4)).reshape(kept.shape).sum(axis=1) < 0
    return np.where(mirrored[:, None, None], cones[..., [1, 0, 2, 3]], cones)[kept]
