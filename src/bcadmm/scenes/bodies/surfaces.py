"""The contact terms of a scene: its bodies' surfaces against each other, and against the obstacles."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.bodies.mechanics import Surface
from bcadmm.scenes.bodies.body import Assembly
from bcadmm.scenes.obstacles import Obstacle, gathered
from bcadmm.terms.contact.term import ANY_BODY, Contact

_TRIANGLES_PER_POINT = 6


def _name(bodies: Array, obstacles: Array, part: str, hull: int) -> str:
    if hull >= len(bodies):
        return f"obstacle {obstacles[hull - len(bodies)]}"
    return f"{part} {hull - np.searchsorted(bodies, bodies[hull])} of body {bodies[hull]}"


def _surface(
    assembly: Assembly,
    hulls: Array,
    obstacles: Sequence[Obstacle],
    parts: Callable[[Obstacle], list[Array]],
    **contact: Any,
) -> Surface:
    (pieces, obstacle), body = gathered(list(map(parts, obstacles))), assembly.owner[hulls[:, 0]]
    term = Contact(
        hulls, radius=0.5 * assembly.thickness[hulls[:, 0]], obstacles=pieces,
        obstacle_radius=np.array([each.radius for each in obstacles])[obstacle],
        bodies=np.where(assembly.pinned[hulls].any(axis=1), ANY_BODY, body),
        name=functools.partial(_name, body, obstacle, "point" if hulls.shape[1] == 1 else "triangle"), **contact,
    )  # fmt: skip
    return Surface(term, obstacle)


def printed_surface(assembly: Assembly, obstacles: Sequence[Obstacle], **contact: Any) -> Surface:
    """The paper's potential for every pair. It sums over an obstacle's corners, which domes its faces."""
    return _surface(assembly, assembly.faces, obstacles, Obstacle.pieces, **contact)


def flat_surfaces(assembly: Assembly, obstacles: Sequence[Obstacle], width: float, weight: float) -> list[Surface]:
    """A triangle can enter an obstacle only by a corner of its own, or across an edge of the obstacle. So the
    obstacles' faces meet only points, which they push along their normals."""
    surfaces = [_surface(assembly, assembly.faces, obstacles, Obstacle.creases, width=width, weight=weight)]
    if any(not each.radius for each in obstacles):
        points, barrier = np.unique(assembly.faces)[:, None], {"width": width, "weight": _TRIANGLES_PER_POINT * weight}
        surfaces.append(
            _surface(assembly, points, obstacles, Obstacle.facets, self_contact=False, flat=True, **barrier)
        )
    return surfaces
