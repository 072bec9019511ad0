# One review notebook per experiment.

NOTEBOOK_TARGETS = [f"{RESULTS}/notebooks/{name}.html" for name in PLAN.experiments]


def reviewed_kernels(wildcards):
    """A notebook solves an instance again, and must find its methods compiled."""
    pool = [PLAN.experiments[name] for name in experiment_of(wildcards).pool]
    methods = {batch.options["method"] for each in pool for batch in each.batches}
    return [compiled(method) for method in sorted(methods | {"dual"})]


rule review:
    input:
        template="workflow/notebooks/review.ipynb",
        solves=lambda w: pooled("solves/{}.parquet", w.experiment),
        compiled=reviewed_kernels,
        style=STYLE,
    output:
        notebook=f"{RESULTS}/notebooks/{{experiment}}.ipynb",
        html=report(
            f"{RESULTS}/notebooks/{{experiment}}.html",
            caption="../captions/notebook.rst",
            category="Review notebooks",
            labels={"experiment": "{experiment}"},
        ),
    log:
        f"{RESULTS}/logs/review/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/review/{{experiment}}.tsv"
    conda:
        "../../envs/report.yaml"
    params:
        title=lambda w: experiment_of(w).title,
        code=code("_report.review", "_report.notebooks"),
    script:
        "../scripts/notebook.py"


rule notebooks:
    input:
        NOTEBOOK_TARGETS,
