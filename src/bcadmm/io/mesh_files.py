"""Reading mesh files as they come: trimesh for most surfaces, meshio for volumes."""

import contextlib
import io
import warnings
from pathlib import Path

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.io.text import decode, read_bytes

MAX_MESH_BYTES = 500_000_000
SURFACE_SUFFIXES = {".obj", ".ply", ".off", ".stl"}
_VOLUMES = {".vtk": "vtk", ".vtu": "vtu", ".msh": "gmsh", ".mesh": "medit", ".inp": "abaqus"}
_FORMATS = "surfaces as OBJ, PLY, OFF or STL; volumes as VTK, VTU, Gmsh MSH (2.2 or 4), Medit MESH or Abaqus INP"

# Cuts of other cells, in VTK's order of corners. Second-order cells keep their corners.
_TETRAHEDRA = {
    "tetra": [[0, 1, 2, 3]],
    "hexahedron": [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]],
}


def _cut_polygon(corners: Array) -> list[list[int]]:
    """Ear clipping, since a fan folds over on a polygon that is not convex."""
    centred = corners - corners.mean(axis=0)
    normal = np.cross(centred, np.roll(centred, -1, axis=0)).sum(axis=0)
    left, triangles = list(range(len(corners))), []

    def turn(a: int, b: int, c: int | list[int]) -> Array:
        return np.cross(centred[b] - centred[a], centred[c] - centred[a]) @ normal

    while len(left) > 3:
        for i in range(len(left)):
            a, b, c = (left[(i + k) % len(left)] for k in range(3))
            others = [j for j in left if j not in (a, b, c)]
            inside = (turn(a, b, others) >= 0) & (turn(b, c, others) >= 0) & (turn(c, a, others) >= 0)
            if turn(a, b, c) > 0 and not inside.any():
                break
        triangles.append([a, b, c])
        left.remove(b)
    return [*triangles, left]


def _triangulate(points: Array, polygons: Array) -> Array:
    """Polygons with one number of corners. Convex ones, nearly all, are cut into fans at once."""
    corners, sides = points[polygons], polygons.shape[1]
    fans = polygons[:, [[0, i, i + 1] for i in range(1, sides - 1)]]
    along = np.roll(corners, -1, axis=1) - corners
    turns = np.cross(along, np.roll(along, -1, axis=1))
    for i in np.flatnonzero((np.einsum("pkc,pc->pk", turns, turns.sum(axis=1)) <= 0).any(axis=1) & (sides > 3)):
        fans[i] = polygons[i][_cut_polygon(corners[i])]
    return fans.reshape(-1, 3)


def _read_obj(text: str) -> tuple[Array, list[tuple[str, Array]]]:
    """Only positions and faces. trimesh would cut polygons into fans, and split vertices by texture."""
    points: list[list[float]] = []
    faces: dict[int, list[list[int]]] = {}
    for line in text.replace("\\\n", " ").split("\n"):
        tag, *words = line.partition("#")[0].split() or [""]
        if tag == "v":
            points.append([float(words[axis].replace(",", ".")) for axis in range(3)])
        elif tag == "f" and len(words) > 2:
            numbers = [int(word.partition("/")[0]) for word in words]
            faces.setdefault(len(words), []).append([n - 1 if n >= 0 else len(points) + n for n in numbers])
    return np.array(points), [("polygon", np.array(group)) for group in faces.values()]


def _read_blocks(path: Path, raw: bytes) -> tuple[Array, list[tuple[str, Array]]]:
    suffix = path.suffix.lower()
    if suffix == ".obj":
        return _read_obj(decode(raw))
    if suffix in SURFACE_SUFFIXES:
        import trimesh

        surface = trimesh.load_mesh(io.BytesIO(raw), file_type=suffix[1:], process=False)
        return surface.vertices, [("triangle", surface.faces)]
    import meshio

    volume = meshio.read(path, _VOLUMES[suffix])
    return volume.points, [(block.type.rstrip("0123456789"), block.data) for block in volume.cells]


def read_mesh(path: Path) -> tuple[Array, Array, Array, list[str]]:
    """Points (n, 3), triangles, tetrahedra, and a note for each kind of cell that was cut or left out."""
    raw = read_bytes(path, MAX_MESH_BYTES)
    if path.suffix.lower() not in SURFACE_SUFFIXES | _VOLUMES.keys():
        raise InputError(f"{path} is not in a known mesh format; save {_FORMATS}")
    try:
        # meshio prints its complaints and then exits, and both libraries raise whatever their parser meets.
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            points, blocks = _read_blocks(path, raw)
        points = np.pad(np.array(points, np.float64), [(0, 0), (0, 3 - points.shape[1])])
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot read {path} as a {path.suffix} mesh; save {_FORMATS}") from error
    triangles, tetrahedra, notes = [np.empty((0, 3), np.int64)], [np.empty((0, 4), np.int64)], []
    for kind, data in blocks:
        if kind in ("vertex", "line") or not len(data):
            continue
        if kind not in (*_TETRAHEDRA, "triangle", "quad", "polygon"):
            raise InputError(f"{path} has {len(data)} cells of type {kind}; remesh it with tetrahedra")
        cells = np.array(data, np.int64)
        if cells.min() < 0 or cells.max() >= len(points):
            raise InputError(f"{path}: a {kind} names a vertex that is not among the file's {len(points)}")
        if not np.isfinite(points[cells]).all():
            raise InputError(f"{path}: vertex {cells[~np.isfinite(points[cells]).all(axis=2)][0]} is NaN or infinite")
        if kind in _TETRAHEDRA:
            made = cells[:, _TETRAHEDRA[kind]].reshape(-1, 4)
            tetrahedra.append(made)
        else:
            made = _triangulate(points, cells[:, : {"triangle": 3, "quad": 4}.get(kind)])
            triangles.append(made)
        if len(made) > len(cells):
            notes.append(f"cut {len(cells):,} cells of {cells.shape[1]} corners into {len(made):,} simplices")
    return points, np.concatenate(triangles), np.concatenate(tetrahedra), notes
