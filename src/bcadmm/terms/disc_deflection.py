"""Bending the steps of discs so that they slide along each other, and checking what is left.

`discs` has a row per point: its position, its step, and the columns named below. A pair's row of `planes`
holds the normal between its points, the least relative step along that, and the step that ends its touch.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import row
from bcadmm.geometry.vec import Vec, add_scaled, dot, load, norm, scale, store, sub
from bcadmm.jit import inline, kernel
from bcadmm.terms.barrier import cautious_gap

STEP, MOBILITY, RADIUS, WIDTH, COMPLIANCE, CLAIMED, COLUMNS = 3, 6, 7, 8, 9, 10, 11
_LEAST, _AIM, _PARTING = 3, 4, 5

_ROOM, _SWERVE = 2.5, 0.1
"""How far a step may be bent: these many barrier widths, and this share of its length."""
_RELIEF = 1.7
"""A deflection leaves this many times the least gap, so that its neighbours' do not undo it at once."""
_PASSES, _SWEEPS = 5, 8
"""Each pass picks the pairs with less than half a barrier width to spare, and sweeps over those."""


@inline
def _step(discs: Array, j: int) -> Vec:
    return discs[j, STEP], discs[j, STEP + 1], discs[j, STEP + 2]


@inline
def _set_step(discs: Array, j: int, step: Vec) -> None:
    discs[j, STEP], discs[j, STEP + 1], discs[j, STEP + 2] = step


@inline
def _opening(discs: Array, pairs: Array, planes: Array, p: int) -> float:
    return dot(sub(_step(discs, pairs[p, 0]), _step(discs, pairs[p, 1])), row(planes, p))


@kernel
def cover(discs: Array, step: Array, balls: Array) -> None:
    """Give each disc a ball that holds it and its barrier all along its step, with room to swerve."""
    for j in range(np.uint64(len(step))):
        _set_step(discs, j, load(step, j))
        store(balls, j, add_scaled(row(discs, j), 0.5, load(step, j)))
        balls[j, 3] = discs[j, RADIUS] + (1.0 + _ROOM) * discs[j, WIDTH] + (0.5 + _SWERVE) * norm(load(step, j))


@kernel
def find_planes(discs: Array, pairs: Array, planes: Array) -> None:
    for p in range(np.uint64(len(pairs))):
        a, b = pairs[p, 0], pairs[p, 1]
        between, width = sub(row(discs, a), row(discs, b)), min(discs[a, WIDTH], discs[b, WIDTH])
        length = norm(between)
        gap = length - discs[a, RADIUS] - discs[b, RADIUS]
        floor = cautious_gap(gap, width)
        store(planes, p, scale(1.0 / length, between))
        planes[p, _LEAST], planes[p, _AIM], planes[p, _PARTING] = floor - gap, _RELIEF * floor - gap, 2.0 * width - gap


@inline
def _sweep(discs: Array, pairs: Array, planes: Array, tight: Array, squeezed: Array) -> int:
    """Part each squeezed pair in turn, by an impulse that keeps the momentum. Returns their number."""
    count = 0
    for p in tight:
        squeezed[np.uint64(count)] = p
        count += _opening(discs, pairs, planes, p) < planes[p, _LEAST]
    for p in squeezed[:count]:
        a, b, n = pairs[p, 0], pairs[p, 1], row(planes, p)
        missing = max(0.0, planes[p, _AIM] - _opening(discs, pairs, planes, p))
        impulse = missing / (discs[a, MOBILITY] + discs[b, MOBILITY])
        _set_step(discs, a, add_scaled(_step(discs, a), impulse * discs[a, MOBILITY], n))
        _set_step(discs, b, add_scaled(_step(discs, b), -impulse * discs[b, MOBILITY], n))
    return count


@kernel
def deflect(
    discs: Array, pairs: Array, planes: Array, balls: Array, weight: Array, free: Array, step: Array, trial: Array
) -> None:
    for j in range(np.uint64(len(step))):
        discs[j, MOBILITY] = free[j] / weight[j]
    tight, squeezed = np.empty(len(pairs), np.uint32), np.empty(len(pairs), np.uint32)
    for _ in range(_PASSES):
        count, least = 0, 0.0
        for p in range(np.uint64(len(pairs))):
            tight[np.uint64(count)], slack = p, _opening(discs, pairs, planes, p) - planes[p, _LEAST]
            count, least = count + (slack < 0.5 * discs[0, WIDTH]), min(least, slack)
        if least >= 0.0:
            break
        for _ in range(_SWEEPS):
            if not _sweep(discs, pairs, planes, tight[:count], squeezed):
                break
    for j in range(np.uint64(len(step))):
        bent, room = _step(discs, j), balls[j, 3] - discs[j, RADIUS] - discs[j, WIDTH]
        away = sub(add_scaled(row(discs, j), 1.0, bent), row(balls, j))
        if dot(away, away) > room * room:
            bent = add_scaled(bent, room / norm(away) - 1.0, away)
        store(step, j, bent)
        store(trial, j, add_scaled(row(discs, j), 1.0, bent))


@kernel
def check(discs: Array, pairs: Array, planes: Array, balls: Array, trial: Array, hit: Array, near: Array) -> int:
    """Mark the points whose steps are unsafe and return -1, or else list the pairs that may touch at `trial`
    in `near` and return their number."""
    unsafe, count = False, 0
    for j in range(np.uint64(len(trial))):
        _set_step(discs, j, sub(load(trial, j), row(discs, j)))
        away, room = sub(load(trial, j), row(balls, j)), balls[j, 3] - discs[j, RADIUS] - 0.5 * discs[j, WIDTH]
        if dot(away, away) > room * room:  # Another term has deflected it out of its ball.
            hit[j] = unsafe = True
    for p in range(np.uint64(len(pairs))):
        a, b, opening = pairs[p, 0], pairs[p, 1], _opening(discs, pairs, planes, p)
        near[np.uint64(count), 0], near[np.uint64(count), 1] = a, b
        count += opening < planes[p, _PARTING]
        if opening < planes[p, _LEAST]:
            hit[a] = hit[b if b < len(hit) else a] = unsafe = True
    return -1 if unsafe else count
