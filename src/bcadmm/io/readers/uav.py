"""Flights."""

import numpy as np

from bcadmm.io.readers.entries import Entry, Source
from bcadmm.problem import Problem
from bcadmm.scenes.uav import flight


def read(source: Source) -> Problem:
    scene = source.scene
    limits: Entry = {key: float(scene[key]) for key in scene.keys() & {"clearance", "max_speed", "max_acceleration"}}
    return flight(np.array(scene["waypoints"], float), source.obstacles(), **limits | source.barrier)
