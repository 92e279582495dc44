"""Cloth and solids."""

import numpy as np
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.io.readers.entries import Entry, Source, at, corners
from bcadmm.motion.bodies.tracks import Track
from bcadmm.motion.schedule import Schedule
from bcadmm.running.scene import Scene
from bcadmm.scenes.bodies.body import Body
from bcadmm.scenes.bodies.kinds import DEFAULT_STEP
from bcadmm.scenes.deformable import deformable

_FRICTION = 0.4
_NUMBERS = {
    "stiffness", "youngs_modulus", "poisson_ratio", "bending", "density", "thickness", "stretch_limit", "friction",
    "self_friction",
}  # fmt: skip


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


def _body(source: Source, entry: Entry) -> Body:
    points, cells = source.mesh(entry, entry["material"] == "solid" if "material" in entry else None)
    material: Entry = {key: float(entry[key]) for key in entry.keys() & _NUMBERS}
    _check_material(entry, solid := cells.shape[1] == 4)
    body = Body(points, cells, solid, flat=entry.get("flat", False), velocity=entry.get("velocity", 0.0), **material)
    if np.any(body.velocity):
        source.require_motion("velocity")
    boxes, slack = entry.get("pin", []), 1e-6 * np.ptp(points, axis=0).max()
    for box in boxes if isinstance(boxes, list) else [boxes]:
        low, high = corners(box)[[0, -1]]
        inside = np.flatnonzero(((points >= low - slack) & (points <= high + slack)).all(axis=1))
        if not len(inside):
            span = " to ".join(str([float(f"{c:.4g}") for c in end]) for end in (points.min(0), points.max(0)))
            raise InputError(f"pin holds no vertex; after placement the body spans {span}")
        with at("pin"):
            track = source.move(box)
        for other, moving in zip(body.pins, body.pin_tracks):
            if (moving.values.any() or track.values.any()) and np.isin(other, inside).any():
                raise InputError("a pin that has a move shares vertices with another pin; part their boxes")
        body.pins.append(inside)
        body.pin_tracks.append(track)
    return body


def _tension(source: Source, given: float | list[list[float]]) -> Track:
    if isinstance(given, list):
        return source.track("tension", [time for time, _ in given], np.array(given, float)[:, 1:])
    return Track(values=np.array([[given]], float))


def _snapped(cable: int, distances: Array, ends: Array) -> list[str]:
    """Notes on the ends of a cable that had to move by more than rounding to reach their vertices."""
    length = np.linalg.norm(ends[1] - ends[0])
    return [
        f"cables[{cable}]: moved its end '{name}' by {distance:.3g}, to the nearest vertex at "
        f"({', '.join(f'{coordinate:.6g}' for coordinate in end)})"
        for name, distance, end in zip(("from", "to"), distances, ends)
        if distance > 1e-6 * length
    ]


def read(source: Source) -> Scene:
    scene, bodies, cables, tensions = source.scene, [], [], []
    for number, entry in enumerate(scene["bodies"]):
        with at(f"bodies[{number}]"):
            bodies.append(_body(source, entry))
    vertices = KDTree(np.concatenate([body.points for body in bodies]))
    for number, cable in enumerate(scene.get("cables", [])):
        with at(f"cables[{number}]"):
            distances, (first, second) = vertices.query([cable["from"], cable["to"]])
            source.notes += _snapped(number, distances, vertices.data[[first, second]])
            if first == second:
                raise InputError("both ends are nearest to the same vertex; move one")
            tensions.append(_tension(source, cable["tension"]))
            cables.append([first, second, tensions[-1].values.max()])
    if {"friction", "hold"} <= scene.keys():
        raise InputError("hold is the former name of friction; give only friction")
    friction = scene["friction"] if "friction" in scene else scene.get("hold", _FRICTION)
    return deformable(
        bodies, np.array(scene.get("gravity", [0, 0, -9.81]), float), source.obstacles(),
        np.array(cables, float).reshape(-1, 3), friction=float(friction),
        schedule=Schedule(**{"step": DEFAULT_STEP} | scene["motion"]) if "motion" in scene else None, tensions=tensions,
        as_printed=False, **source.barrier,
    )  # fmt: skip
