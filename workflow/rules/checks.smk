# Counts, checks and provenance.


rule statuses:
    input:
        solves=[solves_file(name) for name in PLAN.solved],
        channels=[channel_file(case) for case in PLAN.channel_sets.values()],
    output:
        statuses=report(
            f"{RESULTS}/tables/statuses.csv",
            caption="../captions/statuses.rst",
            category="Checks",
            labels={"table": "statuses"},
        ),
        channels=report(
            f"{RESULTS}/tables/channels.csv",
            caption="../captions/channels.rst",
            category="Checks",
            labels={"table": "channels"},
        ),
    log:
        f"{RESULTS}/logs/statuses.log",
    benchmark:
        f"{RESULTS}/benchmarks/statuses.tsv"
    conda:
        "../../envs/solve.yaml"
    params:
        code=code("rsmaopt_paper.aggregate.checks"),
    script:
        "../scripts/statuses.py"


rule check:
    input:
        [solves_file(name) for name in PLAN.solved],
    output:
        report(
            f"{RESULTS}/tables/checks.csv",
            caption="../captions/checks.rst",
            category="Checks",
            labels={"table": "invariants"},
        ),
    log:
        f"{RESULTS}/logs/check.log",
    benchmark:
        f"{RESULTS}/benchmarks/check.tsv"
    conda:
        "../../envs/solve.yaml"
    params:
        code=code("rsmaopt_paper.aggregate.checks"),
    script:
        "../scripts/check.py"


if PLAN.crosschecks:

    rule crosscheck:
        input:
            solves=[
                solves_file(name) for name in PLAN.config["crosscheck"]["experiments"]
            ],
            second=[shard_file(shard) for shard in PLAN.crosschecks],
        output:
            report(
                f"{RESULTS}/tables/crosscheck.csv",
                caption="../captions/crosscheck.rst",
                category="Checks",
                labels={"table": "cross-check"},
            ),
        log:
            f"{RESULTS}/logs/crosscheck.log",
        benchmark:
            f"{RESULTS}/benchmarks/crosscheck.tsv"
        conda:
            "../../envs/solve.yaml"
        params:
            code=code("rsmaopt_paper.aggregate.checks"),
        script:
            "../scripts/crosscheck.py"


rule provenance:
    output:
        report(
            f"{RESULTS}/provenance.json",
            caption="../captions/provenance.rst",
            category="Checks",
            labels={"table": "provenance"},
        ),
    log:
        f"{RESULTS}/logs/provenance.log",
    localrule: True
    conda:
        "../../envs/solve.yaml"
    params:
        setting=lambda w: run_setting(),
    script:
        "../scripts/provenance.py"
