#!/usr/bin/env bash
# Runs the plain command on config/quick.yaml from a Python that has only Snakemake. A stand-in for conda installs
# each environment's pins into a clean virtual environment. Not part of CI. Needs Python 3.11 and access to PyPI.
set -euo pipefail
cd "$(dirname "$0")/.."
unset PYTHONDONTWRITEBYTECODE
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export STAND_IN_PYTHON=${PYTHON:-python3.11}

"$STAND_IN_PYTHON" -m venv "$scratch/launcher"
"$scratch/launcher/bin/python" -m pip install --quiet --no-compile "$(grep '^snakemake==' envs/requirements.txt)"
PATH="$PWD/tests/workflow/conda/bin:$PATH" "$scratch/launcher/bin/snakemake" --cores all "$@" \
    --conda-prefix "$scratch/conda" --configfile config/quick.yaml --config "results=$scratch/results"
"$scratch/launcher/bin/python" -c '
import json, sys
record = json.load(open(sys.argv[1]))
print("Packages in provenance.json:", len(record["packages"]), "to solve, and",
      len(record["report_environment"]["packages"]), "to report")' "$scratch/results/provenance.json"
