"""Cloth and solids at rest under gravity and cables: f = -sum of mass * gravity . x."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError, InputError
from bcadmm.geometry import mesh
from bcadmm.problem import Description, Problem
from bcadmm.scenes.loose import LoosePieces
from bcadmm.scenes.obstacles import Obstacle, convex_pieces, obstacle_arrays, refuse_inside
from bcadmm.terms.arap.term import Arap
from bcadmm.terms.base import Term
from bcadmm.terms.cable import Cables
from bcadmm.terms.contact.term import ANY_BODY, Contact
from bcadmm.terms.spring.term import Springs

SHORTEST = 0.2
"""The lower strain limit of a spring, as a share of its rest length."""
BENDING = 0.1
"""The stiffness of springs that span two edges, as a share of the others'."""


@dataclass
class Body:
    """Cloth on triangles, or a solid on simplices. What is None follows from the body's size and weight."""

    points: Array
    cells: Array
    solid: bool = False
    stiffness: float | None = None
    density: float = 1.0
    point_mass: float | None = None
    thickness: float = 0.0
    stretch_limit: float | None = None
    pinned: Array = field(default_factory=lambda: np.empty(0, np.int64))
    inversion_limit: bool = True
    limit_width: float | None = None
    limit_weight: float | None = None

    def sizes(self) -> Array:
        return mesh.volumes(self.points, self.cells) if self.solid else mesh.areas(self.points, self.cells)

    def masses(self) -> Array:
        if self.point_mass is not None:
            return np.full(len(self.points), self.point_mass)
        shares = np.repeat(self.density * self.sizes() / self.cells.shape[1], self.cells.shape[1])
        return np.bincount(self.cells.ravel(), shares, len(self.points))

    def surface(self) -> Array:
        return mesh.boundary(self.cells) if self.solid else self.cells

    def extent(self) -> float:
        return 2 * float(np.linalg.norm(self.points - self.points.mean(axis=0), axis=1).max())

    def stiffness_under(self, force: float) -> float:
        """Hung up under this force, cloth stretches by about 5% and a solid by 0.5%."""
        return self.stiffness or float(force) / float(self.sizes().sum()) * self.extent() * (
            100.0 if self.solid else 20.0
        )


def _lengths(x: Array, edges: Array) -> Array:
    return np.linalg.norm(x[edges[:, 0]] - x[edges[:, 1]], axis=1)


def _springs(body: Body, stiffness: float, x: Array, offset: int) -> tuple[list[Term], Array]:
    """The body's springs, if it has any, and a row (i, j, shortest, longest) for each."""
    if body.solid and body.stretch_limit is None:
        return [], np.empty((0, 4))
    near, far = (ring + offset for ring in mesh.rings(body.cells, len(body.points)))
    edges = near if body.solid else np.concatenate([near, far])
    order = np.argsort(edges[:, 0], kind="stable")  # Neighbours in memory, for the caches.
    edges, is_near = edges[order], order < len(near)
    rest = _lengths(x, edges)
    # A solid's springs only carry its stretch limit.
    springs = stiffness * (1e-3 * rest if body.solid else np.where(is_near, 1.0, BENDING))
    longest = rest * (1 + (body.stretch_limit or 1e9))
    term = Springs(
        edges, rest, springs, shortest=SHORTEST * rest, longest=longest, width=body.limit_width,
        weight=body.limit_weight,
    )  # fmt: skip
    return [term], np.c_[edges, SHORTEST * rest, longest]


def _solids(bodies: Sequence[Body], stiffnesses: Sequence[float], x: Array, offsets: Array) -> list[Term]:
    """One term for all solids whose limits are alike, as few large batches run faster than many small ones."""
    groups = defaultdict(list)
    for body, stiffness, offset in zip(bodies, stiffnesses, offsets):
        if body.solid:
            limits = body.inversion_limit, body.limit_width, body.limit_weight
            groups[limits].append((body.cells + offset, np.full(len(body.cells), stiffness)))
    terms: list[Term] = []
    for (limit, width, weight), group in groups.items():
        cells, moduli = (np.concatenate(parts) for parts in zip(*group))
        terms.append(Arap(cells, x, moduli, limit=limit, width=width, weight=weight))
    return terms


def _hull_name(face_owner: Array, labels: Array, hull: int) -> str:
    if hull >= len(face_owner):
        return f"obstacle {labels[hull - len(face_owner)]}"
    return f"triangle {hull - np.searchsorted(face_owner, face_owner[hull])} of body {face_owner[hull]}"


