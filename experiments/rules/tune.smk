"""The search for each solver's parameters, on request: `snakemake --cores all tune`."""

TUNING = plan_tuning(config, FOLDERS)


# One thread a job, so that jobs run side by side. The parameters do not depend on the number of threads.
rule search:
    input:
        code("artifact.runs.tuning"),
        own_files_of_search,
    output:
        f"{ROOT}/tune/{{job}}.csv",
    log:
        f"{ROOT}/logs/tune/{{job}}.log",
    resources:
        mem_mb=4000,
        runtime=math.ceil(60 * config["budget"]),
    params:
        job=tuning_as_json,
    shell:
        "NUMBA_NUM_THREADS=1 python -m bcadmm.artifact tune {params.job:q} {output:q} > {log:q} 2>&1"


# The other rules read the chosen values as parameters, not as an input, so that none of them starts a search.
rule choose:
    input:
        [f"{ROOT}/tune/{job}.csv" for job in TUNING],
    output:
        table=f"{ROOT}/tables/tune.csv",
        chosen="experiments/tuned.yaml" if IS_THE_PAPER else f"{ROOT}/tuned.yaml",
    log:
        f"{ROOT}/logs/tune/choose.log",
    localrule: True
    params:
        steps=json.dumps(config["tune"]["steps"]),
    shell:
        "python -m bcadmm.artifact choose {params.steps:q} {output.table:q} {output.chosen:q} {input:q} > {log:q} 2>&1"


rule tune:
    localrule: True
    input:
        rules.choose.input,
        rules.choose.output,
