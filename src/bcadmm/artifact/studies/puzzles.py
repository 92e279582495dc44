"""Small puzzles on a grid, with passages for one agent, that a brute-force search can solve."""

import itertools
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from bcadmm.arrays import Array
from bcadmm.artifact.studies.grids import crowd_between
from bcadmm.running.scene import Scene

_MOST_STATES = 100_000


class Puzzle(NamedTuple):
    blocked: Array
    start: Array  # (agents, 2): a row and a column
    goal: Array

    def fewest_moves(self) -> float:
        """Of one agent at a time, to a free cell beside it. Infinite if there are none, or the search is too large."""
        cells = list(map(tuple, np.argwhere(~self.blocked).tolist()))
        beside = {a: [b for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1] for a in cells}
        start, goal = (tuple(map(tuple, each.tolist())) for each in (self.start, self.goal))
        seen = {start: 0}
        queue = deque(seen)
        while queue and goal not in seen and len(seen) < _MOST_STATES:
            state = queue.popleft()
            for agent, cell in enumerate(state):
                after = {(*state[:agent], free, *state[agent + 1 :]) for free in beside[cell] if free not in state}
                new = [each for each in sorted(after) if each not in seen]
                queue.extend(new)
                seen |= dict.fromkeys(new, seen[state] + 1)
        return seen.get(goal, np.inf)

    def is_tricky(self) -> bool:
        """Whether it can be solved, but only if some agent leaves its shortest way."""
        alone = sum(Puzzle(self.blocked, a[None], b[None]).fewest_moves() for a, b in zip(self.start, self.goal))
        return alone < self.fewest_moves() < np.inf

    def scene(self, duration: float = 600, **keys: float) -> Scene:
        return crowd_between(self.blocked, self.start[:, ::-1] + 0.5, self.goal[:, ::-1] + 0.5, duration, **keys)


def _passages(random: np.random.Generator) -> Array:
    """Connected cells, of which no four form a square."""
    blocked = np.ones(random.integers([2, 4], [6, 9]), bool)
    blocked[tuple(random.integers(blocked.shape))] = False
    wanted = random.integers(6, 17)
    for cell in map(tuple, random.integers(blocked.shape, size=(400, 2))):
        trial = blocked.copy()
        trial[cell] = False
        has_square = (~(trial[1:, 1:] | trial[:-1, 1:] | trial[1:, :-1] | trial[:-1, :-1])).any()
        if np.sum(~trial) <= wanted and label(~trial)[1] == 1 and not has_square:
            blocked = trial
    return blocked


def puzzle(seed: int) -> Puzzle:
    """A tricky one. It has 2 to 6 agents, by the seed."""
    agents = 2 + seed % 5
    for attempt in itertools.count():
        random = np.random.default_rng([seed, attempt])
        blocked = _passages(random)
        cells = np.argwhere(~blocked)
        drawn = Puzzle(blocked, random.permutation(cells)[:agents], random.permutation(cells)[:agents])
        if len(cells) > agents and drawn.is_tricky():
            break
    return drawn
