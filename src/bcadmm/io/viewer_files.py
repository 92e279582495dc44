"""The files of a result folder that other programs open: a table of the trajectory, or a mesh for ParaView."""

import itertools
import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bcadmm.arrays import Array
from bcadmm.result import Result, von_mises
from bcadmm.running.frames import stretches

MAX_ROWS = 500_000
_log = logging.getLogger("bcadmm")


def _agents(result: Result, folder: Path) -> None:
    """A long path gives only evenly spaced frames, under their own numbers."""
    frames = np.array([result.arrays["x0"], result.x]) if result.path is None else result.path
    count, agents = frames.shape[:2]
    kept, first, parts = np.linspace(0, count - 1, min(count, max(2, MAX_ROWS // agents))).round().astype(int), 0, []
    if len(kept) < count:
        _log.warning("trajectory.csv has %d of the %d frames; solution.npz has them all", len(kept), count)
    for part in stretches(frames):
        parts.append(part[kept[(kept >= first) & (kept < first + len(part))] - first])
        first += len(part)
    x, y = np.concatenate(parts).reshape(-1, 2).T
    table = pd.DataFrame(
        {"frame": np.repeat(kept, agents), "agent": np.tile(np.arange(agents), len(kept)), "x": x, "y": y}
    )
    table.to_csv(folder / "trajectory.csv", index=False)


def _flight(result: Result, folder: Path) -> None:
    from scipy.interpolate import BPoly

    arrays = result.arrays
    curves = BPoly(arrays["control_points"].transpose(1, 0, 2), np.r_[0, np.cumsum(arrays["durations"])])
    times = np.linspace(0, curves.x[-1], 10 * len(arrays["durations"]) + 1)
    columns = ["time", *(rate + axis for rate in ("", "v", "a") for axis in "xyz")]
    table = pd.DataFrame(np.column_stack([times, *(curves(times, order) for order in range(3))]), columns=columns)
    table.to_csv(folder / "trajectory.csv", index=False)


def _mesh(result: Result, folder: Path) -> None:
    import meshio

    arrays = result.arrays
    x0, x = (
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]) for points in (arrays.get("rest", arrays["x0"]), result.x)
    )
    cells: list[Any] = [("vertex", np.arange(len(x))[:, None])]
    if result.summary["kind"] == "deformable":
        cells = [("triangle", arrays["triangles"])]
        if arrays["elements"].shape[1] == 4 and len(arrays["elements"]):
            cells.append(("tetra", arrays["elements"]))
    fields = {"displacement": x - x0}
    for name in arrays.keys() & {"stress", "strain", "contact_force"}:
        fields[name] = np.pad(arrays[name], [(0, 0), *((0, 3 - n) for n in arrays[name].shape[1:])]).reshape(len(x), -1)
    if "stress" in arrays:
        fields["von_mises"] = von_mises(arrays["stress"])
    meshio.write(folder / "solution.vtu", meshio.Mesh(x, cells, point_data=dict(sorted(fields.items()))))


def write_overlaps(triangles: Array, folder: Path) -> Path:
    """A file of these triangles (count, 3, 3), under a name that is not taken."""
    import meshio

    folder.mkdir(parents=True, exist_ok=True)
    names = (folder / f"overlaps{f'_{number}' if number else ''}.vtu" for number in itertools.count())
    path = next(path for path in names if not path.exists())
    meshio.write_points_cells(
        path, triangles.reshape(-1, 3), [("triangle", np.arange(3 * len(triangles)).reshape(-1, 3))]
    )
    return path


def write_for_viewers(result: Result, folder: Path) -> None:
    {"navigation": _agents, "uav": _flight}.get(result.summary["kind"], _mesh)(result, folder)
