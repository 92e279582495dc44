"""Discs in the plane that head for their goals: f = sum |x_i - goal_i|^2 / 2."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError
from bcadmm.geometry.mesh import encloses
from bcadmm.problem import Description, Problem
from bcadmm.terms.contact.term import Contact


def _sides(polygon: Array) -> Array:
    return np.stack([polygon, np.roll(polygon, -1, axis=0)], axis=1)


def _is_convex(polygon: Array) -> bool:
    along = np.roll(polygon, -1, axis=0) - polygon
    turns = np.angle(np.roll(along @ [1, 1j], -1) * (along @ [1, -1j]))
    return bool(((turns >= 0).all() or (turns <= 0).all()) and abs(turns.sum()) < 7)


def _arrivals(x: Array, goal: Array, radius: Array, width: float) -> int:
    """An agent has arrived within its radius of its goal, or within the huddle of those that share it."""
    sharing = KDTree(goal).query_ball_point(goal, 2 * radius, return_length=True)
    allowed = np.where(sharing > 1, 2 * (radius.max() + width) * np.sqrt(sharing), radius)
    return int((np.linalg.norm(x - goal, axis=1) <= allowed).sum())


def _report(goal: Array, radius: Array, width: float, x: Array, status: str) -> tuple[dict[str, Any], dict[str, Array]]:
    arrived = _arrivals(x, goal, radius, width)
    cause = "The run ended in a local minimum" if status in ("converged", "stalled") else "The run ended early"
    warnings = [f"{cause}: {arrived} of {len(x)} agents arrived."] * (arrived < len(x))
    return {"arrived": arrived, "agents": len(x), "warnings": warnings}, {}


def navigation(
    start: Array,
    goal: Array,
    radius: Array,
    polygons: Sequence[Array] = (),
    discs: Array | None = None,
    *,
    width: float | None = None,
    weight: float | None = None,
    obstacle_margin: float = 0.0,
) -> Problem:
    """`discs` is (discs, 3): centre and radius. Polygons need not be convex."""
    discs = np.empty((0, 3)) if discs is None else discs
    load = max(float(np.abs(goal - start).max()), float(radius.max()))
    width = width or 0.2 * float(radius.min())
    weight = weight or 0.5 * load * width**2
    hulls, names = [], [f"agent {i}" for i in range(len(start))]
    for number, polygon in enumerate(polygons):
        pieces = [polygon] if _is_convex(polygon) else list(_sides(polygon))
        hulls += pieces
        names += [f"polygon {number}"] * len(pieces)
        for agent in np.flatnonzero(((start > polygon.min(axis=0)) & (start < polygon.max(axis=0))).all(axis=1)):
            if encloses(_sides(polygon), start[agent]):
                raise InfeasibleStartError(
                    f"the start is not strictly feasible: agent {agent} is inside polygon {number} (distance 0)"
                )
    names += [f"disc {i}" for i in range(len(discs))]
    contact = Contact(
        np.arange(len(start))[:, None],
        width=width,
        weight=weight,
        radius=radius,
        obstacles=[*hulls, *discs[:, None, :2]],
        obstacle_radius=np.r_[np.zeros(len(hulls)), discs[:, 2]] + obstacle_margin,
        name=names.__getitem__,
    )
    problem = Problem(start, [contact], quadratic=1.0, centre=goal, load=load)

    report = functools.partial(_report, goal, radius, width)
    arrays = {
        "goal": goal,
        "radius": radius,
        "discs": discs,
        "polygon_vertices": np.concatenate([np.empty((0, 2)), *polygons]),
        "polygon_starts": np.cumsum([0] + [len(polygon) for polygon in polygons]),
    }
    parameters = {"barrier_width": width, "barrier_weight": weight}
    problem.description = Description(kind="navigation", parameters=parameters, arrays=arrays, report=report)
    return problem
