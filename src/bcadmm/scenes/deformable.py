"""Cloth and solids under gravity and cables: f = -sum of mass * gravity . x."""

from collections.abc import Sequence

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.geometry import mesh
from bcadmm.motion.bodies.mechanics import Mechanics, Roughness
from bcadmm.motion.bodies.tracks import Track
from bcadmm.motion.schedule import Schedule
from bcadmm.problem import Problem
from bcadmm.running.scene import Description
from bcadmm.scenes.bodies.body import Assembly, Body
from bcadmm.scenes.bodies.fields import Fields
from bcadmm.scenes.bodies.kinds import Bodies, MovingBodies, Parts, RestingBodies, SettlingBodies
from bcadmm.scenes.bodies.loose import LoosePieces
from bcadmm.scenes.bodies.materials import SHORTEST, Materials
from bcadmm.scenes.bodies.parting import parted, refuse_enclosed
from bcadmm.scenes.bodies.surfaces import flat_surfaces, printed_surface
from bcadmm.scenes.obstacles import Obstacle, obstacle_arrays
from bcadmm.terms.base import Term
from bcadmm.terms.cable import Cables

_NARROW = 0.0015
"""The barrier's width, as a share of the smallest body's extent. Surfaces rest less than two widths apart."""
_AT_REST = 1.6
"""A motion starts from gaps of so many widths. In narrower ones the barrier would throw a body off."""


def _roughness(bodies: Sequence[Body], obstacles: Sequence[Obstacle], friction: float) -> Roughness:
    own = [friction if body.friction is None else body.friction for body in bodies]
    within = [outer if body.self_friction is None else body.self_friction for body, outer in zip(bodies, own)]
    fixed = [friction if each.friction is None else each.friction for each in obstacles]
    return Roughness(*map(np.array, (own, within, fixed)))


def deformable(
    bodies: Sequence[Body],
    gravity: Array,
    obstacles: Sequence[Obstacle] = (),
    cables: Array | None = None,
    *,
    cable_smoothing: float | None = None,
    width: float | None = None,
    weight: float | None = None,
    friction: float = 0.0,
    schedule: Schedule | None = None,
    tensions: Sequence[Track] = (),
    collisions: bool = True,
    zero_at_start: bool = True,
    as_printed: bool = True,
) -> Bodies:
    """`cables` is (cables, 3): two points, numbered through the bodies, and a tension, which is the greatest
    of its `tensions` if these are given.

    Unless `as_printed`, obstacles have flat faces, overlaps are parted, and steps may be longer than the barrier.
    """
    cables, assembly = np.empty((0, 3)) if cables is None else cables, Assembly(bodies)
    masses, ends, rest = assembly.masses, cables[:, :2].astype(np.int64), assembly.rest
    g, tension = float(np.linalg.norm(gravity)), float(cables[:, 2].max(initial=0.0))
    weights = np.bincount(assembly.owner, masses) * (g or (0.0 if tension else 9.81))
    stiffnesses = [body.stiffness_under(max(own, tension)) for body, own in zip(bodies, weights)]
    materials = Materials(assembly, stiffnesses)
    edge, smallest = float(np.median(assembly.lengths(assembly.faces))), min(body.extent() for body in bodies)
    load = max(g * float(masses.mean()), 0.05 * tension) or 9.81 * float(masses.mean())
    length = min(0.2 * edge, 0.01 * smallest)
    width = width or (length if all(body.stiffness for body in bodies) else min(length, _NARROW * smallest))
    weight, length = weight or 2.5 * load * width**2, width if as_printed else max(width, length)
    x0, notes = (
        (rest, []) if as_printed else parted(assembly, obstacles, width * (_AT_REST if schedule else 1.0), gravity)
    )
    terms: list[Term] = [*materials.terms]
    if pull := Cables(ends, cables[:, 2], cable_smoothing or (0.1 * edge) ** 2) if len(cables) else None:
        terms.append(pull)
    barrier, surfaces = {"width": width, "weight": weight}, []
    if collisions:
        surfaces = (
            [printed_surface(assembly, obstacles, **barrier)]
            if as_printed
            else flat_surfaces(assembly, obstacles, **barrier)
        )
        refuse_enclosed(assembly, obstacles, x0)
    centre, bent = x0 if zero_at_start else 0.0, materials.quadratic @ (x0 - x0.mean(axis=0))
    problem = Problem(
        x0, terms + [surface.term for surface in surfaces], quadratic=materials.quadratic, centre=centre,
        linear=bent - masses[:, None] * gravity, fixed=assembly.pinned, load=load,
        length=length if collisions else None,
    )  # fmt: skip
    screens = [] if as_printed else [printed_surface(assembly, obstacles, width=width, self_contact=False).term]
    arrays = {
        "triangles": assembly.faces if x0.shape[1] == 3 else assembly.elements,
        "elements": assembly.elements,
        "edges": materials.limits[:, :2].astype(np.int64),
        "edge_limits": materials.limits[:, 2:],
        "cables": ends,
        "body": assembly.owner,
        "pinned": assembly.pinned,
        "rest": rest,
        **obstacle_arrays(obstacles, x0.shape[1]),
    }
    parameters = {
        "barrier_width": width,
        "barrier_weight": weight,
        "gravity_vector": gravity.tolist(),
        "friction": friction,
        "hold": friction,
        **({"motion": schedule._asdict()} if schedule else {}),
        "shortest_share": SHORTEST,
        "body_stiffness": stiffnesses,
        "inversion_limit": all(body.inversion_limit for body in bodies if body.solid),
    }
    links = np.concatenate([ends, mesh.spokes(assembly.faces), mesh.spokes(assembly.elements)])
    loose = LoosePieces(x0, links, assembly.pinned, assembly.owner, gravity, arrays["obstacle_vertices"])
    roughness, velocity = _roughness(bodies, obstacles, friction), assembly.velocities()
    mechanics = Mechanics(
        masses=masses, owner=assembly.owner, piece=loose.piece, gravity=g, surfaces=surfaces, roughness=roughness,
        pins=assembly.pins, obstacles=[each.vertices for each in obstacles], velocity=velocity, size=smallest,
        tracks=[each.track for each in obstacles] + assembly.pin_tracks(), width=width, cables=pull,
        tensions=list(tensions) or [Track(values=np.array([[each]])) for each in cables[:, 2]],
    )  # fmt: skip
    parts = Parts(mechanics, Fields(assembly, materials), loose, screens)
    description = Description("custom", "deformable", parameters, arrays, notes)
    if schedule:
        return MovingBodies(problem, description, parts, schedule)
    if warning := loose.fall_warning(x0):
        raise InputError(warning)
    if collisions and (roughness.bodies.any() or roughness.within.any()):
        return SettlingBodies(problem, description, parts)
    return RestingBodies(problem, description, parts)
