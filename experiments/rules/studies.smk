"""Experiments on scenes that are not the paper's: each is one table and one figure."""

for study in STUDIES:

    rule:
        name:
            f"run_{study}"
        input:
            code(f"artifact.studies.{study}"),
        output:
            report(tables_of(study)[0], caption="../report/table.rst", category="Tables"),
        log:
            f"{ROOT}/logs/{study}.log",
        conda:
            CONDA
        threads: 1 if QUICK else config["threads"]
        resources:
            mem_mb=6000,
            runtime=60,
        params:
            study=study,
            scale=config["scale"],
        shell:
            "NUMBA_NUM_THREADS={threads} python -m bcadmm.artifact study {params.study} {params.scale} {output:q} > {log:q} 2>&1"

    rule:
        name:
            study
        localrule: True
        input:
            figures_of(study),
