"""Bending the steps of discs so that they slide along each other, and checking what is left."""

from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import inline, kernel, scratch
from bcadmm.linalg.vec import add, add_scaled, dot, load, norm, row, scale, store, sub
from bcadmm.terms.barrier import CAUTIOUS, least_gap

_LEAST, _AIM, _PARTING = 3, 4, 5
_ROOM, _SWERVE = 2.5, 0.1
"""How far a step may be bent: these many barrier widths, and this share of its length."""
_OVERSHOOT = 1.7
"""A deflection leaves this many times the least gap, so that its neighbours' do not undo it at once."""
_PASSES, _SWEEPS = 5, 8
"""Each pass picks the pairs with less than half a barrier width to spare, and sweeps over those."""


class Discs(NamedTuple):
    """The variables come first, and then the fixed discs."""

    centres: Array  # (discs, 3)
    steps: Array  # (discs, 3)
    balls: Array  # (discs, 4): holds the disc and its barrier all along its step, with room to swerve
    radius: Array
    width: Array


class Meetings(NamedTuple):
    """The pairs whose balls overlap."""

    ends: Array  # (pairs, 2)
    planes: Array  # (pairs, 6): the normal; the relative step along it that is the least, is aimed at, ends the touch

    @inline
    def opening(self, discs: Discs, p: int) -> float:
        return dot(sub(row(discs.steps, self.ends[p, 0]), row(discs.steps, self.ends[p, 1])), row(self.planes, p))


@kernel
def cover(discs: Discs, step: Array) -> None:
    for j in range(len(step)):
        store(discs.steps, j, load(step, j))
        store(discs.balls, j, add_scaled(row(discs.centres, j), 0.5, load(step, j)))
        discs.balls[j, 3] = discs.radius[j] + (1.0 + _ROOM) * discs.width[j] + (0.5 + _SWERVE) * norm(load(step, j))


@kernel
def find_planes(discs: Discs, pairs: Meetings) -> None:
    for p in range(len(pairs.ends)):
        a, b, plane = pairs.ends[p, 0], pairs.ends[p, 1], pairs.planes[p]
        between, width = sub(row(discs.centres, a), row(discs.centres, b)), min(discs.width[a], discs.width[b])
        gap = norm(between) - discs.radius[a] - discs.radius[b]
        floor = least_gap(gap, width, CAUTIOUS, True)
        plane[0], plane[1], plane[2] = scale(1.0 / norm(between), between)
        plane[_LEAST], plane[_AIM], plane[_PARTING] = floor - gap, _OVERSHOOT * floor - gap, 2.0 * width - gap


@inline
def _sweep(discs: Discs, pairs: Meetings, mobility: Array, tight: Array, squeezed: Array) -> int:
    """Part each squeezed pair in turn, by an impulse that keeps the momentum. Returns their number."""
    count, steps = 0, discs.steps
    for p in tight:
        squeezed[count], count = p, count + (pairs.opening(discs, p) < pairs.planes[p, _LEAST])
    for p in squeezed[:count]:
        a, b, n = pairs.ends[p, 0], pairs.ends[p, 1], row(pairs.planes, p)
        impulse = max(0.0, pairs.planes[p, _AIM] - pairs.opening(discs, p)) / (mobility[a] + mobility[b])
        steps[a, 0], steps[a, 1], steps[a, 2] = add_scaled(row(steps, a), impulse * mobility[a], n)
        steps[b, 0], steps[b, 1], steps[b, 2] = add_scaled(row(steps, b), -impulse * mobility[b], n)
    return count


@kernel
def deflect(discs: Discs, pairs: Meetings, weight: Array, free: Array, step: Array, trial: Array) -> None:
    mobility = scratch(np.float64, len(discs.radius))
    for j in range(len(mobility)):
        mobility[j] = free[j] / weight[j] if j < len(step) else 0.0
    tight, squeezed = scratch(np.int32, len(pairs.ends)), scratch(np.int32, len(pairs.ends))
    for _ in range(_PASSES):
        count, least = 0, 0.0
        for p in range(len(tight)):
            tight[count], slack = p, pairs.opening(discs, p) - pairs.planes[p, _LEAST]
            count, least = count + (slack < 0.5 * discs.width[0]), min(least, slack)
        if least >= 0.0:
            break
        for _ in range(_SWEEPS):
            if not _sweep(discs, pairs, mobility, tight[:count], squeezed):
                break
    for j in range(len(step)):
        bent, room = row(discs.steps, j), discs.balls[j, 3] - discs.radius[j] - discs.width[j]
        away = sub(add(row(discs.centres, j), bent), row(discs.balls, j))
        if dot(away, away) > room * room:
            bent = add_scaled(bent, room / norm(away) - 1.0, away)
        store(step, j, bent)
        store(trial, j, add(row(discs.centres, j), bent))


@kernel
def check(discs: Discs, pairs: Meetings, trial: Array, hit: Array, near: Array) -> int:
    """Mark the points whose steps are unsafe and return -1, or else list the pairs that may touch at `trial`
    in `near` and return their number."""
    unsafe, count = False, 0
    for j in range(len(trial)):
        store(discs.steps, j, sub(load(trial, j), row(discs.centres, j)))
        away = sub(load(trial, j), row(discs.balls, j))
        room = discs.balls[j, 3] - discs.radius[j] - 0.5 * discs.width[j]
        if dot(away, away) > room * room:  # Another term has deflected it out of its ball.
            hit[j] = unsafe = True
    for p in range(len(pairs.ends)):
        a, b, opening = pairs.ends[p, 0], pairs.ends[p, 1], pairs.opening(discs, p)
        near[count, 0], near[count, 1], count = a, b, count + (opening < pairs.planes[p, _PARTING])
        if opening < pairs.planes[p, _LEAST]:
            hit[a] = hit[b if b < len(hit) else a] = unsafe = True
    return -1 if unsafe else count
