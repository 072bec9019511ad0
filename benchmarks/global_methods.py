"""Compare `dual` with `sit` and SCIP, and measure its cost against K, M, SNR and tolerance.

    python benchmarks/global_methods.py [--output results/benchmark] [--most N]

Run it on an idle machine with Linux or macOS. It writes solves.csv, summary.md and cost.png.
The exit status is 1 if a solve fails or two methods' intervals are disjoint.
"""

import argparse
import sys
from pathlib import Path

from families import COMPARED, CURVES, FAIR, LARGE, SWEEPS, TAILS, USER_CURVES, Family
from timing import Row, alone, time_families


def measure(part: str, name: str, method: str, families: list[Family], most: int | None) -> list[Row]:
    print(f"{part}: {name}, {method}", file=sys.stderr, flush=True)
    families = [family._replace(count=min(family.count, most or family.count)) for family in families]
    groups = alone(time_families, method, families)
    return [{"part": part, "name": name} | row for rows in groups for row in rows]


def measure_all(most: int | None) -> list[Row]:
    rows = []
    for name, (family, methods) in COMPARED.items():
        for method in methods:
            rows += measure("compared", name, method, [family], most)
    for part, families in ("large", LARGE), ("tails", TAILS), ("fair", FAIR):
        for name, family in families.items():
            rows += measure(part, name, "dual", [family], most)
    for name, (series, method) in USER_CURVES.items():
        rows += measure("users", name, method, series, most)
    for field, values in SWEEPS.items():
        for name, (family, method) in CURVES.items():
            series = [family._replace(**{field: value}) for value in values]
            rows += measure(field, name, method, series, most)
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("results/benchmark"), help="the folder to write")
    parser.add_argument("--most", type=int, help="instances per family, for a trial")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    rows = measure_all(args.most)

    # Imported last, because a child process starts with its parent's peak memory.
    import pandas as pd
    from cost_plot import plot_costs
    from summary import faults, summarise

    solves = pd.DataFrame(rows)
    solves.to_csv(args.output / "solves.csv", index=False)
    text = summarise(solves)
    (args.output / "summary.md").write_text(text, encoding="utf-8")
    plot_costs(solves).savefig(args.output / "cost.png", dpi=130)
    print(text)
    return int(not faults(solves).empty)


if __name__ == "__main__":
    sys.exit(main())
