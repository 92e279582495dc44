"""Writing a study's scenes: each as a mesh for viewers, and as the recipe that the jobs build."""

import json
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from bcadmm.api import load_scene


def write_scenes(scenes: dict[str, tuple[str, dict[str, Any]]], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, (scene, settings) in scenes.items():
        problem = load_scene(scene, **settings)
        arrays, count = problem.description.arrays, len(problem.x0)
        points, cells = problem.x0, [("vertex", np.arange(count)[:, None])]
        if "elements" in arrays:
            solid = arrays["elements"].shape[1] == 4 and len(arrays["elements"])
            cells = [("tetra", arrays["elements"]) if solid else ("triangle", arrays["triangles"])]
        if len(arrays.get("obstacle_triangles", ())):
            points = np.concatenate([points, arrays["obstacle_vertices"]])
            cells.append(("triangle", arrays["obstacle_triangles"] + count))
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        meshio.write(folder / f"{name}.vtu", meshio.Mesh(points, list(cells)))
        recipe = {"scene": scene, "settings": settings, "derived": problem.description.parameters}
        (folder / f"{name}.json").write_text(json.dumps(recipe, indent=2))
