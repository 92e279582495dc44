"""A square room that agents leave by one door."""

import numpy as np

from bcadmm.artifact.studies.files import scene
from bcadmm.result import Result
from bcadmm.running.scene import Scene

_SIDE = 12.0


def _rectangle(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def one_door(agents: int, width: float, seed: int) -> Scene:
    """Discs of radius 0.2 m, at 1.34 m/s. The exit begins a metre beyond the door."""
    random = np.random.default_rng(seed)
    places = 0.6 * (1 + np.indices((19, 19)).reshape(2, -1).T)
    jambs = [(0.0, (_SIDE - width) / 2), ((_SIDE + width) / 2, _SIDE)]
    return scene(
        kind="navigation",
        start=random.permutation(places)[:agents] + random.uniform(-0.05, 0.05, (agents, 2)),
        radius=0.2,
        max_speed=1.34,
        boundary=_rectangle(0, 0, _SIDE + 3, _SIDE),
        obstacles=[{"polygon": _rectangle(_SIDE, low, _SIDE + 0.2, high)} for low, high in jambs],
        exits=[_rectangle(_SIDE + 1.2, 0, _SIDE + 3, _SIDE)],
        motion={},
    )


def door_flow(result: Result) -> float:
    """Agents per second, between the first tenth and the last."""
    first, last = np.quantile(result.arrays["exit_times"], [0.1, 0.9])
    return float(0.8 * len(result.x) / (last - first))
