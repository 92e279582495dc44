import jsonschema
import pytest
import yaml
from support import ROOT

from bcadmm import sources
from bcadmm.artifact.plan import plan
from bcadmm.running.driver import setting_names
from bcadmm.scenes import build_scene

CONFIG, SCHEMA = (
    yaml.safe_load((ROOT / "experiments" / name).read_text()) for name in ("config.yaml", "config.schema.yaml")
)


def runs(config):
    jobs = [job for experiment in plan(config).values() for job in experiment.values()]
    return [run for job in jobs for case in job["cases"] for run in case["runs"]]


def test_every_planned_setting_exists():
    jsonschema.validate(CONFIG, SCHEMA)
    assert all(run["settings"].keys() <= setting_names(run["solver"]) for run in runs(CONFIG))


@pytest.mark.parametrize("fault", [{"scale": "huge"}, {"budget": 0}, {"budgit": 2}])
def test_the_schema_refuses_a_bad_config(fault):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(CONFIG | fault, SCHEMA)


def test_the_budget_scales_every_time_limit():
    for usual, patient in zip(runs(CONFIG), runs(CONFIG | {"budget": 3}), strict=True):
        assert patient["settings"]["time_limit"] == 3 * usual["settings"]["time_limit"]


def test_the_repeated_runs_of_a_case_share_a_job_that_others_wait_for():
    jobs = plan(CONFIG)["cloth"]
    shared = [run["label"] for run in jobs["pile.seed-0.in-turns"]["cases"][0]["runs"]]
    assert shared == ["bcadmm", "projected-newton", "newton"]
    assert jobs["pile.seed-0.in-turns"]["after"] == []
    assert jobs["pile.seed-0.gd"]["after"] == ["pile.seed-0.in-turns"]


def test_the_command_line_starts_from_the_same_penalties_as_the_workflow():
    for scene, settings in CONFIG["scene_settings"].items():
        assert build_scene(scene, {}).defaults == pytest.approx(settings)


def test_kernels_but_not_plots_count_as_solver_sources():
    names = {path.relative_to(sources.PACKAGE).as_posix() for path in sources.solver_files()}
    assert {"terms/barrier.py", "linalg/vec.py", "compiled/threads.py", "terms/contact/plane.py"} <= names
    assert not any(name.startswith(("artifact", "viewing")) for name in names)