def _contact(bodies: Sequence[Body], obstacles: Sequence[Obstacle], faces: Array, owner: Array, pinned: Array,
             width: float, weight: float) -> Contact:  # fmt: skip
    for number, body in enumerate(bodies):
        refuse_inside(obstacles, body.points[0], f"body {number}")
        for host, other in enumerate(bodies):
            if other.solid and host != number and mesh.encloses(other.points[other.surface()], body.points[0]):
                raise InfeasibleStartError(
                    f"the start is not strictly feasible: body {number} is inside body {host} (distance 0)"
                )
    pieces, labels = convex_pieces(obstacles)
    face_owner = owner[faces[:, 0]]

    return Contact(
        faces,
        width=width,
        weight=weight,
        radius=0.5 * np.array([body.thickness for body in bodies])[face_owner],
        obstacles=pieces,
        bodies=np.where(pinned[faces].any(axis=1), ANY_BODY, face_owner),
        name=functools.partial(_hull_name, face_owner, labels),
    )


def deformable(
    bodies: Sequence[Body],
    gravity: Array,
    obstacles: Sequence[Obstacle] = (),
    cables: Array | None = None,
    *,
    cable_smoothing: float | None = None,
    width: float | None = None,
    weight: float | None = None,
    hold: float = 0.0,
    collisions: bool = True,
    zero_at_start: bool = True,
) -> Problem:
    """`cables` is (cables, 3): two points, numbered through the bodies, and a tension."""
    cables = np.empty((0, 3)) if cables is None else cables
    x0 = np.concatenate([body.points for body in bodies])
    offsets = np.cumsum([0] + [len(body.points) for body in bodies])[:-1]
    owner = np.repeat(np.arange(len(bodies)), [len(body.points) for body in bodies])
    pinned = np.zeros(len(x0), np.bool_)
    masses = np.concatenate([body.masses() for body in bodies])
    g, tension = float(np.linalg.norm(gravity)), float(cables[:, 2].max(initial=0.0))
    terms: list[Term] = []
    springs, stiffnesses = [], []
    for number, (body, offset) in enumerate(zip(bodies, offsets)):
        pinned[body.pinned + offset] = True
        own_weight = masses[owner == number].sum() * (g or (0.0 if tension else 9.81))
        stiffnesses.append(body.stiffness_under(max(own_weight, tension)))
        elastic, limits = _springs(body, stiffnesses[-1], x0, offset)
        terms += elastic
        springs.append(limits)
    terms += _solids(bodies, stiffnesses, x0, offsets)
    faces = np.concatenate([body.surface() + offset for body, offset in zip(bodies, offsets)])
    edge = float(np.median(_lengths(x0, faces)))
    load = max(g * float(masses.mean()), 0.05 * tension) or 9.81 * float(masses.mean())
    width = width or min(0.2 * edge, 0.01 * min(body.extent() for body in bodies))
    weight = weight or 2.5 * load * width**2
    ends = cables[:, :2].astype(np.int64)
    if len(cables):
        terms.append(Cables(ends, cables[:, 2], cable_smoothing or (0.1 * edge) ** 2))
    if collisions:
        terms.append(_contact(bodies, obstacles, faces, owner, pinned, width, weight))
    problem = Problem(
        x0, terms, linear=-masses[:, None] * gravity, centre=x0 if zero_at_start else 0.0, fixed=pinned, load=load,
        length=width if collisions else None,
    )  # fmt: skip

    solids = [(body, body.cells + offset) for body, offset in zip(bodies, offsets) if body.solid]
    elements = np.concatenate([np.empty((0, x0.shape[1] + 1), np.int64), *(cells for _, cells in solids)])
    limits = np.concatenate(springs)
    arrays = {
        "triangles": faces if x0.shape[1] == 3 else elements,
        "elements": elements,
        "edges": limits[:, :2].astype(np.int64),
        "edge_limits": limits[:, 2:],
        "cables": ends,
        "body": owner,
        "pinned": pinned,
        **obstacle_arrays(obstacles, x0.shape[1]),
    }
    parameters = {
        "barrier_width": width,
        "barrier_weight": weight,
        "gravity_vector": gravity.tolist(),
        "hold": hold,
        "shortest_share": SHORTEST,
        "body_stiffness": stiffnesses,
        "inversion_limit": all(body.inversion_limit for body, _ in solids),
    }
    links = np.concatenate([ends, arrays["edges"], *(elements[:, [0, i]] for i in range(1, elements.shape[1]))])
    loose = LoosePieces(x0, links, pinned, owner, gravity, arrays["obstacle_vertices"])
    problem.alarm, problem.gentle = loose.alarm, loose.hold(masses, hold)
    if message := problem.alarm(x0):
        raise InputError(message)
    problem.description = Description(kind="deformable", parameters=parameters, arrays=arrays)
    return problem
