"""The manual's examples run, and its reference is complete."""

import re

import pytest
from support import ROOT, SOLVERS, solve_checked

import bcadmm
from bcadmm.running.driver import setting_names
from bcadmm.scenes import SCENES

PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
PYTHON = re.findall(r"```python\n(.*?)```", PAGES["python"], re.DOTALL)


@pytest.mark.parametrize("number", range(len(PYTHON)))
def test_python_example(number):
    exec(PYTHON[number], {"__name__": "example"})


@pytest.mark.parametrize("name", ["crowd", "tablecloth", "finger", "flight"])
def test_scene_example(name):
    path = ROOT / "examples" / f"{name}.yaml"
    assert path.read_text() in PAGES["scenes"]
    result = solve_checked(path)
    assert result.status == "converged" and not result.summary.get("warnings")


def test_everything_public_is_documented():
    documented = {
        "python": bcadmm.__all__,
        "paper_scenes": SCENES,
        "reference": set().union(*map(setting_names, SOLVERS)),
    }
    for page, names in documented.items():
        assert [name for name in names if f"`{name}" not in PAGES[page]] == []
    assert all(getattr(bcadmm, name) for name in bcadmm.__all__)
