"""All overlapping pairs among axis-aligned boxes, from a bounding-volume tree.

A box is a row (low x, y, z, high x, y, z). The tree is implicit: node i has children 2i and 2i + 1,
and leaf j holds `LEAF` consecutive boxes of `order`.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.jit import batched, inline, kernel

LEAF = 8
MAX_PAIRS = 40_000_000
_LANES = 16
_REFITS_PER_SORT = 16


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


@kernel
def _sort(centres: Array, order: Array, leaves: int) -> None:
    """Split every node at its median along its longest axis. `centres` is (3, boxes)."""
    span = leaves * LEAF
    while span > LEAF:
        for first in range(0, len(order) - span // 2, span):
            last = min(first + span, len(order))
            longest, extent = 0, -1.0
            for axis in range(3):
                low, high = np.inf, -np.inf
                for i in range(first, last):
                    low, high = min(low, centres[axis, order[i]]), max(high, centres[axis, order[i]])
                if high - low > extent:
                    longest, extent = axis, high - low
            _select(order, centres[longest], first, last, first + span // 2)
        span //= 2


@kernel
def _refit(boxes: Array, order: Array, packed: Array, nodes: Array) -> None:
    leaves = len(nodes) // 2
    for leaf in range(leaves):
        for axis in range(3):
            low, high = np.inf, -np.inf
            for k in range(min(LEAF, len(order) - leaf * LEAF)):
                box = order[leaf * LEAF + k]
                packed[leaf, axis, k], packed[leaf, 3 + axis, k] = boxes[box, axis], boxes[box, 3 + axis]
                low, high = min(low, boxes[box, axis]), max(high, boxes[box, 3 + axis])
            nodes[leaves + leaf, axis], nodes[leaves + leaf, 3 + axis] = low, high
    for node in range(leaves - 1, 0, -1):
        for axis in range(3):
            nodes[node, axis] = min(nodes[2 * node, axis], nodes[2 * node + 1, axis])
            nodes[node, 3 + axis] = max(nodes[2 * node, 3 + axis], nodes[2 * node + 1, 3 + axis])


class BoxTree:
    """A tree over the boxes `first` to `last - 1` of an array."""

    def __init__(self, first: int, last: int) -> None:
        self.order = np.arange(first, last)
        leaves = 1 << max(0, (last - first - 1) // LEAF).bit_length()
        self.nodes = np.empty((2 * leaves, 6))
        self.packed = np.empty((leaves, 6, LEAF))
        self.packed[:, :3], self.packed[:, 3:] = np.inf, -np.inf
        self._refits = 0

    def fit(self, boxes: Array) -> None:
        if self._refits % _REFITS_PER_SORT == 0:
            _sort(np.ascontiguousarray((boxes[:, :3] + boxes[:, 3:]).T), self.order, len(self.packed))
        self._refits += 1
        _refit(boxes, self.order, self.packed, self.nodes)


@inline
def _overlap(a: Array, i: int, b: Array, j: int) -> bool:
    return (
        (a[i, 0] <= b[j, 3]) & (a[i, 1] <= b[j, 4]) & (a[i, 2] <= b[j, 5])
        & (b[j, 0] <= a[i, 3]) & (b[j, 1] <= a[i, 4]) & (b[j, 2] <= a[i, 5])
    )  # fmt: skip


@inline
def _overlaps_in_leaf(boxes: Array, a: int, packed: Array, leaf: int) -> int:
    """One bit for each box of the leaf that overlaps box a; free of branches, for vector instructions."""
    bits = 0
    for k in range(LEAF):
        hit = True
        for axis in range(3):
            hit &= (boxes[a, axis] <= packed[leaf, 3 + axis, k]) & (packed[leaf, axis, k] <= boxes[a, 3 + axis])
        bits |= int(hit) << k
    return bits


@inline
def _share_a_point(starts: Array, members: Array, a: int, b: int) -> bool:
    shared = False
    for i in range(starts[a], starts[a + 1]):
        for j in range(starts[b], starts[b + 1]):
            shared |= members[i] == members[j]
    return shared


@inline
def _next_node(node: int) -> int:
    """The node after this one's subtree in depth-first order, or 0 after the last."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@batched(grain=_LANES, uneven=True)
