"""The time to a first answer, from a wheel that is installed outside the checkout.

    python benchmarks/first_answer.py

Each figure is the median wall time of three fresh processes. The wheel goes into a temporary folder, and
takes its dependencies from the Python that runs this script.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from summary import duration, table

ROOT = Path(__file__).parents[1]
PROBLEM = "import rsmaopt; problem = rsmaopt.Problem([[1, 0.5j], [0.3, 1]], power=100, min_rates=0.6)\n"
SOLVE = "solve examples/channels.csv --power 20dB"
COMMANDS = {
    "`rsmaopt solve`": SOLVE,
    "… `--method wmmse`": f"{SOLVE} --method wmmse",
    "… `--method sca`": f"{SOLVE} --method sca",
    "… `--method sit`": f"{SOLVE} --method sit",
    "`rsmaopt grade`": "grade examples/batch.csv examples/zero-forcing.csv --power 20dB",
    "`rsmaopt region`": "region examples/channels.csv --power 20dB --plot region.png",
}
RUNS = {title: ["-m", "rsmaopt", *command.split()] for title, command in COMMANDS.items()} | {
    "`solve` in Python": ["-c", PROBLEM + "rsmaopt.solve(problem)"],
    "`evaluate` in Python": ["-c", PROBLEM + "rsmaopt.evaluate(problem, [[1, 0], [0, 1]])"],
}


def seconds(folder: Path, cache: str, arguments: list[str]) -> float:
    variables = {"PYTHONPATH": str(folder / "site"), "NUMBA_CACHE_DIR": str(folder / cache)}
    began = time.perf_counter()
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        install = ["pip", "install", "--quiet", "--no-deps", "--target", folder / "site", ROOT]
        subprocess.run([sys.executable, "-m", *install], check=True)
        shutil.copytree(ROOT / "examples", folder / "examples")
        (folder / "file").touch()
        compiling = [
            [title, duration(seconds(folder, cache, ["-m", "rsmaopt", "compile", *methods]))]
            for title, cache, methods in [("dual", "other", ["dual"]), ("all", "warm", [])]
        ]
        caches = {"empty cache": "empty", "warm cache": "warm", "no cache can be written": "file/below"}
        rows = [
            [title]
            + [
                duration(statistics.median(seconds(folder, cache, run) for _ in range(3)))
                for cache in caches.values()
            ]
            for title, run in RUNS.items()
        ]
    print(table(["first answer", *caches], rows), table(["`rsmaopt compile`", "time"], compiling), sep="\n\n")


if __name__ == "__main__":
    main()
