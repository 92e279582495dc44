"""What a user's studies get without any code: a table of times, plots, and a page that shows them."""


rule summarise:
    input:
        tables_of("{experiment}"),
        code("artifact.own_report"),
    output:
        times=f"{ROOT}/tables/{{experiment}}_times.csv",
        figures=directory(f"{ROOT}/figures/{{experiment}}"),
        page=f"{ROOT}/{{experiment}}.md",
    log:
        f"{ROOT}/logs/{{experiment}}/summarise.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        root=root_of,
        studies=own_studies_as_json,
    shell:
        "python -m bcadmm.artifact summarise {params.root:q} {wildcards.experiment} {params.studies:q} {output:q} > {log:q} 2>&1"
