"""Every experiment, table and figure of the paper. docs/workflow.md is the manual."""

from snakemake.utils import min_version, validate

min_version("9.0")


configfile: "experiments/config.yaml"
configfile: "experiments/tuned.yaml"


validate(config, "experiments/config.schema.yaml")


report: "experiments/report/workflow.rst"


include: "experiments/rules/common.smk"


# A fresh clone has the committed tables and figures but no runs. Asking for the runs recomputes it all.
PAPER_OUTPUTS = [
    *(outputs_of(experiment) for experiment in DEFAULT_EXPERIMENTS),
    figures_of("diagrams"),
    figures_of("summary"),
    RESULTS_PAGE,
]


rule all:
    default_target: True
    input:
        PAPER_OUTPUTS,
        f"{ROOT}/tables/time_spent.csv",


include: "experiments/rules/scheduler.smk"
include: "experiments/rules/runs.smk"
include: "experiments/rules/figures.smk"
include: "experiments/rules/studies.smk"
include: "experiments/rules/tune.smk"
include: "experiments/rules/peers.smk"
