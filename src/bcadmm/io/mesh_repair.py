"""Turning a mesh file into a clean surface or solid, and saying what that took."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.geometry import mesh
from bcadmm.io.mesh_files import read_mesh

MAX_CELLS = 2_000_000
_WELD = 1e-7
"""Points closer than this share of the mesh's extent are one point; float32 rounds to about as much."""
_FLAT = 1e-7


def _components(count: int, links: Array) -> Array:
    return connected_components(sp.coo_array((np.ones(len(links)), tuple(links.T)), (count, count)), directed=False)[1]


def _tidy(path: Path, points: Array, cells: Array, notes: list[str]) -> tuple[Array, Array, Array]:
    """Drop unused points, weld, and drop collapsed and repeated cells. Also returns the cells' old numbers."""
    if len(cells) > MAX_CELLS:
        raise InputError(f"{path} has {len(cells):,} cells, and the limit is {MAX_CELLS:,}; simplify it")
    count = len(points)
    points, cells = mesh.compact(points, cells)
    notes += [f"dropped {count - len(points):,} unused vertices"] * (count > len(points))
    count = len(points)
    _, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    close = KDTree(points[first]).query_pairs(_WELD * np.ptp(points, axis=0).max(), output_type="ndarray")
    group = _components(len(first), close)[same]
    cells = np.unique(group, return_index=True)[1][group][cells]
    ordered = np.sort(cells, axis=1)
    kept = np.sort(np.unique(ordered, axis=0, return_index=True)[1])
    kept = kept[(np.diff(ordered[kept], axis=1) > 0).all(axis=1)]
    notes += [f"dropped {len(cells) - len(kept):,} collapsed or repeated cells"] * (len(kept) < len(cells))
    if not len(kept):
        raise InputError(f"every cell of {path} has collapsed")
    points, cells = mesh.compact(points, cells[kept])
    notes += [f"welded {count:,} vertices to {len(points):,}"] * (len(points) < count)
    return points, cells, kept


def _listed(numbers: Array) -> str:
    return ", ".join(map(str, numbers[:20])) + (", ..." if len(numbers) > 20 else "")


def _longest_edges(points: Array, cells: Array) -> Array:
    return np.linalg.norm(points[cells] - points[np.roll(cells, 1, axis=1)], axis=2).max(axis=1)


def _flip_flat_triangles(points: Array, triangles: Array, notes: list[str]) -> Array:
    """A triangle with a corner on its opposite side goes, and its neighbour there is cut at that corner."""
    mended = 0
    for _ in range(1000):
        flat = np.flatnonzero(mesh.areas(points, triangles) < _FLAT * _longest_edges(points, triangles) ** 2)
        if not len(flat):
            break
        own = triangles[flat[0]]
        middle, *ends = np.roll(own, -mesh.areas(points, mesh.faces_of(own[None])).argmax())
        triangles = np.delete(triangles, flat[0], axis=0)
        across = np.isin(triangles, ends).sum(axis=1) == 2
        halves = [np.where(triangles[across] == end, middle, triangles[across]) for end in ends]
        triangles, mended = np.concatenate([triangles[~across], *halves]), mended + 1
    notes += [f"removed {mended:,} triangles without area"] * (mended > 0)
    return triangles


def load_surface(path: Path) -> tuple[Array, Array, list[str]]:
    """Points, triangles and notes. A volume mesh gives its boundary."""
    points, triangles, tetrahedra, notes = read_mesh(path)
    if len(tetrahedra):
        points, tetrahedra, _ = _tidy(path, points, tetrahedra, notes)
        return *mesh.compact(points, mesh.boundary(mesh.orient(points, tetrahedra))), notes
    if not len(triangles):
        raise InputError(f"{path} has no faces")
    points, triangles, _ = _tidy(path, points, triangles, notes)
    triangles = _flip_flat_triangles(points, triangles, notes)
    if not len(triangles):
        raise InputError(f"no triangle of {path} has any area")
    return *mesh.compact(points, triangles), notes


def _folded(elements: Array) -> Array:
    """Of positively ordered elements, the fewest that lie on the same side of a face as their neighbour."""
    faces = mesh.faces_of(elements)
    _, face, uses = np.unique(np.sort(faces, axis=1), axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(face, kind="stable")
    a, b = order[uses[face[order]] == 2].reshape(-1, 2).T
    winding = np.prod(np.sign(faces - np.roll(faces, 1, axis=1)), axis=1)
    # In a graph with two nodes per element, one for each order, consistent orders are connected.
    count, clash = len(elements), winding[a] == winding[b]
    links = np.r_[np.c_[a // 4, b // 4 + count * clash], np.c_[a // 4 + count, b // 4 + count * ~clash]]
    label = _components(2 * count, links)
    votes = np.bincount(label[:count], minlength=label.max() + 1)
    own, other = label[:count], label[count:]
    outvoted = (votes[own] < votes[other]) | ((votes[own] == votes[other]) & (own > other))
    return np.union1d(np.flatnonzero(outvoted), np.flatnonzero(uses[face] > 2) // 4)


def load_solid(path: Path) -> tuple[Array, Array, list[str]]:
    """Points, positively ordered tetrahedra and notes."""
    points, triangles, elements, notes = read_mesh(path)
    if not len(elements):
        raise InputError(f"{path} has no tetrahedra; use material: cloth, or fill it with a mesher such as Gmsh")
    notes += [f"ignored {len(triangles):,} triangles beside the tetrahedra"] * (len(triangles) > 0)
    points, elements, numbers = _tidy(path, points, elements, notes)
    volumes = mesh.volumes(points, elements)
    flat = np.flatnonzero(np.abs(volumes) < 1e-3 * _FLAT * _longest_edges(points, elements) ** 3)
    elements = mesh.orient(points, elements)
    for fault, found in (("have no volume", flat), ("are folded over their neighbours", _folded(elements))):
        if len(found):
            raise InputError(
                f"{path}: {len(found)} of {len(elements):,} tetrahedra {fault}: {_listed(numbers[found])} "
                "(counted from 0); remesh the solid"
            )
    notes += [f"reordered {(volumes < 0).sum():,} tetrahedra"] * bool((volumes < 0).any())
    return points, elements, notes