def _query(
    first: int, last: int, boxes: Array, starts: Array, members: Array, order: Array, nodes: Array,
    other_order: Array, other_nodes: Array, other_packed: Array, same: bool, found: Array, counts: Array,
) -> float:  # fmt: skip
    leaves, other_leaves = len(nodes) // 2, len(other_nodes) // 2
    used = (len(order) + LEAF - 1) // LEAF
    for lane in range(first, last):
        count = counts[lane]
        for leaf in range(used * lane // len(counts), used * (lane + 1) // len(counts)):
            node = 1
            while node:
                if _overlap(nodes, leaves + leaf, other_nodes, node):
                    if node < other_leaves:
                        node *= 2
                        continue
                    other = node - other_leaves
                    for i in range(leaf * LEAF, min(leaf * LEAF + LEAF, len(order))):
                        a = order[i]
                        if (same and other < leaf) or not _overlap(boxes, a, other_nodes, node):
                            continue
                        bits, j = _overlaps_in_leaf(boxes, a, other_packed, other), other * LEAF
                        while bits:
                            if bits & 1 and not (same and j <= i):
                                b = other_order[j]
                                if not (same and _share_a_point(starts, members, a, b)):
                                    if count < found.shape[1]:
                                        found[lane, count, 0], found[lane, count, 1] = min(a, b), max(a, b)
                                    count += 1
                            bits, j = bits >> 1, j + 1
                node = _next_node(node)
        counts[lane] = count
    return 0.0


@kernel
def _group(found: Array, counts: Array, links: Array, moving: int) -> tuple[Array, Array]:
    offsets = np.zeros(moving + 2, np.int64)
    for k in range(len(links)):
        offsets[links[k, 0] + 2] = 1
    for lane in range(len(counts)):
        for k in range(counts[lane]):
            offsets[found[lane, k, 0] + 2] += 1
    for a in range(moving):
        offsets[a + 2] += offsets[a + 1]
    pairs = np.empty((offsets[moving + 1], 2), np.uint32)
    for lane in range(len(counts)):
        for k in range(counts[lane]):
            a = found[lane, k, 0]
            pairs[offsets[a + 1], 0], pairs[offsets[a + 1], 1] = a, found[lane, k, 1]
            offsets[a + 1] += 1
    for k in range(len(links)):
        a = links[k, 0]
        pairs[offsets[a + 1], 0], pairs[offsets[a + 1], 1] = a, links[k, 1]
        offsets[a + 1] += 1
    return pairs, offsets[: moving + 1]


class BroadPhase:
    """Finds the overlapping boxes of hulls, of which the first `moving` move.

    Hull h holds the points members[starts[h]:starts[h + 1]]. Pairs that share a point, and pairs
    of fixed hulls, are left out. The last `linked` moving hulls meet only each other, two by two.
    """

    def __init__(self, starts: Array, members: Array, moving: int, self_contact: bool, linked: int = 0) -> None:
        self._hulls = starts, members
        self._moving = BoxTree(0, moving - linked)
        self._links = np.arange(moving - linked, moving, dtype=np.uint32).reshape(-1, 2)
        self._fixed = BoxTree(moving, len(starts) - 1)
        self._others = [self._moving] * self_contact + [self._fixed] * (len(starts) - 1 > moving)
        self._found = np.empty((_LANES if moving > 512 else 1, 64, 2), np.uint32)
        self._fixed_fitted = False

    def pairs(self, boxes: Array) -> tuple[Array, Array]:
        """Pairs (a, b) with a < b, grouped by a, and where each moving hull's group starts."""
        tree = self._moving
        tree.fit(boxes)
        if not self._fixed_fitted:
            self._fixed.fit(boxes)
            self._fixed_fitted = True
        while True:
            counts = np.zeros(len(self._found), np.int64)
            for other in self._others:
                _query(
                    len(counts), boxes, *self._hulls, tree.order, tree.nodes,
                    other.order, other.nodes, other.packed, other is tree, self._found, counts,
                )  # fmt: skip
            most = int(counts.max())
            if most <= self._found.shape[1]:
                return _group(self._found, counts, self._links, len(tree.order) + self._links.size)
            if counts.sum() > MAX_PAIRS:
                raise InputError(
                    f"{counts.sum():,} pairs are within reach of each other, and the limit is {MAX_PAIRS:,}; "
                    "use a smaller barrier width or thickness, or a coarser mesh"
                )
            self._found = np.empty((len(counts), most * 3 // 2, 2), np.uint32)
