"""The code behind the Snakemake workflow. docs/workflow.md shows how the modules follow each other."""
