"""The distances that bodies keep by their thickness, and from spheres.

Triangles with a pinned corner may have started closer, and so may neighbours within one mesh. They keep less.
"""

import itertools

import numpy as np

from bcadmm.arrays import Array
from bcadmm.result import Result
from bcadmm.verification.elementary import origin_to_triangles
from bcadmm.verification.obstacles import Obstacles
from bcadmm.verification.report import Report
from bcadmm.verification.toolkit import ToolkitScene

_ROUNDING = 1 - 1e-6


class Thickness:
    def __init__(self, result: Result, obstacles: Obstacles) -> None:
        arrays = result.arrays
        self._result = result
        self._obstacles = obstacles
        self._faces = arrays["triangles"][~arrays["pinned"][arrays["triangles"]].any(axis=1)]
        self._body = arrays["body"]
        self._of_point = arrays["thickness"][self._body]
        self._of_face = self._of_point[self._faces[:, 0]]
        self._no_obstacles = obstacles.only(np.zeros(len(obstacles.labels), bool))
        self._pairings = []  # A scene, the distance that its patches must keep, and what they are.
        for thin, thick in itertools.combinations_with_replacement(np.unique(self._of_face), 2):
            if thick:
                self._add_bodies(thin, thick)
            if thick and thin == thick and len(obstacles.triangles):
                scene = self._scene(self._of_face == thick, obstacles, np.zeros_like(self._body))
                self._pairings.append((scene, thick / 2, "a body and an obstacle"))

    def _scene(self, faces: Array, obstacles: Obstacles, patches: Array | None) -> ToolkitScene:
        return ToolkitScene(self._result.arrays["x0"], self._faces[faces], obstacles, patches=patches)

    def _add_bodies(self, thin: float, thick: float) -> None:
        faces = np.isin(self._of_face, [thin, thick])
        patches = self._body if thin == thick else (self._of_point == thick).astype(int)
        if np.ptp(patches[self._faces[faces]]):
            self._pairings.append((self._scene(faces, self._no_obstacles, patches), (thin + thick) / 2, "two bodies"))

    def check(self, x: Array, obstacle_vertices: Array, report: Report) -> None:
        """Between different things, in one frame."""
        for scene, needed, what in self._pairings:
            distance = scene.distance(np.r_[x, obstacle_vertices], needed)
            message = f"{what} are {distance:.6g} apart, and their thickness needs {needed:.6g}"
            report.require(distance >= _ROUNDING * needed, message)
        for centre, radius in zip(*self._obstacles._replace(vertices=obstacle_vertices).spheres()):
            gaps = origin_to_triangles(x[self._faces] - centre) - _ROUNDING * (radius + self._of_face / 2)
            report.require((gaps > 0).all(), "a body dips into a sphere")

    def check_layers(self, x: Array, report: Report) -> None:
        """Between parts of one body that are no neighbours."""
        rest = self._result.arrays["rest"]
        settings = self._result.summary["scene_settings"]
        for body in np.unique(self._body[self._of_point > 0]):
            own = self._body[self._faces[:, 0]] == body
            if not own.any():
                continue
            thickness = self._of_face[own][0]
            corners = rest[self._faces[own]]
            longest_edge = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max()
            neighbourhood = 2 * (thickness + 2 * settings["body_barrier_widths"][body]) + 4 * longest_edge
            scene = self._scene(own, self._no_obstacles, None)
            first, second = scene.pairs_within(x, _ROUNDING * thickness).T
            are_neighbours = np.linalg.norm(rest[first] - rest[second], axis=1) <= neighbourhood
            report.require(are_neighbours.all(), f"two layers of body {body} are closer than its thickness")
