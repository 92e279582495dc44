"""Where things go, and what each rule depends on."""

import json
import math
import shlex
import sys
from pathlib import Path

from bcadmm import sources
from bcadmm.artifact.figures.catalogue import FIGURES, STUDIES
from bcadmm.artifact.ledger.measures import PAPER_STUDIES
from bcadmm.artifact.runs.plan import plan, plan_peers, plan_tuning

QUICK = config["scale"] == "quick"
ROOT = "results/quick" if QUICK else "results"
FIGURE_FOLDER = f"{ROOT}/figures" if QUICK else "figures"
RESULTS_PAGE = f"{ROOT}/paper_results.md" if QUICK else "paper_results.md"
TABLES_PAGE = RESULTS_PAGE.replace("paper_results", "paper_tables")
JOBS = plan(config)
DEFAULT_EXPERIMENTS = [name for name in config["experiments"] if name not in config["studies"]]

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


def cases_of(wildcards):
    return JOBS[wildcards.experiment][wildcards.job]


def job_as_json(wildcards):
    return json.dumps(cases_of(wildcards))


def minutes_for(wildcards):
    """Time limits are guards that runs seldom meet, so a job gets that of its longest run a few times over."""
    longest = max(run["settings"]["time_limit"] for case in cases_of(wildcards) for run in case["runs"])
    return 15 + math.ceil(4 * longest / 60)


def scenes_as_json(wildcards):
    cases = [case for job in JOBS[wildcards.experiment].values() for case in job]
    own = [case for case in cases if case["study"] == wildcards.study]
    return json.dumps({case["name"]: [case["scene"], case["scene_settings"]] for case in own})


def scenes_of(wildcards):
    return f"{ROOT}/scenes/{wildcards.experiment}/{cases_of(wildcards)[0]['study']}"


def markers_of(wildcards):
    return markers(wildcards.experiment)


def inputs_of_figure(figure):
    """A picture is drawn from result folders, and a plot from tables alone."""
    if not figure.sources:
        return [table for experiment in PAPER_STUDIES for table in tables_of(experiment)]
    tables = [table for source in figure.sources for table in tables_of(source) if "_checks" not in table]
    return tables + ([] if figure.is_plot else markers(figure.sources[0]))


def root_of(wildcards, input):
    """The results folder, from the table that is a rule's first input."""
    return str(Path(input[0]).parent.parent)


def default_jobs():
    """The jobs of the default target, by the names of their logs."""
    jobs = ["diagram_data", "results_page"]
    for experiment in DEFAULT_EXPERIMENTS:
        jobs += [f"{experiment}/{study}.scenes" for study in config["experiments"][experiment]]
        jobs += [f"{experiment}/{job}" for job in (*JOBS[experiment], "gather", "verify")]
    return jobs + [f"figures/{name}" for name, figure in FIGURES.items() if figure.target not in STUDIES]
