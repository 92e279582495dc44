"""All overlapping pairs among axis-aligned boxes, from a bounding-volume tree.

A box is a row (low x, y, z, high x, y, z). A node holds eight boxes, one in each lane. The tree is
implicit: node j of a level holds the boxes of the nodes 8j to 8j + 7 below it.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.geometry.hulls import size
from bcadmm.geometry.vec import Vec
from bcadmm.jit import batched, inline, kernel, routine
from bcadmm.lanes import LANES, WORD, Truth, as_lanes, bits_of, lane_zeros, lowest_bit

MAX_PAIRS = 40_000_000
_PARTS = 16
_REFITS_PER_SORT = 16

Tree = tuple[Array, Array, Array, Array]
"""The nodes (nodes, 6, LANES); where each level starts, leaves first; the boxes in leaf order; and per
leaf, in lanes, the number of each box and then its hull's points."""


@kernel
def _select(order: Array, keys: Array, first: int, last: int, middle: int) -> None:
    """Reorder order[first:last] so that no key before `middle` exceeds one after it."""
    last -= 1
    while first < last:
        pivot, i, j = keys[order[middle]], first, last
        while i <= j:
            while keys[order[i]] < pivot:
                i += 1
            while keys[order[j]] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        if j < middle:
            first = i
        if middle < i:
            last = j


