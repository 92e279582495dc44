"""Result folders. docs/reference.md defines the format."""

import json
import os
import re
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.io.viewer_files import write_for_viewers
from bcadmm.result import Result
from bcadmm.running.frames import stretches

FORMAT_VERSION = 1
_OWN_FILES = {
    "summary.json", "history.csv", "solution.npz", "solution.vtu", "trajectory.csv", "picture.png", "animation.gif",
    "solution.pvd", "steps",
}  # fmt: skip
_STAGING = ".partial-"


def check_destination(folder: Path) -> None:
    """Refuse, before any work is done, a folder in which writing a result would destroy something else."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file; the result needs a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"no permission to write in {existing}")
    clashes = sorted(name for name in _OWN_FILES if (folder / name).is_file())
    if clashes and not _holds_result(folder):
        raise InputError(f"{folder} holds {clashes[0]}, which is not from a bcadmm result; choose another folder")


def _holds_result(folder: Path) -> bool:
    try:
        return {"format_version", "solver"} <= json.loads((folder / "summary.json").read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return any(folder.glob(f"{_STAGING}*"))


def _write_arrays(arrays: dict[str, Array], path: Path) -> None:
    """As `np.savez`, but a long path passes through memory a stretch at a time."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, given in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                if (array := np.asarray(given)).dtype.hasobject or not (array.ndim and array.flags.c_contiguous):
                    np.lib.format.write_array(file, array, allow_pickle=False)
                    continue
                np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
                for part in stretches(array):
                    file.write(part.tobytes())


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def _replace_steps(old: Path, new: Path) -> None:
    """Replace the files of the time steps, and leave any others."""
    for path in [*old.glob("bodies_*.vtu"), *old.glob("obstacles_*.vtu")]:
        path.unlink()
    for path in new.glob("*"):
        path.replace(old / path.name)
    if not any(old.iterdir()):
        old.rmdir()


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Write a result folder. It replaces an earlier result there, and leaves all other files alone.

    Files are written aside and then renamed, with summary.json last: a folder that has it is whole.
    """
    folder = Path(folder)
    check_destination(folder)
    replaces = _holds_result(folder)
    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
    try:
        result.history.to_csv(staging / "history.csv", index=False)
        _write_arrays(result.arrays, staging / "solution.npz")
        write_for_viewers(result, staging)
        summary = {"format_version": FORMAT_VERSION, **result.summary}
        (staging / "summary.json").write_text(json.dumps(summary, indent=2, default=_plain) + "\n", encoding="utf-8")
    except BaseException:
        shutil.rmtree(staging)
        raise
    (folder / "summary.json").unlink(missing_ok=True)
    for name in [*(_OWN_FILES - {"summary.json"}), "summary.json"]:
        if (folder / name).is_dir():
            _replace_steps(folder / name, staging / name)
        elif (staging / name).exists():
            (staging / name).replace(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
    for export in folder.glob("crazyswarm*.csv") if replaces else ():  # Nobody should fly an outdated one.
        if re.fullmatch(r"crazyswarm(_\d+)?\.csv", export.name):
            export.unlink()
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
