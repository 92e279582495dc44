"""Where things go, and what each rule depends on."""

import json
import math
import shlex
import sys
from pathlib import Path

from bcadmm import sources
from bcadmm.artifact.figures.catalogue import FIGURES, STUDIES
from bcadmm.artifact.runs.plan import plan, plan_peers, plan_tuning

QUICK = config["scale"] == "quick"
ROOT = "results/quick" if QUICK else "results"
FIGURE_FOLDER = f"{ROOT}/figures" if QUICK else "figures"
RESULTS_PAGE = f"{ROOT}/paper_results.md" if QUICK else "paper_results.md"
JOBS = plan(config)
CONDA = str(Path(workflow.basedir) / "envs" / "conda.yaml")

# Jobs use the Python that runs Snakemake, whether or not its environment is activated.
shell.prefix(f"set -euo pipefail; PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH; ")


wildcard_constraints:
    experiment="|".join(config["experiments"]),
    job="[^/]+",
    study="[^/]+",


def code(*modules):
    """Snakemake cannot see imports, so each rule names the modules of its step, and depends on all that they import."""
    return [str(path) for path in sources.files_of(*(f"bcadmm.{module}" for module in modules))]


def tuning_as_json(wildcards):
    return json.dumps(TUNING[wildcards.job])


def marker(experiment, job):
    return f"{ROOT}/runs/{experiment}/{job}.json"


def markers(experiment):
    return [marker(experiment, job) for job in JOBS[experiment]]


def tables_of(experiment):
    if experiment in ("diagrams", *STUDIES):
        return [f"{ROOT}/tables/{experiment}.csv"]
    return [f"{ROOT}/tables/{experiment}_{part}.csv" for part in ("runs", "history", "checks")]


def figures_of(target):
    return [
        f"{FIGURE_FOLDER}/{name}.{suffix}"
        for name, figure in FIGURES.items()
        if figure.target == target
        for suffix in figure.suffixes
    ]


def outputs_of(experiment):
    return markers(experiment) + tables_of(experiment) + figures_of(experiment)


def job_of(wildcards):
    return JOBS[wildcards.experiment][wildcards.job]


def job_as_json(wildcards):
    return json.dumps(job_of(wildcards)["cases"])


def references_of(wildcards):
    return [marker(wildcards.experiment, job) for job in job_of(wildcards)["after"]]


def minutes_for(wildcards):
    """The clock pauses for the evaluator and the compiler, so a job takes longer than its time limits."""
    runs = [run for case in job_of(wildcards)["cases"] for run in case["runs"]]
    return 10 + math.ceil(sum(3 * (1 + run["repeats"]) * run["settings"]["time_limit"] for run in runs) / 60)


def scenes_as_json(wildcards):
    cases = [case for job in JOBS[wildcards.experiment].values() for case in job["cases"]]
    own = [case for case in cases if case["study"] == wildcards.study]
    return json.dumps({case["name"]: [case["scene"], case["scene_settings"]] for case in own})


def scenes_of(wildcards):
    return f"{ROOT}/scenes/{wildcards.experiment}/{job_of(wildcards)['cases'][0]['study']}"


def markers_of(wildcards):
    return markers(wildcards.experiment)


def inputs_of_figure(figure):
    """A picture is drawn from result folders, and a plot from tables alone."""
    if not figure.sources:
        return [table for experiment in config["experiments"] for table in tables_of(experiment)]
    tables = [table for source in figure.sources for table in tables_of(source) if "_checks" not in table]
    return tables + ([] if "pdf" in figure.suffixes else markers(figure.sources[0]))


def root_of(wildcards, input):
    """The results folder, from the table that is a rule's first input."""
    return str(Path(input[0]).parent.parent)
