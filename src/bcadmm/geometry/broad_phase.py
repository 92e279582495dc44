"""All overlapping pairs among axis-aligned boxes, from a bounding-volume tree.

A box is a row (low x, y, z, high x, y, z). A node holds eight boxes, one in each lane. The tree is
implicit: node j of a level holds the boxes of the nodes 8j to 8j + 7 below it.
"""

from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, inline, kernel, routine, scratch
from bcadmm.compiled.lane_access import take_run
from bcadmm.compiled.lanes import LANES, WORD, Truth, bits_of, lane_zeros, lowest_bit
from bcadmm.compiled.memory import as_lanes
from bcadmm.errors import InputError
from bcadmm.linalg.vec import Vec

MAX_PAIRS = 40_000_000
_PARTS = 16
_REFITS_PER_SORT = 16


def limit_pairs(count: int) -> None:
    if count > MAX_PAIRS:
        raise InputError(
            f"too many pairs are within reach of each other; the limit is {MAX_PAIRS:,}. "
            "Use a smaller barrier width, radius or thickness, or a coarser mesh"
        )


class _Tree(NamedTuple):
    nodes: Array  # (nodes, 6, LANES)
    levels: Array  # where each level's nodes start, leaves first
    order: Array  # the boxes, in the order of the leaves
    labels: Array  # (leaves, 1 + points, LANES): the number of each box, and then its hull's points; -1 pads


class _Found(NamedTuple):
    partners: Array  # (parts, room): the later hull of each pair
    counts: Array  # (parts,); may exceed the room
    runs: Array  # (hulls, 2): where in all `partners` a hull's own start, and their number


@inline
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
def _halve(first: int, last: int, centres: Array, order: Array, top: int, least: int) -> None:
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


