from snakemake.utils import min_version

min_version("9.0")


configfile: "config/config.yaml"


report: "workflow/captions/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/solves.smk"
include: "workflow/rules/aggregates.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/checks.smk"


rule all:
    default_target: True
    input:
        STUDY_TARGETS,
