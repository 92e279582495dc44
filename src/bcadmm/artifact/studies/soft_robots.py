"""Soft robots against closed forms. Each check returns what was measured and what is right."""

from typing import Any

import numpy as np

from bcadmm.api import solve
from bcadmm.arrays import Array
from bcadmm.artifact.studies.dynamics import centres_of, frequency_of
from bcadmm.artifact.studies.files import block, box, hollow_ball, scene

G = 9.81
_LENGTH = 0.5
_HEIGHT = 0.05
_MODULUS = 1e8
_DENSITY = 1000.0
_CLAMP = box([-1, -1, -1], [0, 1, 1])
_ANGULAR_FREQUENCY = 3.516 * np.sqrt(_MODULUS / _DENSITY / 12) * _HEIGHT / _LENGTH**2
"""The beam's first."""


def _beam(cells: int) -> dict[str, Any]:
    """It is one cell wide."""
    mesh = block([_LENGTH, _HEIGHT / cells, _HEIGHT], [10 * cells, 1, cells])
    return {"mesh": mesh, "youngs_modulus": _MODULUS, "density": _DENSITY, "pin": _CLAMP}


def arc(cells: int) -> tuple[float, float]:
    """A tendon along a beam's top bends it by one moment everywhere, by half a radian in all. The tip's rise."""
    angle = 0.5
    mesh = block([_LENGTH, _HEIGHT, _HEIGHT], [10 * cells, max(2, cells // 2), cells])
    tension = angle * _MODULUS * _HEIGHT**4 / 12 / _LENGTH / (_HEIGHT / 2)
    cable = {"path": [[x, _HEIGHT / 2, _HEIGHT] for x in np.linspace(0, _LENGTH, 21)], "tension": tension}
    result = solve(scene(kind="deformable", gravity=[0, 0, 0], bodies=[_beam(cells) | {"mesh": mesh}], cables=[cable]))
    rest = result.arrays["rest"]
    radius = (1 - tension / (_MODULUS * _HEIGHT**2)) * _LENGTH / angle
    return (result.x - rest)[rest[:, 0] > 0.999 * _LENGTH, 2].mean(), radius * (1 - np.cos(angle))


def hollow_sphere(cells: int) -> tuple[float, float]:
    """The strain round the hollow of a sphere whose wall is as thick as that hollow's radius, by Lame's solution."""
    ratio = 0.3
    pressure = 1e-3 * _MODULUS
    body = {"mesh": hollow_ball(0.05, 0.1, cells), "youngs_modulus": _MODULUS, "poisson_ratio": ratio}
    cavity = {"at": [0, 0, 0], "pressure": pressure}
    result = solve(scene(kind="deformable", gravity=[0, 0, 0], bodies=[body], cavities=[cavity]))
    first_volume = np.linalg.det(result.arrays["rest"][result.arrays["cavity_triangles"]]).sum() / 6
    right = pressure / _MODULUS * (1 - 2 * ratio + (1 + ratio) * 2**3 / 2) / (2**3 - 1)
    return (result.arrays["cavity_volumes"][0] / first_volume) ** (1 / 3) - 1, right


def in_series(cells: int) -> tuple[float, float]:
    """A bar hangs under its weight. Its lower half is ten times as soft, and three times as dense. The end's sag."""
    lower = box([0.5, -1, -1], [2, 1, 1]) | {"youngs_modulus": _MODULUS / 10, "density": 3 * _DENSITY}
    body = {"mesh": block([1, 0.1, 0.1], [10 * cells, cells, cells]), "youngs_modulus": _MODULUS, "density": _DENSITY}
    result = solve(scene(kind="deformable", gravity=[G, 0, 0], bodies=[body | {"pin": _CLAMP, "regions": [lower]}]))
    rest = result.arrays["rest"]
    right = _DENSITY * G / _MODULUS * 0.5**2 * (1 / 2 + 3 + 10 * 3 / 2)
    return (result.x - rest)[rest[:, 0] > 0.999, 0].mean(), right


def _ringing(cells: int, rate: float, relaxation_time: float) -> tuple[Array, Array]:
    """The height of the beam's centre at each time, when gravity meets it at once."""
    body = _beam(cells) | {"relaxation_time": relaxation_time}
    result = solve(
        scene(kind="deformable", motion={"duration": 0.35, "step": 1 / rate, "integrator": "bdf2"}, bodies=[body])
    )
    return centres_of(result)[:, 2], result.arrays["times"]


def frequency(cells: int, rate: float) -> tuple[float, float]:
    return frequency_of(*_ringing(cells, rate, 0.0)), _ANGULAR_FREQUENCY / (2 * np.pi)


def decay(cells: int, rate: float) -> tuple[float, float]:
    """The rate at which the swings shrink is the relaxation time times half the square of the angular frequency."""
    relaxation_time = 0.003
    heights, times = _ringing(cells, rate, relaxation_time)
    moves = np.diff(heights)
    turns = 1 + np.flatnonzero(moves[:-1] * moves[1:] < 0)
    slope = np.polyfit(times[turns[:-1]], np.log(np.abs(np.diff(heights[turns]))), 1)[0]
    return -slope, relaxation_time * _ANGULAR_FREQUENCY**2 / 2
