"""What a designer asks besides the shape: stress, strain, and the forces of contacts and pins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry import mesh
from bcadmm.geometry.gradients import gradient_rows
from bcadmm.problem import Problem
from bcadmm.scenes.bodies.body import Assembly, Body
from bcadmm.scenes.bodies.materials import Materials
from bcadmm.scenes.bodies.surfaces import Surface


def _strain(body: Body, x: Array) -> tuple[Array, Array]:
    """At the points: the stretch V - I, in the axes of space, and the present area or volume."""
    columns = (gradient_rows(body.points, body.cells) @ x).reshape(len(body.cells), -1, x.shape[1])
    _, stretches, axes = np.linalg.svd(columns, full_matrices=False)
    spread = mesh.incidence(body.cells, len(x)).T * (body.sizes() / body.cells.shape[1])
    strain = spread @ ((axes.mT * (stretches - 1)[:, None]) @ axes).reshape(len(axes), -1)
    return strain / body.point_sizes()[:, None], spread @ stretches.prod(axis=1)


@dataclass
class Answers:
    problem: Problem
    assembly: Assembly
    materials: Materials
    surfaces: Sequence[Surface]
    obstacles: int

    def _fields(self, x: Array) -> dict[str, Array]:
        """Cauchy's stress times a volume is the sum of each row's force times the row."""
        assembly, d = self.assembly, x.shape[1]
        moments = np.zeros((len(x), d * d))
        for number, shares in self.materials.shares.items():
            term = self.materials.terms[number].start(x)
            moments += shares.T @ (term.gradient(y := term.rows(x)).mT @ y).reshape(-1, d * d)
        parts = [_strain(body, x[assembly.owner == number]) for number, body in enumerate(assembly.bodies)]
        strain, size = (np.concatenate(each) for each in zip(*parts))
        depth = np.array([1.0 if body.solid else body.thickness or 1.0 for body in assembly.bodies])[assembly.owner]
        stress = (moments / (size * depth)[:, None]).reshape(-1, d, d)
        return {"stress": stress, "strain": strain.reshape(-1, d, d)}

    def __call__(self, x: Array, status: str) -> tuple[dict[str, Any], dict[str, Array]]:
        """Forces are those that the bodies exert on obstacles and pins."""
        on_points, on_obstacles, force = np.zeros_like(x), np.zeros((self.obstacles, x.shape[1])), np.empty_like(x)
        for surface in self.surfaces:
            touches = surface.term.start(x).touches(x)
            pushes = touches.loads[..., None] * touches.normals[:, None]
            np.add.at(on_points, touches.points, pushes)
            fixed = touches.obstacles >= 0
            np.add.at(on_obstacles, surface.obstacle[touches.obstacles[fixed]], -pushes[fixed].sum(axis=1))
        self.problem.smooth(x, force)
        for term in self.problem.terms if self.assembly.pins else ():
            term.start(x).settle(x, force)
        shares = np.bincount(np.concatenate([[0], *self.assembly.pins]), minlength=len(x)) - (np.arange(len(x)) == 0)
        pins = [(-force[pin] / shares[pin, None]).sum(axis=0).tolist() for pin in self.assembly.pins]
        findings = {"obstacle_forces": on_obstacles.tolist(), "pin_forces": pins}
        return findings, {**self._fields(x), "contact_force": on_points}
