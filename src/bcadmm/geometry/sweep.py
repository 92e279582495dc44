"""All overlapping pairs among balls, by sweeping along one axis. It is cheap enough to repeat every iteration."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import row
from bcadmm.jit import kernel
from bcadmm.lanes import LANES, WORD, as_lanes, bits_of, lane_zeros, lowest_bit


@kernel
def _resort(order: Array, keys: Array) -> None:
    """Insertion sort, as the order changes little between calls; a full sort if it has changed much."""
    moves = 0
    for i in range(1, len(order)):
        item, key, at = order[i], keys[i], i
        while at > 0 and keys[np.uint64(at - 1)] > key:
            at, moves = at - 1, moves + 1
            order[np.uint64(at + 1)], keys[np.uint64(at + 1)] = order[np.uint64(at)], keys[np.uint64(at)]
        order[at], keys[at] = item, key
        if moves > 64 * len(order):
            ranks = np.argsort(keys, kind="mergesort")
            order[:], keys[:] = order[ranks], keys[ranks]
            return


@kernel
def overlapping_balls(balls: Array, moving: int, axis: int, order: Array, out: Array) -> int:
    """Count the pairs of overlapping `balls` (x, y, z, radius), and write them to `out` as far as it has room.

    A pair is (a, b) with a < b and a < `moving`. The caller keeps `order`, a permutation, between calls.
    """
    n, count = len(order), 0
    lows = np.empty(n)
    for i in range(n):
        lows[i] = balls[order[i], axis] - balls[order[i], 3]
    _resort(order, lows)
    packed = lane_zeros(-(-n // LANES), 4)
    packed[-1, 0] = np.inf
    for i in range(n):
        for c in range(4):
            packed[i // LANES, c, i % LANES] = balls[order[i], c]
    blocks = as_lanes(packed)
    for i in range(n):
        (x, y, z), radius = row(balls, order[i]), balls[order[i], 3]
        high, block = balls[order[i], axis] + radius, i // LANES
        while block < len(blocks) and lows[block * LANES] <= high:
            # Several blocks share one word of bits, which saves mispredicted branches.
            first, end, bits = block, min(block + WORD, len(blocks)), 0
            for block in range(first, end):
                dx, dy, dz, reach = (
                    blocks[block, 0] - x,
                    blocks[block, 1] - y,
                    blocks[block, 2] - z,
                    blocks[block, 3] + radius,
                )
                bits |= bits_of(dx * dx + dy * dy + dz * dz <= reach * reach) << (block - first) * LANES
            block = end
            bits &= -1 << max(0, i + 1 - first * LANES)
            while bits:
                at, other = np.uint64(min(count, len(out) - 1)), order[np.uint64(first * LANES + lowest_bit(bits))]
                out[at, 0], out[at, 1] = min(order[i], other), max(order[i], other)
                count, bits = count + (out[at, 0] < moving), bits & (bits - 1)
    return count
