"""Where bodies with friction come to rest when they are let down slowly.

The way there decides what sticks. So the bodies sink in steps, as through a thick fluid, until they all but stand
still. Solves without the fluid then finish, each with the normal forces of the last, until those no longer change.
"""

import copy

import numpy as np

from bcadmm.motion.contacts import Contacts
from bcadmm.motion.mechanics import Mechanics
from bcadmm.motion.stepper import Stepper, Stopped
from bcadmm.problem import Objective
from bcadmm.result import Result
from bcadmm.running.driver import Run

_SINK = 0.04
"""How far a free body sinks in a step, as a share of the smallest body."""
_COAST = 0.9
"""Something much slower than that keeps this share of its speed, or a slow slide would take very many steps."""
_TOLERANCE, _STILL = 5e-3, 0.02
"""Of a step, as a share of the load's acceleration; and the share of a free body's speed that counts as none."""
_SCATTER = 20.0
"""See `Stepper`. With more, a step can pass untouched, and a cloth swings for ever."""
_AGREEMENT, _FINAL_ROUNDS = 0.01, 40
"""At the end, the friction that was held differs from that of the final contacts by this share of their forces."""


def _sink(run: Run, mechanics: Mechanics) -> tuple[Stepper, str | None]:
    problem, sink = run.problem, _SINK * mechanics.size
    tension = mechanics.cables.tension.max() if mechanics.cables else 0.0
    acceleration = max(mechanics.gravity, tension / mechanics.masses.sum()) or 9.81
    stepper, speed = Stepper(run, mechanics, acceleration / sink, _TOLERANCE * acceleration, _SCATTER), 0.0
    status, slow, energy = None, -1, np.inf
    while True:
        row = run.log(
            stepper.x, stepper.energy(), problem.norm(stepper.gradient), len(stepper.contacts.normal_forces), {}
        )
        run.keep(stepper.x, row)
        slow = slow + 1 if speed < _STILL else 0
        if (status := status or ("stalled" if problem.alarm(stepper.x) else run.limit())) or slow > 1:
            return stepper, status
        coast, energy = min(_COAST, max(0.0, 1 - speed)) * (row["energy"] < energy), row["energy"]
        stepper.moved *= coast > 0 or speed > _COAST
        try:
            stepper.step(coast * stepper.moved, [])
        except Stopped as stop:
            status = stop.args[0]
            stepper.abandon()
        speed = np.linalg.norm(stepper.moved, axis=1).max() / sink


def settle(run: Run) -> Result:
    """Bodies that never touch anything need only the plain minimisation."""
    mechanics: Mechanics = run.problem.mechanics
    if (status := run.minimise(run.problem, until_contact=True)) != "touching":
        return run.result(status)
    run.restart()
    stepper, ended = _sink(run, mechanics)
    problem, objective = copy.copy(run.problem), Objective(run.problem, stepper.x)
    contacts, rubbing, friction = stepper.contacts, stepper.rubbing, stepper.friction
    for _ in range(0 if ended else _FINAL_ROUNDS):
        earlier, rubbing, problem.x0 = rubbing, contacts, run.x
        friction = rubbing.friction(earlier, run.x)
        problem.terms = [*run.problem.terms, *filter(None, [friction])]
        ended = run.minimise(problem, warm=True)
        if run.recorder:
            run.recorder.rewind()
        objective.settle(run.x)
        rubbing.hold(friction, run.x)
        contacts = Contacts(mechanics, objective, run.x)
        if ended != "converged" or contacts.disagreement(rubbing, run.x) <= _AGREEMENT:
            break
        ended = None
    energy, gradient = objective.settle(run.x, whole=True)
    if friction:
        friction.energy(run.x, gradient)
    run.keep(run.x, run.log(run.x, energy, problem.norm(gradient), objective.contacts(), {}))
    points, obstacles = contacts.forces(rubbing)
    findings = {"obstacle_forces": obstacles.tolist(), "pin_forces": mechanics.pin_forces(gradient).tolist()}
    return run.result(ended or "stalled", findings, {"contact_force": points})
