"""Measures and topology of simplicial meshes, and regular meshes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bcadmm.arrays import Array

_OUTWARD = {3: [[1, 2], [2, 0], [0, 1]], 4: [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]]}


def volumes(points: Array, elements: Array) -> Array:
    """Signed areas of triangles in 2D, or volumes of tetrahedra in 3D."""
    return np.linalg.det(points[elements[:, 1:]] - points[elements[:, :1]]) / math.factorial(points.shape[1])


def areas(points: Array, faces: Array) -> Array:
    """Lengths of segments, or areas of triangles in 3D."""
    edges = points[faces[:, 1:]] - points[faces[:, :1]]
    if faces.shape[1] == 2:
        return np.linalg.norm(edges[:, 0], axis=1)
    return 0.5 * np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1)


def faces_of(elements: Array) -> Array:
    """Each element's faces in turn, facing outwards."""
    return elements[:, _OUTWARD[elements.shape[1]]].reshape(-1, elements.shape[1] - 1)


def inradii(points: Array, elements: Array) -> Array:
    surface = areas(points, faces_of(elements)).reshape(len(elements), -1).sum(axis=1)
    return points.shape[1] * volumes(points, elements) / surface


def boundary(elements: Array) -> Array:
    """The faces that belong to one element only."""
    faces = faces_of(elements)
    _, first, counts = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    return faces[np.sort(first[counts == 1])]


def twin_sides(triangles: Array) -> Array:
    """For each of `faces_of`, the same side of the one other triangle there, or else itself."""
    _, side, uses = np.unique(np.sort(faces_of(triangles), axis=1), axis=0, return_inverse=True, return_counts=True)
    order, twins = np.argsort(side, kind="stable"), np.arange(triangles.size)
    a, b = order[uses[side[order]] == 2].reshape(-1, 2).T
    twins[a], twins[b] = b, a
    return twins


def spokes(cells: Array) -> Array:
    """The edges from each cell's first corner, which are enough to connect it."""
    return np.c_[np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()]


def components(count: int, links: Array) -> Array:
    """For each of `count` nodes, the number of its connected part."""
    return connected_components(sp.coo_array((np.ones(len(links)), tuple(links.T)), (count, count)), directed=False)[1]


def normals(corners: Array) -> Array:
    """Of triangles (triangles, 3, 3), with unit length."""
    across = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return across / np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-300)


def adjacency(cells: Array, count: int) -> sp.csr_array:
    """Which points share a cell, as a boolean matrix; a point in any cell neighbours itself."""
    corners = incidence(cells, count)
    return sp.csr_array(corners.T @ corners > 0)


def rings(cells: Array, count: int) -> tuple[Array, Array]:
    """The edges, and the pairs of points that are two edges apart."""
    near = adjacency(cells, count)
    first, second = (np.column_stack(sp.triu(m, 1, format="csr").nonzero()) for m in (near, (near @ near) > near))
    return first.astype(np.int64), second.astype(np.int64)


def orient(points: Array, elements: Array) -> Array:
    """The elements with corners swapped where the volume is negative."""
    swapped = elements[:, [1, 0, *range(2, elements.shape[1])]]
    return np.where(volumes(points, elements)[:, None] < 0, swapped, elements)


def grid(cells: Sequence[int]) -> tuple[Array, Array]:
    """Unit cells from the origin, each cut along its main diagonal into 2 triangles or 6 tetrahedra."""
    shape = [count + 1 for count in cells]
    points = np.indices(shape).reshape(len(cells), -1).T.astype(float)
    index = np.arange(len(points)).reshape(shape)
    strides = np.array(index.strides) // index.itemsize
    walks = np.array([np.cumsum([0, *strides[list(axes)]]) for axes in itertools.permutations(range(len(cells)))])
    origins = index[tuple(slice(count) for count in cells)].ravel()
    return points, orient(points, (origins[:, None, None] + walks).reshape(-1, len(shape) + 1))


def box_corners(low: Sequence[float] | Array, high: Sequence[float] | Array) -> Array:
    return np.array(list(itertools.product(*zip(low, high))), dtype=float)


def compact(points: Array, cells: Array) -> tuple[Array, Array]:
    """The mesh without the points that are in no cell."""
    used, renumbered = np.unique(cells, return_inverse=True)
    return points[used], renumbered.reshape(cells.shape)


def is_closed(triangles: Array) -> bool:
    """Whether every edge belongs to an even number of triangles."""
    return not (np.unique(np.sort(faces_of(triangles), axis=1), axis=0, return_counts=True)[1] % 2).any()


def encloses(faces: Array, point: Array) -> bool:
    """Whether a closed surface, given by its faces' corners (faces, d, d), holds the point.

    It counts a ray's crossings, so the faces may wind either way.
    """
    ray = np.array([0.5773, 0.3141, 0.7549])[: len(point)]
    corners = (faces - point).transpose(0, 2, 1)
    corners = corners[np.linalg.det(corners) != 0]
    # The ray meets a face if it is a positive combination of the face's corners.
    shares = np.linalg.solve(corners, np.broadcast_to(ray[:, None], (len(corners), len(point), 1)))
    return bool((shares > 0).all(axis=(1, 2)).sum() % 2)


def incidence(cells: Array, count: int) -> sp.csr_array:
    owners = np.repeat(np.arange(len(cells)), cells.shape[1])
    return sp.csr_array((np.ones(cells.size, np.int32), (owners, cells.ravel())), (len(cells), count))


def unguarded_pairs(triangles: Array) -> list[Array]:
    """The parts of a surface that can cross although all triangles without a common point stay apart.

    These are a vertex and a triangle, or two edges, whose triangles all touch each other, as at a rim.
    Each two consecutive entries are a pair's points.
    """
    count = triangles.max() + 1
    edges, sides = np.unique(np.sort(faces_of(triangles), axis=1), axis=0, return_inverse=True)
    corners, borders = incidence(triangles, count), incidence(sides.reshape(-1, 3), len(edges))
    touching = sp.csr_array(corners @ corners.T > 0, dtype=np.int32)
    around, beside = corners.sum(axis=0), borders.sum(axis=0)
    found = sp.coo_array(corners.T @ touching)
    every = found.data == around[found.row]
    pairs = [(found.row[every, None], triangles[found.col[every]])]
    found = sp.coo_array(borders.T @ touching @ borders)
    every = (found.data == beside[found.row] * beside[found.col]) & (found.row < found.col)
    pairs.append((edges[found.row[every]], edges[found.col[every]]))
    parts = []
    for first, second in pairs:
        apart = (first[:, :, None] != second[:, None]).all(axis=(1, 2))
        parts += [part for pair in zip(first[apart], second[apart]) for part in pair]
    return parts
