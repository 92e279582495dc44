"""Crowds."""

import numpy as np

from bcadmm.arrays import one_each
from bcadmm.errors import InputError
from bcadmm.io.agents import read_agents
from bcadmm.io.readers.entries import Source, at
from bcadmm.problem import Problem
from bcadmm.scenes.navigation import navigation


def read(source: Source) -> Problem:
    scene = source.scene
    if "agents" in scene:
        with at("agents"):
            start, goal, radius, notes = read_agents(source.path(scene["agents"]))
        source.notes += [f"{scene['agents']}: {note}" for note in notes]
    else:
        start, goal = np.array(scene["start"], float), np.array(scene["goal"], float)
        radius = np.full(len(start), np.nan)
    if len(start) != len(goal):
        raise InputError(f"start has {len(start)} agents and goal has {len(goal)}; give each agent a goal")
    radius = np.where(np.isnan(radius), one_each(scene.get("radius", 0.5), len(start), "radius"), radius)
    entries = scene.get("obstacles", [])
    polygons = [np.array(entry["polygon"], float) for entry in entries if "polygon" in entry]
    discs = [[*entry["disc"]["center"], entry["disc"]["radius"]] for entry in entries if "disc" in entry]
    return navigation(start, goal, radius, polygons, np.array(discs, float).reshape(-1, 3), **source.barrier)
