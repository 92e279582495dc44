"""Scenes that go through scene files, as a user's do."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from bcadmm.api import load_scene
from bcadmm.arrays import Array
from bcadmm.geometry.mesh import compact, grid
from bcadmm.running.scene import Scene

Mesh = tuple[Array, Array]


def block(size: Sequence[float], cells: Sequence[int]) -> Mesh:
    """A box of tetrahedra, or a rectangle of triangles at z = 0, from the origin."""
    points, simplices = grid(cells)
    return np.pad(points * np.divide(size, cells), [(0, 0), (0, 3 - len(cells))]), simplices


def hollow_ball(inner: float, outer: float, cells: int) -> Mesh:
    """With so many cells through its wall: the outer half of a cube's cells, each layer blown up to a sphere."""
    points, elements = block([4, 4, 4], [4 * cells] * 3)
    points -= 2
    points, elements = compact(points, elements[np.abs(points[elements].mean(axis=1)).max(axis=1) > 1])
    layer = np.abs(points).max(axis=1, keepdims=True)
    directions = np.tan(np.pi / 4 * points / layer)
    radii = inner * (outer / inner) ** (layer - 1)
    return radii * directions / np.linalg.norm(directions, axis=1, keepdims=True), elements


def box(low: Sequence[float], high: Sequence[float]) -> dict[str, Any]:
    return {"min": list(low), "max": list(high)}


def scene(**document: Any) -> Scene:
    """A `mesh` may be given as its points and cells."""
    with tempfile.TemporaryDirectory() as folder:

        def written(entry: dict[str, Any]) -> dict[str, Any]:
            if "mesh" not in entry:
                return entry
            (points, cells), name = entry["mesh"], f"{len(list(Path(folder).iterdir()))}.vtu"
            meshio.write_points_cells(
                Path(folder) / name, points, [("tetra" if cells.shape[1] == 4 else "triangle", cells)]
            )
            return entry | {"mesh": name}

        document |= {key: list(map(written, document[key])) for key in document.keys() & {"bodies", "obstacles"}}
        (path := Path(folder) / "scene.yaml").write_text(json.dumps(document, default=lambda value: value.tolist()))
        return load_scene(path)
