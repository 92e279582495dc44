"""Filling a closed surface with tetrahedra. TetGen does it, and keeps the surface's shape exactly."""

import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.geometry import mesh
from bcadmm.io.meshes.listing import MAX_CELLS

_CELL = 0.2
"""The greatest volume of a tetrahedron, over the cube of the mesh size. A regular one with that edge has 0.12."""
_USUAL_CELLS = 3000
"""Without a mesh size, about so many tetrahedra would fill the volume. A fine surface makes more."""
_CELLS_PER_BOUND = 2.0
"""TetGen makes about so many tetrahedra for each greatest volume."""
_QUALITY = "q1.6/12"
"""TetGen's bounds on the circumradius over the shortest edge, and on the dihedral angle."""
_PATIENCE = 600
"""The seconds that TetGen gets."""


def _refuse_open(points: Array, triangles: Array) -> None:
    edges, uses = np.unique(np.sort(mesh.faces_of(triangles), axis=1), axis=0, return_counts=True)
    if len(rim := edges[uses % 2 == 1]):
        place = ", ".join(f"{coordinate:.4g}" for coordinate in points[rim[0]].mean(axis=0))
        raise InputError(
            f"it has no tetrahedra, and its surface is open along {len(rim):,} edges, as at ({place}); "
            "close it, or use material: cloth"
        )


def _tetgen(points: Array, triangles: Array, switches: str) -> tuple[Array, Array]:
    """Of all that the surface encloses, the parts that lie within an odd number of its shells."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savez(folder / "surface.npz", points=points, triangles=triangles, switches=f"pzAQ{switches}")
        command = [sys.executable, "-P", str(Path(__file__).with_name("tetgen_job.py"))]
        try:
            subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=_PATIENCE)
        except subprocess.SubprocessError as error:
            raise InputError("TetGen cannot fill its surface; as a rule it crosses itself. Repair it") from error
        with np.load(folder / "solid.npz") as solid:
            nodes, cells, regions = solid["points"], solid["cells"].astype(np.int64), solid["regions"]
    labels, firsts = np.unique(regions, return_index=True)
    is_material = [mesh.encloses(points[triangles], nodes[cells[first]].mean(axis=0)) for first in firsts]
    return mesh.compact(nodes, mesh.orient(nodes, cells[np.isin(regions, labels[is_material])]))


def filled(points: Array, triangles: Array, size: float | None, notes: list[str]) -> tuple[Array, Array]:
    """Tetrahedra whose edges are about `size` long, or shorter where the surface needs that. Hollows stay empty."""
    _refuse_open(points, triangles)
    if not importlib.util.find_spec("tetgen"):
        raise InputError(
            "it has no tetrahedra. To have its surface filled, install the extra mesh: pip install '.[mesh]' in "
            "bcadmm's folder, or pip install tetgen"
        )
    low = points.min(axis=0)
    extent = np.ptp(points, axis=0).max()
    unit_points = (points - low) / extent
    cells = _CELLS_PER_BOUND * mesh.volumes(*_tetgen(unit_points, triangles, "")).sum() * extent**3 / _CELL
    chosen = size or float(f"{(cells / _USUAL_CELLS) ** (1 / 3):.2g}")
    if cells > MAX_CELLS * chosen**3:
        raise InputError(f"mesh_size {chosen:g} would make over {MAX_CELLS:,} tetrahedra; raise it")
    nodes, elements = _tetgen(unit_points, triangles, f"{_QUALITY}a{_CELL * (chosen / extent) ** 3:.12f}")
    notes.append(
        f"filled its surface with {len(elements):,} tetrahedra, at a mesh_size of {chosen:g}"
        + ("" if size else " that was chosen from its volume")
    )
    return nodes * extent + low, elements
