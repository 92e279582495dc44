"""Grid maps of the four kinds in the MovingAI benchmark, made here from a seed. True is blocked."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import label
from scipy.sparse.csgraph import minimum_spanning_tree

from bcadmm.arrays import Array
from bcadmm.artifact.studies.files import scene
from bcadmm.running.scene import Scene


def scattered(side: int = 32) -> Array:
    return np.random.default_rng(0).random((side, side)) < 0.1


def _chambers(count: int, inside: int, door: int, extra: float) -> Array:
    """Square chambers, with the doors of a random spanning tree and a share of the others."""
    random, pitch = np.random.default_rng(0), inside + 1
    blocked, numbers = np.zeros((count * pitch + 1,) * 2, bool), np.arange(count**2).reshape(count, count)
    blocked[::pitch], blocked[:, ::pitch] = True, True
    a, b = np.r_[numbers[:-1].ravel(), numbers[:, :-1].ravel()], np.r_[numbers[1:].ravel(), numbers[:, 1:].ravel()]
    tree = minimum_spanning_tree(sp.csr_array((1 + random.random(len(a)), (a, b)), (count**2,) * 2)).toarray()
    for first, second in zip(a, b):
        if tree[first, second] or random.random() < extra:
            (row, column), shift = pitch * np.array(divmod(second, count)), 1 + random.integers(inside - door + 1)
            own, wall, along = (blocked, row, column) if second - first > 1 else (blocked.T, column, row)
            own[wall, along + shift : along + shift + door] = False
    return blocked


def rooms() -> Array:
    return _chambers(8, 3, 1, 0.6)


def maze() -> Array:
    return _chambers(10, 2, 2, 0.0)


def warehouse(rows: int = 20, columns: int = 10, shelf: int = 10, yard: int = 25) -> Array:
    shelves = np.tile(np.pad(np.ones((2, shelf), bool), [(0, 1), (0, 1)]), (rows, columns))[:, :-1]
    return np.pad(np.pad(shelves, [(1, 0), (yard, yard)]), 1, constant_values=True)


def map_text(blocked: Array) -> str:
    rows = ["".join(row) for row in np.where(blocked, "@", ".")]
    return "\n".join(["type octile", f"height {blocked.shape[0]}", f"width {blocked.shape[1]}", "map", *rows, ""])


def crowd_on(blocked: Array, agents: int, seed: int, duration: float = 600) -> Scene:
    """Starts and goals are different cells of the largest open region."""
    regions, random = label(~blocked)[0], np.random.default_rng(seed)
    cells = np.argwhere(regions == np.bincount(regions[regions > 0]).argmax())[:, ::-1] + 0.5
    return crowd_between(blocked, random.permutation(cells)[:agents], random.permutation(cells)[:agents], duration)


def crowd_between(blocked: Array, start: Array, goal: Array, duration: float, **keys: float) -> Scene:
    with tempfile.TemporaryDirectory() as folder:
        grid, table = Path(folder) / "grid.map", Path(folder) / "agents.csv"
        grid.write_text(map_text(blocked))
        np.savetxt(table, np.c_[start, goal], "%g", ",")
        return scene(
            kind="navigation", map=str(grid), agents=str(table), radius=0.3, motion={"duration": duration}, **keys
        )
