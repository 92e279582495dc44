"""One z-, y- and multiplier step for every pair that is near its barrier, eight pairs at a time.

The contacts at a point share its proximal weight as their penalties, each in proportion to its *claim*: a least
amount, plus its stiffness.

Each batch writes a block of memory: the plane's offset, and then each moving point's multiplier and the gap of
its copy, all in lanes. A live pair's number in `live` is its place there. Two memories take turns, so both stay
compact and in the order of use.

Pairs are dealt to a fixed number of parts with sums of their own, so the result does not depend on the number
of threads.
"""

from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, inline, scratch
from bcadmm.compiled.lane_access import append_where, put, put_run, take, take_run
from bcadmm.compiled.lanes import LANE_NUMBERS, LANES, Real, sum_of, where
from bcadmm.linalg.vec import dot, row
from bcadmm.terms.barrier import barrier_inside
from bcadmm.terms.contact import plane
from bcadmm.terms.contact.batch import PARTS, WIDTH, Batch, Pairs, new_room, next_potentials, sort_alike
from bcadmm.terms.contact.sums import Pushes, Sums, new_pushes

LEAST_CLAIM = 100.0
"""What a contact claims before it has any stiffness, in units of weight / width^3: about the barrier's
stiffness at 0.7 of its width. With less, a new contact is too soft to stop an impact."""
Y_TOLERANCE = 1e-2
_WEAK, _WEAK_EVERY = 1.6, 8
"""A pair whose gap is over this many barrier widths may be idle in truth. It is restarted once in so many steps."""
_STRETCHES = 64
"""The list is cut into so many stretches, which are dealt to the parts in turn."""


class Relaxation(NamedTuple):
    parts: int
    iteration: int
    reach: float  # the largest gap at which any barrier acts
    block: int  # the size of a batch's memory
    old: Array
    new: Array
    shares: Array  # (points,): the penalty per unit of claim


def memory_blocks(pairs: int, kinds: int, parts: int) -> int:
    """Each part has room for all its pairs, and for a short batch of each kind. The first block stays zero."""
    return 1 + parts * ((pairs // parts + _STRETCHES) // LANES + 1 + kinds)


@inline
def _stiffness(pair: Batch, multiplier: Real, copy: Real) -> Real:
    return where(multiplier > 0.0, barrier_inside(copy, pair.width, pair.weight)[2], 0.0)


@inline
def _relax_batch(
    pair: Batch, pairs: Pairs, state: Relaxation, prox: plane.Prox, pushes: Pushes, block: int, sums: Sums
) -> float:
    rows, places, before = pair.rows, pushes.places, pushes.before
    least_claim = LEAST_CLAIM * pair.strength / pair.width
    for lane in range(LANES):
        places[0, lane] = pairs.live[rows[0, lane]]
    n, _, offset = plane.z_step(pair, pairs, 1, 0.0)
    energy = plane.value(pair, n, offset)
    for i in range(pair.size):
        prox.aim[i] = dot(row(pair.q, i), n) - 0.5 * pair.radius
    for i in range(pair.movers):
        before[i] = take(state.old, places, 0, (1 + 2 * i) * LANES)
        copy = take(state.old, places, 0, (2 + 2 * i) * LANES)
        prox.gaps[i] = where(copy > 0.0, copy, pair.width)
        prox.penalty[i] = take(state.shares, rows, 1 + i, 0) * (least_claim + _stiffness(pair, before[i], prox.gaps[i]))
        prox.aim[i] -= before[i] / prox.penalty[i]
    offset = plane.first_offset(pair, prox.aim, take(state.old, places, 0, 0))
    offset = plane.y_step(pair, prox, offset, True, Y_TOLERANCE)
    put_run(state.new, block, plane.remember_offset(pair, prox.aim, offset))
    is_live, noted, lanes = pair.width < 0.0, 0, take_run(LANE_NUMBERS, 0)
    for i in range(pair.movers):
        target, copy = prox.aim[i] + pair.side(i) * offset, prox.gaps[i]
        multiplier = where(target < pair.width, max(0.0, prox.penalty[i] * (copy - target)), 0.0)
        put_run(state.new, block + (1 + 2 * i) * LANES, (multiplier, copy))
        pushing = (multiplier > 0.0) | (before[i] > 0.0)
        push, is_live = pair.side(i) * (2.0 * multiplier - before[i]), is_live | pushing
        noted = pushes.note(noted, i, pushing & (lanes < pair.used), push, _stiffness(pair, multiplier, copy))
    pushes.add_to(sums, noted, rows, n, least_claim)
    put(pairs.live, rows, 0, 0, where(is_live, block + lanes, 0.0))
    return sum_of(energy, pair.used)


@inline
def _keep_awake(chosen: Array, pairs: Pairs) -> int:
    found = 0
    for p in chosen:
        chosen[found] = p
        found += (pairs.live[p] > 0) | (pairs.gaps[p] < 2.0 * pairs.planes[p, WIDTH])
    return found


@inline
def _find_stale(chosen: Array, pairs: Pairs, iteration: int, out: Array) -> int:
    """The pairs whose planes are restarted: new ones, tight ones, and now and then the weak."""
    found = 0
    for p in chosen:
        gap, width, out[found] = pairs.gaps[p], pairs.planes[p, WIDTH], p
        weak = (gap > _WEAK * width) & (gap < 2.0 * width) & ((iteration + pairs.ends[p, 0]) & (_WEAK_EVERY - 1) == 0)
        found += (pairs.live[p] == 0) | (gap < plane.TIGHT * width) | weak
    return found


@inline
def _add_near(first: int, last: int, pairs: Pairs, reach: float, out: Array, found: int) -> int:
    for p in range(first, last - LANES + 1, LANES):
        found = append_where(out, found, p, (take_run(pairs.live, p) > 0.0) | (take_run(pairs.gaps, p) < reach))
    for p in range(last - (last - first) % LANES, last):
        out[found] = p
        found += (pairs.live[p] > 0) | (pairs.gaps[p] < reach)
    return found


@batched(grain=PARTS, uneven=True)
def relax_pairs(first: int, last: int, pairs: Pairs, points: Array, state: Relaxation, sums: Sums) -> float:
    """Returns the energy."""
    most, count, stretches, energy = pairs.hulls.most, len(pairs.gaps), _STRETCHES if state.parts > 1 else 1, 0.0
    room, prox, pushes = new_room(most), plane.new_prox(most), new_pushes(most)
    longest = count // state.parts + stretches
    near, stale = scratch(np.int32, longest), scratch(np.int32, longest)
    for part in range(first, last):
        found = 0
        for k in range(part, stretches, state.parts):
            found = _add_near(count * k // stretches, count * (k + 1) // stretches, pairs, state.reach, near, found)
        awake = near[: _keep_awake(near[:found], pairs)]
        sort_alike(awake, pairs)
        if most > 2:
            plane.restart_planes(room, stale[: _find_stale(awake, pairs, state.iteration, stale)], points, pairs, 1.0)
        awake, own = awake[: _keep_awake(awake, pairs)], Sums(sums.wide[part], sums.totals[part])
        block = state.block * (1 + (len(state.new) // state.block - 1) // state.parts * part)
        while len(awake):
            pair = next_potentials(room, awake, points, pairs, True)
            energy += _relax_batch(pair, pairs, state, prox, pushes, block, own)
            awake, block = awake[pair.used :], block + state.block
    return energy
