import jsonschema
import pytest
import yaml
from support import ROOT, SOLVERS

from bcadmm import sources
from bcadmm.artifact.ledger.measures import BENCHMARKS
from bcadmm.artifact.runs.plan import plan, plan_tuning
from bcadmm.running.driver import setting_names
from bcadmm.scenes import SCENES

CONFIG, SCHEMA = (
    yaml.safe_load((ROOT / "experiments" / name).read_text()) for name in ("config.yaml", "config.schema.yaml")
)
CONFIG |= yaml.safe_load((ROOT / "experiments" / "tuned.yaml").read_text())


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
    assert shared == ["bcadmm", "projected-newton"]
    assert jobs["pile.seed-0.in-turns"]["after"] == []
    assert jobs["pile.seed-0.gd"]["after"] == ["pile.seed-0.in-turns"]


def test_runs_get_the_tuned_values_unless_they_or_the_config_say_otherwise():
    def settings(config, experiment, job):
        return {run["label"]: run["settings"] for run in plan(config)[experiment][job]["cases"][0]["runs"]}

    usual, by_hand = (settings(CONFIG | {"scene_settings": own}, "uav", "rings") for own in ({}, {"uav": {"beta": 7}}))
    for solver in SOLVERS:
        assert usual[solver].items() >= CONFIG["tuned"]["uav"][solver].items()
    assert (by_hand["bcadmm-paper"]["beta"], by_hand["recommended-beta"]["beta"]) == (7, 100)
    assert "beta" not in by_hand["gd"] and "inertia" not in settings(CONFIG, "defaults", "uav")["untuned"]


def test_every_solver_is_tuned_on_every_benchmark_but_on_no_reported_case():
    cases = [case for experiment in plan(CONFIG).values() for job in experiment.values() for case in job["cases"]]
    reported = [SCENES[case["scene"]](**case["scene_settings"]) for case in cases]
    jobs = plan_tuning(CONFIG).values()
    for job in jobs:
        assert CONFIG["tuned"][job["scene"]][job["solver"]].keys() == job["steps"].keys()
        assert not any(SCENES[job["scene"]](**case) in reported for case in job["cases"])
    scenes = {CONFIG["experiments"][experiment][study]["scene"] for experiment, study in BENCHMARKS.items()}
    assert {(job["scene"], job["solver"]) for job in jobs} == {
        (scene, solver) for scene in scenes for solver in SOLVERS
    }


def test_a_rule_depends_on_all_that_its_step_imports():
    def names(module):
        return {path.relative_to(sources.PACKAGE).as_posix() for path in sources.files_of(f"bcadmm.artifact.{module}")}

    assert {"artifact/ledger/measures.py", "viewing/style.py"} <= names("figures.sweeps")
    assert {"terms/contact/plane.py", "solvers/fast/policy.py", "scenes/paper/cloth.py"} <= names("runs.jobs")
    assert not {"artifact/ledger/measures.py", "artifact/tables.py", "viewing/style.py"} & names("runs.jobs")


def test_kernels_but_not_plots_count_as_solver_sources():
    names = {path.relative_to(sources.PACKAGE).as_posix() for path in sources.solver_files()}
    assert {"terms/barrier.py", "linalg/vec.py", "compiled/threads.py", "terms/contact/plane.py"} <= names
    assert not any(name.startswith(("artifact", "viewing")) for name in names)
