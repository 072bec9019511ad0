from pathlib import Path

from rsmaopt_paper.logs import logged

with logged(snakemake.log[0]):
    tables = [Path(path).read_text("utf-8").partition("\n") for path in snakemake.input]
    Path(snakemake.output[0]).write_text(tables[0][0] + "\n" + "".join(rows for *_, rows in tables), "utf-8")