def _sort(boxes: Array, order: Array) -> None:
    """Bring neighbours together in `order`. After the first splits, threads take the stretches side by side."""
    centres, top = np.ascontiguousarray((boxes[:, :3] + boxes[:, 3:]).T), 1 << len(order).bit_length()
    stretch = max(top // _PARTS, 1024)
    _halve(1, centres, order, top, stretch)
    _halve(-(-len(order) // stretch), centres, order, stretch, LANES)


@kernel
def _label(tree: _Tree, starts: Array, members: Array) -> None:
    for k in range(len(tree.order)):
        h = tree.labels[k // LANES, 0, k % LANES] = tree.order[k]
        for i in range(tree.labels.shape[1] - 1):
            tree.labels[k // LANES, 1 + i, k % LANES] = members[starts[h] + i] if starts[h] + i < starts[h + 1] else -1


@inline
def _enclose(nodes: Array, node: int, c: int) -> float:
    bound = nodes[node, c, 0]
    for lane in range(1, LANES):
        bound = min(bound, nodes[node, c, lane]) if c < 3 else max(bound, nodes[node, c, lane])
    return bound


@batched(grain=1000)
def _fit_leaves(first: int, last: int, boxes: Array, nodes: Array, order: Array) -> None:
    for k in range(first * LANES, min(last * LANES, len(order))):
        for c in range(6):
            nodes[k // LANES, c, k % LANES] = boxes[order[k], c]


@batched(grain=100)
def _fit_branches(first: int, last: int, nodes: Array, below: int, level: int) -> None:
    """Fit these nodes of the level that starts at `level`. The one under it starts at `below`."""
    for k in range(first * LANES, min(last * LANES, level - below)):
        for c in range(6):
            nodes[level + k // LANES, c, k % LANES] = _enclose(nodes, below + k, c)


def _empty_tree(first: int, last: int, points: int) -> _Tree:
    """A tree for the boxes `first` to `last - 1`, with labels for this many points of each."""
    counts = [max(1, -((first - last) // LANES))]
    while counts[-1] > 1:
        counts.append(-(-counts[-1] // LANES))
    nodes = lane_zeros(sum(counts), 6)
    nodes[:, :3], nodes[:, 3:] = np.inf, -np.inf
    labels = lane_zeros(counts[0], 1 + points)
    labels[:] = -1.0
    return _Tree(nodes, np.cumsum([0, *counts]), np.arange(first, last), labels)


@inline
def _overlaps(low: Vec, high: Vec, nodes: Array, j: int) -> Truth:
    lows, highs = take_run(nodes, j, (low, high))
    return (
        (low[0] <= highs[0]) & (low[1] <= highs[1]) & (low[2] <= highs[2])
        & (lows[0] <= high[0]) & (lows[1] <= high[1]) & (lows[2] <= high[2])
    )  # fmt: skip


@routine
def _leaves_near(low: Vec, high: Vec, tree: _Tree, queue: Array) -> tuple[int, int]:
    """Search level by level for the leaves that overlap a box, and return their range in `queue`."""
    queue[0], begin, end = 0, 0, 1
    for level in range(len(tree.levels) - 2, 0, -1):
        count = end
        for node in queue[begin:end]:
            bits = bits_of(_overlaps(low, high, tree.nodes, tree.levels[level] + node))
            while bits:
                queue[count], count, bits = LANES * node + lowest_bit(bits), count + 1, bits & (bits - 1)
        begin, end = end, count
    return begin, end


@inline
def _add_partners(
    a: int, boxes: Array, points: Array, tree: _Tree, leaves: Array, touched: Array, out: Array, count: int
) -> int:
    """Append the later hulls in these leaves that overlap hull a and have none of its `points`."""
    low, high = (boxes[a, 0], boxes[a, 1], boxes[a, 2]), (boxes[a, 3], boxes[a, 4], boxes[a, 5])
    labels, found = as_lanes(tree.labels), 0
    for leaf in leaves:
        bits = bits_of(_overlaps(low, high, tree.nodes, leaf) & (labels[leaf, 0] > a))
        touched[found, 0], touched[found, 1], found = leaf, bits, found + (bits != 0)
    # Several leaves share one word of bits, which saves mispredicted branches.
    for first in range(0, found, WORD):
        bits = 0
        for k in range(min(WORD, found - first)):
            leaf, apart = touched[first + k, 0], True
            for i in range(1, labels.shape[1]):
                for point in points:
                    apart &= labels[leaf, i] != point
            bits |= (bits_of(apart) & touched[first + k, 1]) << k * LANES
        while bits:
            at, bits = lowest_bit(bits), bits & (bits - 1)
            out[min(count, len(out) - 1)] = tree.order[LANES * touched[first + at // LANES, 0] + at % LANES]
            count += 1
    return count


@batched(grain=_PARTS, uneven=True)
def _query(
    first: int, last: int, boxes: Array, starts: Array, members: Array, moving: _Tree, fixed: _Tree,
    self_contact: bool, found: _Found,
) -> None:  # fmt: skip
    nodes, leaves, parts = moving.nodes, moving.levels[1], len(found.counts)
    own, other = scratch(np.int32, len(nodes)), scratch(np.int32, len(fixed.nodes))
    touched = scratch(np.int32, len(own) + len(other), 2)
    for part in range(first, last):
        count, out = 0, found.partners[part]
        for leaf in range(leaves * part // parts, leaves * (part + 1) // parts):
            low = _enclose(nodes, leaf, 0), _enclose(nodes, leaf, 1), _enclose(nodes, leaf, 2)
            high = _enclose(nodes, leaf, 3), _enclose(nodes, leaf, 4), _enclose(nodes, leaf, 5)
            begin, end = _leaves_near(low, high, moving, own) if self_contact else (0, 0)
            start, stop = _leaves_near(low, high, fixed, other)
            for a in moving.order[leaf * LANES : (leaf + 1) * LANES]:
                before, points = count, members[starts[a] : starts[a + 1]]
                count = _add_partners(a, boxes, points, moving, own[begin:end], touched, out, count)
                count = _add_partners(a, boxes, points, fixed, other[start:stop], touched, out, count)
                found.runs[a, 0], found.runs[a, 1] = part * len(out) + before, count - before
            found.counts[part], total = count, 0
            for each in found.counts:
                total += each
            if total > MAX_PAIRS:  # The search is given up, so it does not matter when a thread notices.
                return


@batched(grain=2000, uneven=True)
def _group(first: int, last: int, partners: Array, runs: Array, offsets: Array, pairs: Array) -> None:
    for a in range(first, last):
        for p in range(offsets[a], offsets[a + 1]):
            pairs[p, 0], pairs[p, 1] = a, partners[runs[a, 0] + p - offsets[a]] if runs[a, 0] >= 0 else a + 1


class BroadPhase:
    """Finds the overlapping boxes of hulls, of which the first `moving` move.

    Hull h holds the points members[starts[h]:starts[h + 1]]. Pairs that share a point, and pairs
    of fixed hulls, are left out. The last `linked` moving hulls meet only each other, two by two.
    """

    def __init__(self, starts: Array, members: Array, moving: int, self_contact: bool, linked: int = 0) -> None:
        self._hulls, self._self_contact = (starts, members), self_contact
        self._moving = _empty_tree(0, moving - linked, int(np.diff(starts[: moving - linked + 1]).max()))
        self._fixed = _empty_tree(moving, len(starts) - 1, 0)
        parts, runs = _PARTS if moving > 512 else 1, np.full((moving, 2), -1)
        runs[moving - linked :, 1] = 1 - np.arange(linked) % 2
        self._found = _Found(np.empty((parts, 64 + 2 * moving), np.int32), np.empty(parts, np.int64), runs)
        self._refits, self.refit_fixed = 0, True

    def _fit(self, boxes: Array) -> None:
        for tree in (self._moving, self._fixed) if self.refit_fixed else (self._moving,):
            if self._refits % _REFITS_PER_SORT == 0:
                _sort(boxes, tree.order)
                _label(tree, *self._hulls)
            _fit_leaves(len(tree.labels), boxes, tree.nodes, tree.order)
            starts = tree.levels.tolist()
            for below, level, above in zip(starts, starts[1:], starts[2:]):
                _fit_branches(above - level, tree.nodes, below, level)
        self._refits, self.refit_fixed = self._refits + 1, False

    def pairs(self, boxes: Array) -> tuple[Array, Array]:
        """Pairs (a, b) with a < b, grouped by a, and where each moving hull's group starts."""
        self._fit(boxes)
        while True:
            partners, counts, runs = self._found
            counts[:] = 0
            _query(len(counts), boxes, *self._hulls, self._moving, self._fixed, self._self_contact, self._found)
            most = max(sizes := counts.tolist())
            limit_pairs(sum(sizes))
            if most <= partners.shape[1]:
                offsets = np.zeros(len(runs) + 1, np.int64)
                np.cumsum(runs[:, 1], out=offsets[1:])
                _group(len(runs), partners.ravel(), runs, offsets, pairs := np.empty((offsets[-1], 2), np.int32))
                return pairs, offsets
            self._found = _Found(np.empty((len(counts), most * 3 // 2), np.int32), counts, runs)
