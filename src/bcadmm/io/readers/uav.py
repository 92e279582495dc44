"""Flights."""

import numpy as np

from bcadmm.errors import InputError
from bcadmm.io.readers.entries import Entry, Source, at, corners
from bcadmm.running.scene import Scene
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.uav import flight

_NUMBERS = {"clearance", "max_speed", "max_acceleration", "min_thrust", "gravity"}
_VECTORS = {"waypoints", "start_velocity", "start_acceleration", "end_velocity"}


def _drone(entry: Entry, label: str) -> Drone:
    if "waypoints" not in entry:
        raise InputError(f"{label}'waypoints' is a required property; add it")
    keys: Entry = {key: float(entry[key]) for key in entry.keys() & _NUMBERS}
    keys |= {key: np.array(entry[key], float) for key in entry.keys() & _VECTORS}
    keys |= {key: entry[key] for key in entry.keys() & {"duration", "max_curves"}}
    within, count = np.array(entry.get("pass_within"), float), len(keys["waypoints"])
    if within.ndim and len(within) != count:
        raise InputError(
            f"{label}pass_within has {len(within)} entries for {count} waypoints; give one for each, or null"
        )
    if "bounds" in entry:
        with at(f"{label}bounds"):
            keys["bounds"] = corners(entry["bounds"])[[0, -1]]
            if not np.ptp(keys["bounds"], axis=0).all():
                raise InputError("min equals max along an axis; leave some room")
    return Drone(pass_within=np.broadcast_to(np.where(np.isnan(within), np.inf, within), count), label=label, **keys)


def read(source: Source) -> Scene:
    scene, entries = source.scene, source.scene.get("drones", [{}])
    if len(entries) > 1 and "separation" not in scene:
        raise InputError("several drones need a separation; add their least distance")
    drones = [
        _drone(scene | entry, f"drones[{number}]: " * ("drones" in scene)) for number, entry in enumerate(entries)
    ]
    apart: Entry = {key: float(scene[key]) for key in scene.keys() & {"separation", "downwash"}}
    return flight(drones, source.obstacles(), **apart, **source.barrier)
