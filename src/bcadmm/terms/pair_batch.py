"""Pairs of hulls, eight at a time: one in each lane. The pairs of a batch have hulls of the same sizes.

A batch is (rows, q). rows[0] lists its pairs and rows[1 + i] their i-th points, which q holds as in
`geometry.hulls`. A short batch repeats its last pair.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import size
from bcadmm.geometry.vec import load_lanes, store, sub
from bcadmm.jit import inline, internal, routine
from bcadmm.lanes import LANES, as_lanes, lane_zeros

Table = tuple[Array, Array, Array, Array]
"""Pairs, their planes, and the hulls' starts and members."""
Batch = tuple[Array, Array]
PARTS = 8


def parts_for(pairs: int) -> int:
    """Into how many parts to cut a list for the threads. It does not depend on them, so neither do the batches."""
    return PARTS if pairs > 1500 else 1


@internal
def new_batch(most: int) -> Batch:
    return np.empty((1 + most, LANES), np.int64), as_lanes(lane_zeros(most, 3))


@inline
def _kind(pairs: Array, starts: Array, moving: int, p: int) -> int:
    a, b = pairs[np.uint64(p), 0], pairs[np.uint64(p), 1]
    return size(starts, a) << 32 | size(starts, b) << 1 | (b < moving)


@routine
def sort_alike(chosen: Array, table: Table, moving: int) -> None:
    """Reorder the `chosen` pairs so that those that may share a batch are neighbours."""
    pairs, _, starts, _ = table
    done = 0
    while done < len(chosen):
        kind = _kind(pairs, starts, moving, chosen[done])
        for k in range(done, len(chosen)):
            p = chosen[k]
            chosen[k], chosen[done] = chosen[done], p
            done += _kind(pairs, starts, moving, p) == kind


@routine
def fill_batch(batch: Batch, chosen: Array, points: Array, table: Table, moving: int) -> tuple[int, int, int]:
    """Take the first alike pairs of `chosen`. Returns how many, and the points in the first hull and in both."""
    pairs, _, starts, members = table
    rows, q = batch
    kind, used = _kind(pairs, starts, moving, chosen[0]), min(LANES, len(chosen))
    while _kind(pairs, starts, moving, chosen[used - 1]) != kind:
        used -= 1
    split, rest = kind >> 32, (kind & 0xFFFFFFFF) >> 1
    for lane in range(LANES):
        rows[0, lane] = chosen[min(lane, used - 1)]
    for side in range(2):
        for i in range(rest if side else split):
            for lane in range(LANES):
                start = starts[pairs[np.uint64(rows[0, lane]), side]]
                rows[np.uint64(1 + side * split + i), lane] = members[np.uint64(start + i)]
    origin = load_lanes(points, rows, 1)
    for i in range(split):
        store(q, i, sub(load_lanes(points, rows, 1 + i), origin))
    for i in range(split, split + rest):
        store(q, i, sub(origin, load_lanes(points, rows, 1 + i)))
    return used, split, split + rest
