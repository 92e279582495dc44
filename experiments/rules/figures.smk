"""The figures, the ledger of claims, and the page that shows them."""


rule diagram_data:
    input:
        code("artifact.diagram_data"),
    output:
        tables_of("diagrams"),
    log:
        f"{ROOT}/logs/diagram_data.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=15,
    shell:
        "NUMBA_NUM_THREADS={threads} python -m bcadmm.artifact diagrams {output:q} > {log:q} 2>&1"


rule diagrams:
    localrule: True
    input:
        figures_of("diagrams"),


for name, figure in FIGURES.items():

    rule:
        name:
            name
        input:
            inputs_of_figure(figure),
            code(f"artifact.figures.{figure.module}"),
        output:
            report(f"{FIGURE_FOLDER}/{name}.png", caption="../report/figure.rst", category="Figures"),
            [f"{FIGURE_FOLDER}/{name}.{suffix}" for suffix in figure.suffixes[1:]],
        log:
            f"{ROOT}/logs/figures/{name}.log",
        conda:
            CONDA
        resources:
            mem_mb=3000,
            runtime=20,
        params:
            figure=name,
            root=root_of,
            caption=figure.caption,
            scale=config["scale"],
        shell:
            "python -m bcadmm.artifact figure {params.figure} {params.root} {params.scale} {output:q} > {log:q} 2>&1"


rule results_page:
    input:
        [tables_of(experiment) for experiment in config["experiments"]],
        code("artifact.ledger.page"),
    output:
        page=RESULTS_PAGE,
        tables=RESULTS_PAGE.replace("paper_results", "paper_tables"),
        claims=report(f"{ROOT}/tables/claims.csv", caption="../report/table.rst", category="Claims"),
    log:
        f"{ROOT}/logs/results_page.log",
    conda:
        CONDA
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        root=root_of,
    shell:
        "python -m bcadmm.artifact page {params.root} {output.page:q} {output.tables:q} {output.claims:q} > {log:q} 2>&1"
