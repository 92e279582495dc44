"""The two calls that most users need."""

import os
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from bcadmm.errors import InputError
from bcadmm.problem import Problem
from bcadmm.result import Result
from bcadmm.running.driver import Callback, Run, solver_named
from bcadmm.running.scene import Scene
from bcadmm.scenes import SCENES, build_scene
from bcadmm.settings import unknown_name


def load_scene(scene: str | os.PathLike[str], **settings: Any) -> Scene:
    """A built-in scene by name, with settings such as `size` and `seed`, or a YAML scene file."""
    if isinstance(scene, str) and scene in SCENES:
        return build_scene(scene, settings)
    path = Path(scene)
    if not path.suffix and not path.exists():
        raise unknown_name("scene", str(scene), SCENES)
    if settings:
        raise InputError(f"'{next(iter(settings))}' does not apply to a scene file; edit {path} instead")
    from bcadmm.io.scene_file import read_scene

    return read_scene(path)


def solve(
    problem: Problem,
    solver: str = "bcadmm",
    *,
    start: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Minimise the problem's energy, and return the best feasible point found. A scene with `motion` is simulated.

    start: a feasible point to begin from, such as an earlier result's `x`.
    callback: called as `callback(x, row)` for each row of the history; a true return value ends the run.
    settings: `time_limit`, `max_iterations`, `tolerance`, `threads`, `record_path`, and the solver's own.
    """
    scene = problem if isinstance(problem, Scene) else Scene(problem)
    run = Run(solver_named(solver), settings, scene.defaults, callback)
    if start is not None:
        scene = scene.starting_at(start)
    return scene.solve(run, progress)
