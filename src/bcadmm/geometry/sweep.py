"""All overlapping pairs among balls, by sweeping along one axis. It is cheap enough to repeat every iteration."""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import inline, kernel, scratch
from bcadmm.compiled.lane_access import take_run
from bcadmm.compiled.lanes import LANES, WORD, bits_of, lowest_bit
from bcadmm.geometry.broad_phase import MAX_PAIRS, limit_pairs
from bcadmm.linalg.vec import dot, row, sub

_MOVES_PER_BALL = 64


@inline
def _resort(order: Array, keys: Array) -> bool:
    """Insertion sort, as the order changes little between calls. It gives up if that has changed much."""
    moves = 0
    for i in range(1, len(order)):
        item, key, at = order[i], keys[i], i
        while at > 0 and keys[at - 1] > key:
            order[at], keys[at], at, moves = order[at - 1], keys[at - 1], at - 1, moves + 1
        order[at], keys[at] = item, key
        if moves > _MOVES_PER_BALL * len(order):
            return False
    return True


@kernel
def _sweep(balls: Array, moving: int, axis: int, order: Array, out: Array) -> int:
    """Count the pairs, and write them to `out` as far as it has room. Returns -1 if `order` is far from sorted."""
    n, count, blocks = len(order), 0, (len(order) + LANES - 1) // LANES
    lows, packed = scratch(np.float64, n), scratch(np.float64, blocks, 4, LANES)
    for i in range(n):
        lows[i] = balls[order[i], axis] - balls[order[i], 3]
    if not _resort(order, lows):
        return -1
    for i in range(blocks * LANES):
        for c in range(4):
            packed[i // LANES, c, i % LANES] = balls[order[i], c] if i < n else np.nan
    for i in range(n):
        centre, radius = row(balls, order[i]), balls[order[i], 3]
        high, first = balls[order[i], axis] + radius, i // LANES
        while first < blocks and lows[first * LANES] <= high:
            # Several blocks share one word of bits, which saves mispredicted branches.
            end, bits = min(first + WORD, blocks), 0
            for block in range(first, end):
                others, radii = take_run(packed, block, (centre, radius))
                apart, reach = sub(others, centre), radii + radius
                bits |= bits_of(dot(apart, apart) <= reach * reach) << (block - first) * LANES
            bits &= -1 << max(0, i + 1 - first * LANES)
            while bits:
                at, other = min(count, len(out) - 1), order[first * LANES + lowest_bit(bits)]
                out[at, 0], out[at, 1] = min(order[i], other), max(order[i], other)
                count, bits = count + (out[at, 0] < moving), bits & (bits - 1)
            first = end
        if count > MAX_PAIRS:
            break
    return count


@kernel
def _enclose(boxes: Array, balls: Array) -> None:
    for i in range(len(boxes)):
        balls[i, 3] = 0.0
        for c in range(3):
            balls[i, c] = 0.5 * (boxes[i, c] + boxes[i, 3 + c])
            balls[i, 3] += (boxes[i, 3 + c] - balls[i, c]) * (boxes[i, 3 + c] - balls[i, c])
        balls[i, 3] = math.sqrt(balls[i, 3])


@kernel
def _group(found: Array, boxes: Array, offsets: Array, out: Array) -> None:
    """Keep the pairs whose boxes overlap, and sort them by their first entry. `offsets` comes in as zeros."""
    count = 0
    for p in range(len(found)):
        a, b, overlap = found[p, 0], found[p, 1], True
        for c in range(3):
            overlap &= (boxes[a, c] <= boxes[b, 3 + c]) & (boxes[b, c] <= boxes[a, 3 + c])
        found[count, 0], found[count, 1], count = a, b, count + overlap
        offsets[a] += overlap
    for a in range(1, len(offsets)):
        offsets[a] += offsets[a - 1]
    for p in range(count):
        offsets[found[p, 0]] -= 1
        out[offsets[found[p, 0]], 0], out[offsets[found[p, 0]], 1] = found[p, 0], found[p, 1]


class BallSweep:
    """For balls that start at these `centres`. A pair is (a, b) with a < b and a < `moving`."""

    refit_fixed = True  # It always does.

    def __init__(self, centres: Array, moving: int) -> None:
        self._moving, self._axis = moving, int(np.ptp(centres[:moving], axis=0).argmax())
        self._order, self._found = np.arange(len(centres), dtype=np.int32), np.empty((4 * len(centres), 2), np.int32)

    def overlapping(self, balls: Array) -> Array:
        """The pairs among `balls` (x, y, z, radius), which the next call overwrites."""
        while not 0 <= (count := _sweep(balls, self._moving, self._axis, self._order, self._found)) < len(self._found):
            if count < 0:
                self._order[:] = np.argsort(balls[:, self._axis] - balls[:, 3], kind="stable")
            else:
                limit_pairs(count)
                self._found = np.empty((2 * count, 2), np.int32)
        return self._found[:count]

    def pairs(self, boxes: Array) -> tuple[Array, Array]:
        """As `BroadPhase.pairs`."""
        balls, offsets = np.empty((len(boxes), 4)), np.zeros(self._moving + 1, np.int64)
        _enclose(boxes, balls)
        found = self.overlapping(balls)
        _group(found, boxes, offsets, pairs := np.empty_like(found))
        return pairs[: offsets[-1]], offsets