@batched(grain=2, uneven=True)
def _halve(first: int, last: int, centres: Array, order: Array, top: int, least: int) -> float:
    """Split these stretches of `top` boxes at the median along the longest axis, down to stretches of `least`."""
    span = top
    while span > least:
        for begin in range(first * top, min(last * top, len(order) - span // 2), span):
            end = min(begin + span, len(order))
            longest, extent = 0, -1.0
            for axis in range(3):
                low, high = np.inf, -np.inf
                for i in range(begin, end):
                    low, high = min(low, centres[axis, order[i]]), max(high, centres[axis, order[i]])
                if high - low > extent:
                    longest, extent = axis, high - low
            _select(order, centres[longest], begin, end, begin + span // 2)
        span //= 2
    return 0.0


def _sort(boxes: Array, order: Array) -> None:
    """Bring neighbours together in `order`. After the first splits, threads take the stretches side by side."""
    centres, top = np.ascontiguousarray((boxes[:, :3] + boxes[:, 3:]).T), 1 << len(order).bit_length()
    stretch = max(top // _PARTS, 1024)
    _halve(1, centres, order, top, stretch)
    _halve(-(-len(order) // stretch), centres, order, stretch, LANES)


@kernel
def _label(tree: Tree, starts: Array, members: Array) -> None:
    _, _, order, labels = tree
    labels[:] = -1.0
    for k, h in enumerate(order):
        labels[k // LANES, 0, k % LANES] = h
        for i in range(min(size(starts, h), labels.shape[1] - 1)):
            labels[k // LANES, 1 + i, k % LANES] = members[starts[h] + i]


@inline
def _enclose(nodes: Array, node: int, c: int) -> float:
    bound = nodes[node, c, 0]
    for lane in range(1, LANES):
        bound = min(bound, nodes[node, c, lane]) if c < 3 else max(bound, nodes[node, c, lane])
    return bound


@batched(grain=1000)
def _fit_leaves(first: int, last: int, boxes: Array, nodes: Array, order: Array) -> float:
    for k in range(first * LANES, min(last * LANES, len(order))):
        for c in range(6):
            nodes[k // LANES, c, k % LANES] = boxes[order[k], c]
    return 0.0


@kernel
def _fit_branches(nodes: Array, levels: Array) -> None:
    for level in range(len(levels) - 2):
        for k in range(levels[level + 1] - levels[level]):
            for c in range(6):
                nodes[levels[level + 1] + k // LANES, c, k % LANES] = _enclose(nodes, levels[level] + k, c)


def _empty_tree(first: int, last: int, points: int) -> Tree:
    """A tree for the boxes `first` to `last - 1`, with labels for this many points of each."""
    counts = [max(1, -((first - last) // LANES))]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // LANES))
    nodes = lane_zeros(sum(counts), 6)
    nodes[:, :3], nodes[:, 3:] = np.inf, -np.inf
    return nodes, np.cumsum([0, *counts]), np.arange(first, last), lane_zeros(counts[0], 1 + points)


@inline
def _overlaps(low: Vec, high: Vec, nodes: Array, j: int) -> Truth:
    return (
        (low[0] <= nodes[j, 3]) & (low[1] <= nodes[j, 4]) & (low[2] <= nodes[j, 5])
        & (nodes[j, 0] <= high[0]) & (nodes[j, 1] <= high[1]) & (nodes[j, 2] <= high[2])
    )  # fmt: skip


@routine
def _leaves_near(low: Vec, high: Vec, tree: Tree, queue: Array) -> tuple[int, int]:
    """Search level by level for the leaves that overlap a box, and return their range in `queue`."""
    nodes, levels = as_lanes(tree[0]), tree[1]
    queue[0], begin, end = 0, 0, 1
    for level in range(len(levels) - 2, 0, -1):
        count = end
        for node in queue[begin:end]:
            bits = bits_of(_overlaps(low, high, nodes, levels[level] + node))
            while bits:
                queue[count], count, bits = LANES * node + lowest_bit(bits), count + 1, bits & (bits - 1)
        begin, end = end, count
    return begin, end


@inline
def _add_partners(
    a: int, boxes: Array, points: Array, tree: Tree, leaves: Array, touched: Array, out: Array, count: int
) -> int:
    """Append the later hulls in these leaves that overlap hull a and have none of its `points`."""
    nodes, order, labels = as_lanes(tree[0]), tree[2], as_lanes(tree[3])
    low, high = (boxes[a, 0], boxes[a, 1], boxes[a, 2]), (boxes[a, 3], boxes[a, 4], boxes[a, 5])
    found = np.uint64(0)
    for leaf in leaves:
        bits = bits_of(_overlaps(low, high, nodes, leaf) & (labels[leaf, 0] > a))
        touched[found, 0], touched[found, 1] = leaf, bits
        found += np.uint64(bits != 0)
    # Several leaves share one word of bits, which saves mispredicted branches.
    for first in range(0, int(found), WORD):
        bits = 0
        for k in range(min(WORD, int(found) - first)):
            leaf, apart = touched[np.uint64(first + k), 0], True
            for i in range(np.uint64(1), np.uint64(labels.shape[1])):
                for point in points:
                    apart &= labels[leaf, i] != point
            bits |= (bits_of(apart) & np.int64(touched[np.uint64(first + k), 1])) << k * LANES
        while bits:
            at, bits = np.uint64(lowest_bit(bits)), bits & (bits - 1)
            leaf = touched[np.uint64(first) + at // np.uint64(LANES), 0]
            out[np.uint64(min(count, len(out) - 1))] = order[np.uint64(LANES) * leaf + at % np.uint64(LANES)]
            count += 1
    return count


@batched(grain=_PARTS, uneven=True)
def _query(
    first: int, last: int, boxes: Array, starts: Array, members: Array, moving: Tree, fixed: Tree,
    self_contact: bool, found: Array, counts: Array, runs: Array,
) -> float:  # fmt: skip
    """Write each hull's partners to its part of `found`, and their place and number to `runs`."""
    nodes, levels, order, _ = moving
    queues = np.empty(len(nodes), np.uint32), np.empty(len(fixed[0]), np.uint32)
    touched = np.empty((len(nodes) + len(fixed[0]), 2), np.uint32)
    for part in range(first, last):
        count, out = 0, found[part]
        for leaf in range(levels[1] * part // len(counts), levels[1] * (part + 1) // len(counts)):
            low = _enclose(nodes, leaf, 0), _enclose(nodes, leaf, 1), _enclose(nodes, leaf, 2)
            high = _enclose(nodes, leaf, 3), _enclose(nodes, leaf, 4), _enclose(nodes, leaf, 5)
            begin, end = _leaves_near(low, high, moving, queues[0]) if self_contact else (0, 0)
            own = queues[0][begin:end]
            begin, end = _leaves_near(low, high, fixed, queues[1])
            other = queues[1][begin:end]
            for a in order[leaf * LANES : (leaf + 1) * LANES]:
                begin, points = count, members[starts[a] : starts[a + 1]]
                count = _add_partners(a, boxes, points, moving, own, touched, out, count)
                count = _add_partners(a, boxes, points, fixed, other, touched, out, count)
                runs[a, 0], runs[a, 1] = part * len(out) + begin, count - begin
        counts[part] = count
    return 0.0


@kernel
def _offsets(runs: Array, linked: int) -> Array:
    offsets = np.zeros(len(runs) + linked + 1, np.int64)
    for a in range(len(runs) + linked):
        offsets[a + 1] = offsets[a] + (runs[a, 1] if a < len(runs) else (a - len(runs)) % 2 == 0)
    return offsets


@batched(grain=2000, uneven=True)
def _group(first: int, last: int, found: Array, runs: Array, offsets: Array, pairs: Array) -> float:
    for a in range(first, last):
        for k in range(offsets[a + 1] - offsets[a]):
            p = np.uint64(offsets[a] + k)
            pairs[p, 0], pairs[p, 1] = a, found[np.uint64(runs[a, 0] + k)] if a < len(runs) else a + 1
    return 0.0


class BroadPhase:
    """Finds the overlapping boxes of hulls, of which the first `moving` move.

    Hull h holds the points members[starts[h]:starts[h + 1]]. Pairs that share a point, and pairs
    of fixed hulls, are left out. The last `linked` moving hulls meet only each other, two by two.
    """

    def __init__(self, starts: Array, members: Array, moving: int, self_contact: bool, linked: int = 0) -> None:
        self._hulls, self._self_contact, self._linked = (starts, members), self_contact, linked
        self._moving = _empty_tree(0, moving - linked, int(np.diff(starts[: moving - linked + 1]).max()))
        self._fixed = _empty_tree(moving, len(starts) - 1, 0)
        self._found = np.empty((_PARTS if moving > 512 else 1, 64 + 2 * moving), np.uint32)
        self._runs = np.empty((moving - linked, 2), np.int64)
        self._refits = 0

    def _fit(self, boxes: Array) -> None:
        for tree in (self._moving,) if self._refits else (self._moving, self._fixed):
            if self._refits % _REFITS_PER_SORT == 0:
                _sort(boxes, tree[2])
                _label(tree, *self._hulls)
            nodes, levels, order, _ = tree
            _fit_leaves(int(levels[1]), boxes, nodes, order)
            _fit_branches(nodes, levels)
        self._refits += 1

    def pairs(self, boxes: Array) -> tuple[Array, Array]:
        """Pairs (a, b) with a < b, grouped by a, and where each moving hull's group starts."""
        self._fit(boxes)
        while True:
            counts = np.empty(len(self._found), np.int64)
            _query(
                len(counts), boxes, *self._hulls, self._moving, self._fixed, self._self_contact, self._found, counts,
                self._runs,
            )  # fmt: skip
            most = max(counts.tolist())
            if most <= self._found.shape[1]:
                offsets = _offsets(self._runs, self._linked)
                pairs = np.empty((offsets[-1], 2), np.uint32)
                _group(len(offsets) - 1, self._found.reshape(-1), self._runs, offsets, pairs)
                return pairs, offsets
            if counts.sum() > MAX_PAIRS:
                raise InputError(
                    f"{counts.sum():,} pairs are within reach of each other, and the limit is {MAX_PAIRS:,}; "
                    "use a smaller barrier width or thickness, or a coarser mesh"
                )
            self._found = np.empty((len(counts), most * 3 // 2), np.uint32)
