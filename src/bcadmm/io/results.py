"""Result folders. docs/reference.md defines the format."""

import json
import os
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bcadmm.errors import InputError
from bcadmm.result import Result

FORMAT_VERSION = 1
_OWN_FILES = {
    "summary.json", "history.csv", "solution.npz", "solution.vtu", "trajectory.csv", "picture.png", "animation.gif",
}  # fmt: skip
_STAGING = ".partial-"


def check_destination(folder: Path) -> None:
    """Refuse, before any work is done, a folder in which writing a result would destroy something else."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file; the result needs a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"no permission to write in {existing}")
    clashes = sorted(name for name in _OWN_FILES if (folder / name).exists())
    if clashes and not _holds_result(folder):
        raise InputError(f"{folder} holds {clashes[0]}, which is not from a bcadmm result; choose another folder")


def _holds_result(folder: Path) -> bool:
    try:
        return {"format_version", "solver"} <= json.loads((folder / "summary.json").read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return any(folder.glob(f"{_STAGING}*"))


def _write_for_viewers(result: Result, folder: Path) -> None:
    arrays, kind = result.arrays, result.summary["kind"]
    if kind == "navigation":
        frames = np.array([arrays["x0"], result.x]) if result.path is None else result.path
        frame, agent = np.indices(frames.shape[:2]).reshape(2, -1)
        table = pd.DataFrame({"frame": frame, "agent": agent, "x": frames[..., 0].ravel(), "y": frames[..., 1].ravel()})
        table.to_csv(folder / "trajectory.csv", index=False)
    elif kind == "uav":
        from scipy.interpolate import BPoly

        curves = BPoly(arrays["control_points"].transpose(1, 0, 2), np.r_[0, np.cumsum(arrays["durations"])])
        times = np.linspace(0, curves.x[-1], 10 * len(arrays["durations"]) + 1)
        columns = ["time", *(rate + axis for rate in ("", "v", "a") for axis in "xyz")]
        table = pd.DataFrame(np.column_stack([times, *(curves(times, order) for order in range(3))]), columns=columns)
        table.to_csv(folder / "trajectory.csv", index=False)
    else:
        import meshio

        x0, x = (np.pad(points, [(0, 0), (0, 3 - points.shape[1])]) for points in (arrays["x0"], result.x))
        cells: list[Any] = [("vertex", np.arange(len(x))[:, None])]
        if kind == "deformable":
            cells = [("triangle", arrays["triangles"])]
            if arrays["elements"].shape[1] == 4 and len(arrays["elements"]):
                cells.append(("tetra", arrays["elements"]))
        meshio.write(folder / "solution.vtu", meshio.Mesh(x, cells, point_data={"displacement": x - x0}))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a result folder. It replaces an earlier result there, and leaves all other files alone.

    Files are written aside and then renamed, with summary.json last: a folder that has it is whole.
    """
    folder = Path(folder)
    check_destination(folder)
    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
    try:
        result.history.to_csv(staging / "history.csv", index=False)
        np.savez(staging / "solution.npz", allow_pickle=False, **result.arrays)
        _write_for_viewers(result, staging)
        summary = {"format_version": FORMAT_VERSION, **result.summary}
        (staging / "summary.json").write_text(json.dumps(summary, indent=2, default=_plain) + "\n", encoding="utf-8")
    except BaseException:
        shutil.rmtree(staging)
        raise
    (folder / "summary.json").unlink(missing_ok=True)
    for name in [*(_OWN_FILES - {"summary.json"}), "summary.json"]:
        if (staging / name).exists():
            (staging / name).replace(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
    for leftover in folder.glob(f"{_STAGING}*"):
        shutil.rmtree(leftover)


def load_result(folder: str | os.PathLike[str], arrays: bool = True) -> Result:
    """Read a result folder; without `arrays`, only its summary and history."""
    folder = Path(folder)
    if not (folder / "summary.json").is_file():
        raise InputError(f"{folder} has no summary.json, so it is not a finished result")
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(f"it has format {summary['format_version']}; upgrade bcadmm")
        history = pd.read_csv(folder / "history.csv")
        if not arrays:
            return Result(summary, history, {})
        with np.load(folder / "solution.npz") as stored:
            return Result(summary, history, dict(stored))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read the result in {folder}: {error}") from error
