"""Try to refute `dual` on seeded hard problems.

    python benchmarks/stress.py [--first 0] [--count 20000] [--jobs -1]

The problems are those of tests/hard_problems.py, and the rivals those of tests/rivals.py. A fault is a
feasible point above a reported bound, one where `dual` said infeasible, a value above the bound of `sit`,
or an exception. The exit status is 1 if there is any.
"""

import argparse
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from hard_problems import stress_problem
from rivals import challenge

from rsmaopt import Problem, precompile, solve

MAX_BOXES = 300_000
TOLERANCES = (1e-2, 1e-3, 1e-4)  # times the largest weight


def tolerance_of(seed: int, problem: Problem) -> float:
    return TOLERANCES[seed % 3] * problem.weights.max()


def trial(seed: int) -> dict[str, Any]:
    """Solve one problem, to the end and cut short, and challenge both results."""
    warnings.filterwarnings("ignore", "the users receive")
    try:
        kind, problem, witness = stress_problem(seed)
        tolerance = tolerance_of(seed, problem)
        result = solve(problem, tolerance=tolerance, max_iterations=MAX_BOXES)
        early = solve(problem, tolerance=tolerance, max_iterations=1 + result.iterations // 2)
        faults, points = challenge(problem, [result, early], witness, seed)
    except Exception:
        return {"seed": seed, "status": "exception", "faults": [traceback.format_exc()], "points": []}
    snr = ((abs(problem.channels) ** 2).sum(axis=1) * problem.power / problem.noise).max()
    about = f"{problem.objective}, {problem.scheme}, {problem.users} × {problem.antennas}, {kind}"
    about += f", {10 * np.log10(snr + 1e-99):.0f} dB"
    about += f", gap {(result.upper_bound - result.value) / tolerance:.3g} tolerances"
    about += f", {result.details.get('reason')}"
    return {"seed": seed, "status": str(result.status), "about": about, "faults": faults, "points": points}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; -1 for all cores")
    args = parser.parse_args()
    precompile()  # before the workers start

    began, seeds = time.perf_counter(), range(args.first, args.first + args.count)
    trials = Parallel(args.jobs, return_as="generator")(map(delayed(trial), seeds))
    statuses: Counter[str] = Counter()
    points: Counter[str] = Counter()
    faults = 0
    for each in tqdm(trials, total=len(seeds), disable=None):
        statuses[each["status"]] += 1
        points.update(each["points"])
        faults += len(each["faults"])
        if each["status"] == "limit":
            tqdm.write(f"open: seed {each['seed']}: {each['about']}")
        for fault in each["faults"]:
            tqdm.write(f"FAULT: seed {each['seed']}: {fault}")
    print(f"{len(seeds):,} problems in {time.perf_counter() - began:.0f} s: {dict(statuses)}")
    print(f"Feasible points of rivals: {dict(points)}\nFaults: {faults}")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
