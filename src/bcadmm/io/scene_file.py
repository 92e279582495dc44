"""From a checked scene file to a `Problem`. docs/scenes.md defines the format."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from bcadmm.arrays import Array, one_each
from bcadmm.errors import InputError
from bcadmm.geometry.mesh import box_corners
from bcadmm.io.agents import read_agents
from bcadmm.io.meshes.repair import load_mesh
from bcadmm.io.scene_document import read_document
from bcadmm.problem import Problem
from bcadmm.running.driver import SOLVERS, setting_names
from bcadmm.scenes.bodies.body import Body
from bcadmm.scenes.deformable import deformable
from bcadmm.scenes.navigation import navigation
from bcadmm.scenes.obstacles import Obstacle
from bcadmm.scenes.uav import flight
from bcadmm.settings import unknown_name

Entry = dict[str, Any]
_MATERIAL_KEYS = {"stiffness", "youngs_modulus", "poisson_ratio", "bending", "density", "thickness", "stretch_limit"}


@contextlib.contextmanager
def _at(where: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


def _place(points: Array, entry: Entry) -> Array:
    """Scale, then rotate about the origin, then translate."""
    points, turn = points * entry.get("scale", 1.0), entry.get("rotate")
    if isinstance(turn, dict):
        if not any(turn["axis"]):
            raise InputError("rotate.axis is zero; write a direction")
        axis = np.divide(turn["axis"], np.linalg.norm(turn["axis"]))
        points = Rotation.from_rotvec(turn["degrees"] * axis, degrees=True).apply(points)
    elif turn:
        points = Rotation.from_euler("xyz", turn, degrees=True).apply(points)
    return points + entry.get("translate", 0.0)


def _corners(box: Entry) -> Array:
    if np.greater(box["min"], box["max"]).any():
        raise InputError(f"min {box['min']} exceeds max {box['max']}; swap them")
    return box_corners(box["min"], box["max"])


def _check_material(entry: Entry, solid: bool) -> None:
    sheet = "youngs_modulus" in entry and not solid
    faults = {
        "give stiffness or youngs_modulus, not both": {"stiffness", "youngs_modulus"} <= entry.keys(),
        "cloth with youngs_modulus needs a thickness above 0": sheet and not entry.get("thickness"),
        "poisson_ratio of cloth needs youngs_modulus": "poisson_ratio" in entry and not (solid or sheet),
        "bending and flat are for cloth, and this is a solid": solid and entry.keys() & {"bending", "flat"},
        "flat needs youngs_modulus or bending": entry.get("flat") and not (sheet or "bending" in entry),
    }
    for message in (message for message, found in faults.items() if found):
        raise InputError(message)


class _Reader:
    def __init__(self, folder: Path, scene: Entry) -> None:
        self._folder, self._scene = folder, scene
        self._barrier: Entry = {name: float(value) for name, value in scene.get("barrier", {}).items()}
        self.notes: list[str] = []

    def _path(self, name: str) -> Path:
        return self._folder / name.replace("\\", "/")

    def _mesh(self, entry: Entry, solid: bool | None) -> tuple[Array, Array]:
        points, cells, notes = load_mesh(self._path(entry["mesh"]), solid)
        self.notes += [f"{entry['mesh']}: {note}" for note in notes]
        return _place(points, entry), cells

    def _obstacles(self) -> list[Obstacle]:
        obstacles = []
        for number, entry in enumerate(self._scene.get("obstacles", [])):
            with _at(f"obstacles[{number}]"):
                if "mesh" in entry:
                    obstacles.append(Obstacle(*self._mesh(entry, solid=False)))
                else:
                    points = _corners(entry["box"]) if "box" in entry else np.array(entry["hull"], float)
                    obstacles.append(Obstacle.hull(_place(points, entry)))
        return obstacles

    def navigation(self) -> Problem:
        scene = self._scene
        if "agents" in scene:
            with _at("agents"):
                start, goal, radius, notes = read_agents(self._path(scene["agents"]))
            self.notes += [f"{scene['agents']}: {note}" for note in notes]
        else:
            start, goal = np.array(scene["start"], float), np.array(scene["goal"], float)
            radius = np.full(len(start), np.nan)
        if len(start) != len(goal):
            raise InputError(f"start has {len(start)} agents and goal has {len(goal)}; give each agent a goal")
        radius = np.where(np.isnan(radius), one_each(scene.get("radius", 0.5), len(start), "radius"), radius)
        entries = scene.get("obstacles", [])
        polygons = [np.array(entry["polygon"], float) for entry in entries if "polygon" in entry]
        discs = [[*entry["disc"]["center"], entry["disc"]["radius"]] for entry in entries if "disc" in entry]
        return navigation(start, goal, radius, polygons, np.array(discs, float).reshape(-1, 3), **self._barrier)

    def _body(self, entry: Entry) -> Body:
        points, cells = self._mesh(entry, entry["material"] == "solid" if "material" in entry else None)
        pins, slack = [], 1e-6 * np.ptp(points, axis=0).max()
        boxes = entry.get("pin", [])
        for box in boxes if isinstance(boxes, list) else [boxes]:
            low, high = _corners(box)[[0, -1]]
            inside = ((points >= low - slack) & (points <= high + slack)).all(axis=1)
            if not inside.any():
                span = " to ".join(str([float(f"{c:.4g}") for c in end]) for end in (points.min(0), points.max(0)))
                raise InputError(f"pin holds no vertex; after placement the body spans {span}")
            pins.append(np.flatnonzero(inside))
        material: Entry = {key: float(entry[key]) for key in entry.keys() & _MATERIAL_KEYS}
        _check_material(entry, solid := cells.shape[1] == 4)
        return Body(points, cells, solid, pins=pins, flat=entry.get("flat", False), **material)

    def deformable(self) -> Problem:
        bodies, cables = [], []
        for number, entry in enumerate(self._scene["bodies"]):
            with _at(f"bodies[{number}]"):
                bodies.append(self._body(entry))
        vertices = KDTree(np.concatenate([body.points for body in bodies]))
        for number, cable in enumerate(self._scene.get("cables", [])):
            first, second = vertices.query([cable["from"], cable["to"]])[1]
            if first == second:
                raise InputError(f"cables[{number}]: both ends are nearest to the same vertex; move one")
            cables.append([first, second, cable["tension"]])
        gravity = np.array(self._scene.get("gravity", [0, 0, -9.81]), float)
        table, hold = np.array(cables, float).reshape(-1, 3), float(self._scene.get("hold", 0.4))
        return deformable(bodies, gravity, self._obstacles(), table, hold=hold, as_printed=False, **self._barrier)

    def uav(self) -> Problem:
        scene = self._scene
        limits: Entry = {
            key: float(scene[key]) for key in scene.keys() & {"clearance", "max_speed", "max_acceleration"}
        }
        return flight(np.array(scene["waypoints"], float), self._obstacles(), **limits | self._barrier)


def read_scene(path: Path) -> Problem:
    scene = read_document(path)
    reader = _Reader(path.parent, scene)
    with _at(path):
        known = set().union(*map(setting_names, SOLVERS))
        for key in scene.get("settings", {}).keys() - known:
            raise unknown_name("key in settings", key, known)
        problem = getattr(reader, scene["kind"])()
    problem.defaults = scene.get("settings", {})
    problem.description.name, problem.description.notes = path.name, reader.notes + problem.description.notes
    return problem
