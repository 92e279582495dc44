"""From a scene file to a `Problem`. docs/scenes.md defines the format."""

from pathlib import Path

from bcadmm.io.readers import deformable, navigation, uav
from bcadmm.io.readers.entries import Source, at
from bcadmm.io.scene_document import read_document
from bcadmm.problem import Problem
from bcadmm.running.driver import SOLVERS, setting_names
from bcadmm.settings import unknown_name

_READERS = {"deformable": deformable.read, "navigation": navigation.read, "uav": uav.read}


def read_scene(path: Path) -> Problem:
    scene = read_document(path)
    source = Source(path.parent, scene)
    with at(path):
        known = set().union(*map(setting_names, SOLVERS))
        for key in scene.get("settings", {}).keys() - known:
            raise unknown_name("key in settings", key, known)
        problem = _READERS[scene["kind"]](source)
    problem.defaults |= scene.get("settings", {})
    problem.description.name, problem.description.notes = path.name, source.notes + problem.description.notes
    return problem
