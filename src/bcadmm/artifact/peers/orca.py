"""ORCA beside `bcadmm` on the ring of agents."""

import time
from typing import Any

import numpy as np
import pyrvo
from scipy.spatial import KDTree

from bcadmm.api import load_scene, solve
from bcadmm.arrays import Array

_TIME_STEP, _SPEED, _MAX_STEPS = 0.1, 1.5, 10_000


def _simulate(start: Array, goal: Array, radius: float, discs: Array, time_limit: float) -> tuple[Array, float]:
    """The circle example that comes with RVO2, scaled to this radius, with its nudge against deadlock."""
    simulator = pyrvo.RVOSimulator(_TIME_STEP, 10 * radius, 10, 3.0, 3.0, radius, _SPEED)
    for point in start:
        simulator.add_agent(tuple(point))
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    for x, y, size in discs:
        simulator.add_obstacle([(x + size * np.cos(a), y + size * np.sin(a)) for a in angles])
    simulator.process_obstacles()
    frames, seconds, random = [start], 0.0, np.random.default_rng(0)
    while len(frames) < _MAX_STEPS and seconds < time_limit:
        wish = goal - frames[-1]
        distance = np.linalg.norm(wish, axis=1, keepdims=True)
        if (distance <= radius).all():
            break
        wish = wish * _SPEED / np.maximum(distance, _SPEED) + random.normal(0, 1e-3, wish.shape)
        for agent, velocity in enumerate(wish):
            simulator.set_agent_pref_velocity(agent, tuple(velocity))
        started = time.perf_counter()
        simulator.do_step()
        seconds += time.perf_counter() - started
        frames.append(np.array([(p.x, p.y) for p in map(simulator.get_agent_position, range(len(start)))]))
    return np.array(frames), seconds


def compare_orca(size: int, time_limit: float) -> list[dict[str, Any]]:
    problem = load_scene("navigation", size=size)
    arrays = problem.description.arrays
    goal, radius = arrays["goal"], float(arrays["radius"][0])
    solve(problem, max_iterations=2)
    ours = solve(problem, time_limit=time_limit, record_path=True)
    runs = {
        "bcadmm": (ours.arrays["path"], ours.summary["solve_seconds"]),
        "orca": _simulate(problem.x0, goal, radius, arrays["discs"], time_limit),
    }
    return [
        {
            "scene": f"navigation {size}",
            "solver": name,
            "seconds": seconds,
            "arrived": int((np.linalg.norm(frames[-1] - goal, axis=1) <= radius).sum()),
            "mean_path_length": np.linalg.norm(np.diff(frames, axis=0), axis=2).sum(axis=0).mean(),
            "overlaps": sum(len(KDTree(frame).query_pairs(0.99 * 2 * radius)) for frame in frames),
        }
        for name, (frames, seconds) in runs.items()
    ]
