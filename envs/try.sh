#!/usr/bin/env bash
# Tries the conda files without conda: installs the pins of each into a clean virtual environment, and runs
# the rules that name it on config/quick.yaml. Not part of CI. Needs Python 3.11 and access to PyPI.
set -euo pipefail
cd "$(dirname "$0")/.."
unset PYTHONDONTWRITEBYTECODE
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

install() { # environment file, virtual environment
    sed -n 's/^      - //p' "envs/$1.yaml" >"$scratch/$1.txt"
    "$scratch/$2/bin/python" -m pip install --quiet --no-compile --no-deps --requirement "$scratch/$1.txt"
    "$scratch/$2/bin/python" -m pip check
}

for name in snakemake solve report; do
    "${PYTHON:-python3.11}" -m venv "$scratch/$name"
    install "$name" "$name"
done

# As under conda, scripts find Snakemake's own modules behind those of their environment.
"$scratch/snakemake/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))' >"$scratch/host.pth"
options=(--cores all --configfile config/quick.yaml --config "results=$scratch/results")
"$scratch/snakemake/bin/python" -m snakemake "${options[@]}" --dry-run --quiet all
rules=$("$scratch/snakemake/bin/python" -m snakemake "${options[@]}" --list-rules | cut -d ' ' -f 1)

# First what the scripts import, with nothing to fall back on.
PYTHONPATH=src "$scratch/solve/bin/python" -c \
    'from rsmaopt_paper.aggregate import checks, curves, runtimes; from rsmaopt_paper.solve import merging, rayleigh'
PYTHONPATH=src "$scratch/report/bin/python" -c 'import ipykernel, nbconvert, papermill, typst, rsmaopt_paper.draw.plots'
cp "$scratch/host.pth" "$scratch"/solve/lib/python3.11/site-packages/
cp "$scratch/host.pth" "$scratch"/report/lib/python3.11/site-packages/

# The rules of solve.yaml come first in the DAG. Whatever is left afterwards names report.yaml.
mapfile -t last < <(grep -xE 'data_.*|table2|statuses|check|crosscheck|provenance' <<<"$rules")
echo "== envs/solve.yaml"
"$scratch/solve/bin/python" -m snakemake "${last[@]}" "${options[@]}"
echo "== envs/report.yaml"
"$scratch/report/bin/python" -m snakemake "${options[@]}"
