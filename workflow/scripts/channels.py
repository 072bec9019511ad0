from rsmaopt._study.drawing import draw_channels
from rsmaopt._study.formats import write_channels
from rsmaopt._study.logs import logged
from rsmaopt._study.own_channels import read_own

with logged(snakemake.log[0]):
    recipe, samples = snakemake.params.recipe, snakemake.params.samples
    if "file" in recipe["source"]:
        write_channels(snakemake.output[0], read_own(recipe["source"], samples))
    else:
        write_channels(snakemake.output[0], *draw_channels(recipe["name"], recipe["source"], samples))
