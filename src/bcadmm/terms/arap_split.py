"""The fast solver's iteration for ARAP; see `block_split`.

One pass takes the closed forms. The few elements that may be inside their barriers are then packed
into blocks of their own, so that the costly steps run on full lanes.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import row
from bcadmm.geometry.rotation import Frame, nearest_rotation, times, volume
from bcadmm.geometry.sparse import PointMap, selection
from bcadmm.geometry.vec import add_scaled, dot, load_lanes, norm, scale, store, sub
from bcadmm.jit import batched, inline, routine
from bcadmm.lane_access import put_columns
from bcadmm.lanes import LANES, Real, Truth, as_lanes, bits_of, lane_zeros, sum_of, where
from bcadmm.terms.barrier import CAUTIOUS, barrier_inside
from bcadmm.terms.block_split import COUNTED, PENALTY, TUNING, WANTED, BlockSplit, mark_points
from bcadmm.terms.simplex_barrier import (
    INNER,
    NORMALS,
    Simplex,
    Work,
    face_vectors,
    keeps_volume,
    lane_workspace,
    limited_prox,
    load_depth,
    settle_normals,
)

if TYPE_CHECKING:
    from bcadmm.terms.element import ElementTerm

# Rows of a block: modulus, barrier width and weight; the longest rest edge and whether the barrier acts;
# F's columns as combinations of the edges; and then frames and corners.
_CONSTANTS, _STATUS, _STENCIL, _MULTIPLIER, _ROTATION, _NORMALS, _REST, _ROWS = 1, 2, 3, 6, 9, 12, 16, 20
_LONGEST, _ACTIVE = 0, 1
_STRAIN_PENALTY = 5.0
"""The penalty is the element's stiffness, and grows by this share per unit of strain. A strained element's
energy is far from convex, and with less it shakes."""
_TOLERANCE = 1e-2
_LEAST_VOLUME = 1e-3
"""Steps without a line search could halve det F again and again, so they stop here."""


@inline
def _frame(block: Array, at: int) -> Frame:
    return row(block, at), row(block, at + 1), row(block, at + 2)


@inline
def _set_frame(block: Array, at: int, frame: Frame) -> None:
    for i in range(3):
        store(block, at + i, frame[i])


@inline
def _mix(s: Real, a: Frame, t: Real, b: Frame) -> Frame:
    """s a + t b."""
    return (
        add_scaled(scale(s, a[0]), t, b[0]),
        add_scaled(scale(s, a[1]), t, b[1]),
        add_scaled(scale(s, a[2]), t, b[2]),
    )


@inline
def _squared(a: Frame) -> Real:
    return dot(a[0], a[0]) + dot(a[1], a[1]) + dot(a[2], a[2])


@inline
def _edges(x: Array, corners: Array) -> Frame:
    origin = load_lanes(x, corners, 0)
    third = sub(load_lanes(x, corners, 3), origin) if len(corners) > 3 else (0.0, 0.0, 1.0)
    return sub(load_lanes(x, corners, 1), origin), sub(load_lanes(x, corners, 2), origin), third


@inline
def _deformation(edges: Frame, block: Array) -> Frame:
    stencil = _frame(block, _STENCIL)
    return times(edges, stencil[0]), times(edges, stencil[1]), times(edges, stencil[2])


@inline
def _free_copy(f: Frame, block: Array) -> Frame:
    """The y-step without the barrier."""
    penalty, twice = block[TUNING, PENALTY], 2.0 * block[_CONSTANTS, 0]
    share = 1.0 / (penalty + twice)
    return _mix(share, _mix(penalty, f, 1.0, _frame(block, _MULTIPLIER)), twice * share, _frame(block, _ROTATION))


@inline
def _pull(f: Frame, copy: Frame, block: Array, skip: Truth, numbers: Array, b: int, pulls: Array) -> None:
    """The multiplier step, except in the lanes to `skip`, and the pull on each corner."""
    old, change = _frame(block, _MULTIPLIER), _mix(block[TUNING, PENALTY], f, -block[TUNING, PENALTY], copy)
    _set_frame(block, _MULTIPLIER, where(skip, old, _mix(1.0, old, 1.0, change)))
    pull, total = _mix(-1.0, old, -2.0, change), (0.0, 0.0, 0.0)
    for j in range(pulls.shape[1] - 1):
        corner = times(pull, (block[_STENCIL, j], block[_STENCIL + 1, j], block[_STENCIL + 2, j]))
        put_columns(pulls, numbers, b, 3 * (1 + j), corner)
        total = sub(total, corner)
    put_columns(pulls, numbers, b, 0, total)


@batched(grain=60)
def _relax(
    first: int, last: int, x: Array, corners: Array, state: Array, numbers: Array, pulls: Array, flagged: Array
) -> float:
    blocks, energy, flat = as_lanes(state), 0.0, x.shape[1] == 2
    for b in range(first, last):
        block, edges = blocks[b], _edges(x, corners[b])
        f, (modulus, width, _) = _deformation(edges, block), row(block, _CONSTANTS)
        rotation = nearest_rotation(f, _frame(block, _ROTATION), flat, _TOLERANCE)
        _set_frame(block, _ROTATION, rotation)
        strain = _squared(_mix(1.0, f, -1.0, rotation))
        energy += block[TUNING, COUNTED] * modulus * strain
        copy = _free_copy(f, block)
        faces = face_vectors(edges, x.shape[1])
        area = norm(faces[0]) + norm(faces[1]) + norm(faces[2]) + norm(faces[3])
        # No gap of the copy is less than the inradius, less what its corners have moved.
        moved = block[_STATUS, _LONGEST] * math.sqrt(_squared(_mix(1.0, f, -1.0, copy)))
        near = (volume(edges[0], edges[1], edges[2]) < area * (width + moved)) & (width > 0.0)
        block[TUNING, WANTED] = 2.0 * modulus * (1.0 + _STRAIN_PENALTY * math.sqrt(strain))
        block[_STATUS, _ACTIVE] = where(near, block[_STATUS, _ACTIVE], 0.0)
        _pull(f, copy, block, near, numbers, b, pulls)
        flagged[b] = bits_of(near)
    return sum_of(energy)


@routine
def _stiffness(work: Work, f: Frame, simplex: Simplex) -> Real:
    """The trace of the barrier's Hessian in F, about the centroid, at the workspace's inner point."""
    rest, _, _, d, width, weight = simplex
    centre = (0.0, 0.0, 0.0)
    for j in range(d + 1):
        centre = add_scaled(centre, 1.0 / (d + 1), row(rest, j))
    total = 0.0
    for j in range(d + 1):
        arm, lever = sub(times(f, row(rest, j)), row(work[0], INNER)), sub(row(rest, j), centre)
        for i in range(d + 1):
            if i != j:
                total += barrier_inside(dot(row(work[0], NORMALS + i), arm), width, weight)[2] * dot(lever, lever)
    return total


@routine
def _relax_limited(work: Work, x: Array, corners: Array, block: Array, numbers: Array, pulls: Array) -> Real:
    d, f, (modulus, width, weight) = x.shape[1], _deformation(_edges(x, corners), block), row(block, _CONSTANTS)
    simplex = (block[_REST:], block[_NORMALS:_REST], 0, d, width, weight)
    active, energy = settle_normals(work, f, simplex, block[_STATUS, _ACTIVE] > 0.0, _TOLERANCE)
    for i in range(d):
        work[5][i, i] = block[TUNING, PENALTY] + 2.0 * modulus
    copy = limited_prox(work, _free_copy(f, block), f, simplex, _TOLERANCE)
    _pull(f, copy, block, width < 0.0, numbers, 0, pulls)
    # The copy rests where the barrier balances the load, so it is a steadier guide than F.
    depth = load_depth(work, copy, simplex)
    block[TUNING, WANTED] += where((depth > 0.0) & (depth < width), _stiffness(work, copy, simplex), 0.0)
    block[_STATUS, _ACTIVE] = where(active, 1.0, 0.0)
    return block[TUNING, COUNTED] * energy


@batched(grain=2, uneven=True)
def _relax_flagged(
    first: int, last: int, slots: Array, x: Array, corners: Array, state: Array, numbers: Array, pulls: Array
) -> float:
    work, packed, energy = lane_workspace(), lane_zeros(_ROWS, 3), 0.0
    points, own = np.empty(corners.shape[1:], np.int64), np.empty((1, LANES), np.int64)
    for batch in range(first, last):
        chosen = slots[batch * LANES : (batch + 1) * LANES]
        for lane in range(LANES):
            b, source = divmod(chosen[min(lane, len(chosen) - 1)], LANES)
            own[0, lane] = numbers[b, source]
            for i in range(len(points)):
                points[i, lane] = corners[b, i, source]
            _copy_lane(state[b], source, packed, lane, _ROWS)
        energy += sum_of(_relax_limited(work, x, points, as_lanes(packed), own, pulls), len(chosen))
        for lane, slot in enumerate(chosen):
            _copy_lane(packed, lane, state[slot // LANES], slot % LANES, _REST)
    return energy


@inline
def _copy_lane(source: Array, lane: int, target: Array, target_lane: int, rows: int) -> None:
    for r in range(np.uint64(rows)):
        for c in range(3):
            target[r, c, np.uint64(target_lane)] = source[r, c, np.uint64(lane)]


@batched(grain=200)
def _check(first: int, last: int, x: Array, trial: Array, corners: Array, state: Array, hit: Array) -> float:
    blocks, unsafe = as_lanes(state), 0.0
    for b in range(first, last):
        before, after = (
            _deformation(_edges(x, corners[b]), blocks[b]),
            _deformation(_edges(trial, corners[b]), blocks[b]),
        )
        blocked = ~keeps_volume(before, after, CAUTIOUS, _LEAST_VOLUME) & (blocks[b, _CONSTANTS, 1] > 0.0)
        unsafe += mark_points(corners[b], blocked, hit)
    return unsafe


class ArapSplit(BlockSplit):
    """`rest` and `constants` are as in `terms.arap`."""

    _check = staticmethod(_check)

    def __init__(self, term: "ElementTerm", x: Array, rest: Array, constants: Array) -> None:
        d, corners = x.shape[1], rest.reshape(-1, 4, 3)
        contents = np.zeros((term.count, _ROWS, 3))
        contents[:, _CONSTANTS], contents[:, _REST:] = constants, corners
        a, b = np.triu_indices(d + 1, 1)
        edges = corners[:, a] - corners[:, b]
        contents[:, _STATUS, _LONGEST] = np.sqrt(np.einsum("eic,eic->ei", edges, edges).max(axis=1))
        for at, frames in ((_STENCIL, term.stencil[:, :, 1:]), (_ROTATION, term.z[0].reshape(-1, d, d))):
            contents[:, at + 2, 2] = 1.0
            contents[:, at : at + d, :d] = frames
        super().__init__(term, x, contents[:, 1:], 2.0 * constants[:, 0])
        self._spread = PointMap(selection(term.indices.ravel(), len(x)))
        self._pulls, self._flagged = np.empty((self._numbers.size, d + 1, 3)), np.empty(len(self._state), np.uint8)

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        arrays = self._x, self._corners, self._state, self._numbers, self._pulls
        self._energy = _relax(len(self._state), *arrays, self._flagged)
        slots = np.flatnonzero(np.unpackbits(self._flagged, bitorder="little").view(np.bool_)[: self._count])
        if len(slots):
            self._energy += _relax_flagged(-(-len(slots) // LANES), slots, *arrays)
        self._spread.add_transposed(self._pulls.reshape(-1, 3), force)
