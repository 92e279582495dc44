"""The contact terms of a scene: its bodies' surfaces against each other, and against the obstacles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.scenes.bodies.body import Assembly
from bcadmm.scenes.obstacles import Obstacle, gathered
from bcadmm.terms.contact.term import ANY_BODY, Contact

_TRIANGLES_PER_POINT = 6


class Surface:
    """A contact `term`, and for each of its moving hulls the body, and for each of its fixed ones the obstacle."""

    def __init__(self, assembly: Assembly, hulls: Array, fixed: Sequence[list[Array]], **contact: Any) -> None:
        pieces, self.obstacle = gathered(fixed)
        self.body, self._part = assembly.owner[hulls[:, 0]], "point" if hulls.shape[1] == 1 else "triangle"
        labels = np.where(assembly.pinned[hulls].any(axis=1), ANY_BODY, self.body)
        radius = 0.5 * assembly.thickness[hulls[:, 0]]
        self.term = Contact(hulls, radius=radius, obstacles=pieces, bodies=labels, name=self._name, **contact)

    def _name(self, hull: int) -> str:
        if hull >= len(self.body):
            return f"obstacle {self.obstacle[hull - len(self.body)]}"
        return f"{self._part} {hull - np.searchsorted(self.body, self.body[hull])} of body {self.body[hull]}"


def printed_surface(assembly: Assembly, obstacles: Sequence[Obstacle], **contact: Any) -> Surface:
    """The paper's potential for every pair. It sums over an obstacle's corners, which domes its faces."""
    return Surface(assembly, assembly.faces, [each.pieces() for each in obstacles], **contact)


def flat_surfaces(assembly: Assembly, obstacles: Sequence[Obstacle], width: float, weight: float) -> list[Surface]:
    """A triangle can enter an obstacle only by a corner of its own, or across an edge of the obstacle. So the
    obstacles' faces meet only points, which they push along their normals."""
    surfaces = [Surface(assembly, assembly.faces, [each.creases() for each in obstacles], width=width, weight=weight)]
    if obstacles:
        points, faces = np.unique(assembly.faces)[:, None], [each.facets() for each in obstacles]
        weight *= _TRIANGLES_PER_POINT
        surfaces.append(Surface(assembly, points, faces, width=width, weight=weight, self_contact=False, flat=True))
    return surfaces
