"""The barriers at a spring's shortest and longest length. `data` has a row of constants per spring."""

import math

from bcadmm.arrays import Array
from bcadmm.geometry.vec import Vec, add_scaled, dot, norm, scale, unit
from bcadmm.jit import inline, routine
from bcadmm.lanes import Real, Truth
from bcadmm.terms.barrier import barrier, barrier_prox

STIFFNESS, REST, SHORTEST, LONGEST, WIDTH, WEIGHT = range(6)


@inline
def limits(data: Array, e: int, along: float, length: float) -> tuple[Vec, Vec]:
    width, weight = data[e, WIDTH], data[e, WEIGHT]
    return barrier(along - data[e, SHORTEST], width, weight), barrier(data[e, LONGEST] - length, width, weight)


@inline
def is_limited(y: Vec, direction: Vec, shortest: Real, longest: Real, width: Real) -> Truth:
    """Whether either barrier acts at y."""
    return (dot(y, direction) - shortest < width) | (dot(y, y) > (longest - width) * (longest - width))


@inline
def oversteps(edge: Vec, length: Real, end: Vec, least: Real, most: Real) -> Truth:
    """Whether the length may leave [least, most] on the way from `edge` to `end`.

    The projection on the old direction bounds it from below along the whole step.
    """
    return (dot(end, edge) < least * length) | (dot(end, end) > most * most)


@routine
def limited_prox(free: Vec, direction: Vec, penalty: float, guess: Vec, data: Array, e: int) -> Vec:
    """Minimise the two barriers + penalty / 2 |y - free|^2."""
    shortest, longest, width, weight = data[e, SHORTEST], data[e, LONGEST], data[e, WIDTH], data[e, WEIGHT]
    aim, warm = dot(free, direction), dot(guess, direction) - shortest
    y = add_scaled(free, shortest + barrier_prox(aim - shortest, penalty, warm, width, weight) - aim, direction)
    if longest - norm(y) >= width:
        return y
    slack = barrier_prox(longest - norm(free), penalty, longest - norm(guess), width, weight)
    y = scale(longest - slack, unit(free))
    if dot(y, direction) - shortest >= width:
        return y
    # Both limits act. The upper one pulls with -tension * y; bisect on the tension.
    low, high = 0.0, 1.0
    for _ in range(50):
        shrink = 0.5 * (low + high)
        gap = barrier_prox(shrink * aim - shortest, penalty / shrink, warm, width, weight)
        candidate = add_scaled(scale(shrink, free), shortest + gap - shrink * aim, direction)
        value, slope, _ = barrier(longest - norm(candidate), width, weight)
        if value == math.inf or -slope / norm(candidate) > penalty * (1.0 / shrink - 1.0):
            high = shrink
        else:
            low, y = shrink, candidate
    return y
