"""`dual` with many users: proofs for eight and ten, and what it has after 2 s for up to 32.

    python benchmarks/many_users.py [proofs] [stopped] [--most N]

Run it on an idle machine with Linux or macOS. The exit status is 1 if a stopped search is worse than a
local run of a quarter of its time, or its bound is above that of dirty-paper coding.
"""

import argparse
import sys

import numpy as np
from families import MANY, STOPPED, Family
from timing import alone, time_families

from rsmaopt import precompile, solve
from rsmaopt._methods.dirty_paper import dirty_paper


def stopped_row(family: Family) -> tuple[list[str], int]:
    """The means over a family, and how many of its solves are faults."""
    precompile("dual", "wmmse", "sca")
    rows, faults = [], 0
    for problem in map(family.problem, range(family.count)):
        result = solve(problem, tolerance=family.tolerance, time_limit=family.time_limit)
        wmmse, sca = (
            np.nan
            if method == "wmmse" and problem.mu
            else solve(problem, method, None, family.time_limit / 4).value
            for method in ("wmmse", "sca")
        )
        ceiling = dirty_paper(problem).bound
        is_open = result.status == "limit"
        faults += is_open and (
            np.fmax(wmmse, sca) > np.nan_to_num(result.value) + 1e-9 or result.upper_bound > ceiling
        )
        rows.append([result.value, wmmse, sca, result.upper_bound, ceiling, result.seconds])
    means = [f"{mean:.2f}".replace("nan", "") for mean in np.mean(rows, axis=0)[:-1]]
    return [
        f"{family.users} × {family.antennas}, {family.twist}",
        *means,
        f"{np.max(rows, axis=0)[-1]:.2f} s",
    ], faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["proofs", "stopped"])
    parser.add_argument("--most", type=int, default=30, help="instances per family, for a trial")
    args = parser.parse_args()
    solves, stopped = [], []
    for name, family in MANY.items() if "proofs" in args.parts else ():
        (rows,) = alone(time_families, "dual", [family._replace(count=min(family.count, args.most))])
        solves += [{"name": name} | row for row in rows]
    for family in STOPPED if "stopped" in args.parts else ():
        stopped.append(alone(stopped_row, family._replace(count=min(family.count, args.most))))

    # Imported last, because a child process starts with its parent's peak memory.
    import pandas as pd
    from summary import costs, table

    if solves:
        print(costs(pd.DataFrame(solves)), end="\n\n")
    head = ["users × antennas", "`dual`", "`wmmse`", "`sca`", "`dual`'s bound", "dirty paper", "longest"]
    faults = sum(count for _, count in stopped)
    if stopped:
        print(table(head, [row for row, _ in stopped]), f"\n\nFaults: {faults}")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
