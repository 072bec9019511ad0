"""The time per instance of a two-user batch beside SCIP's, and time and memory of the command line.

    python benchmarks/batch.py [--sizes 10000 100000]

Each row is a fresh process. Its wall time includes the start, which the row for one instance shows.
Memory is the peak resident set of the largest process. This needs Linux or macOS.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import alone

SCIP_SAMPLES = 12

COMMANDS = {
    "solve .npy to .npz, one core": "solve H.npy --power 20dB --jobs 1 -o best.npz",
    "solve .npy to .npz, all cores": "solve H.npy --power 20dB -o best.npz",
    "solve CSV to JSON, one core": "solve H.csv --power 20dB --jobs 1 --json",
    "grade to CSV, one core": "grade H.npy best.npz --jobs 1 -o grades.csv",
}


def write_channels(folder: Path, samples: int) -> None:
    """Rayleigh channels of two users and two antennas, as .npy and as CSV."""
    channels = np.random.default_rng(0).normal(size=(samples, 2, 2, 2)) @ [1, 1j] / np.sqrt(2)
    np.save(folder / "H.npy", channels)
    columns = [*np.indices(channels.shape).reshape(3, -1), channels.real.ravel(), channels.imag.ravel()]
    header = "sample,user,antenna,real,imag"
    np.savetxt(folder / "H.csv", np.column_stack(columns), "%.17g", ",", header=header, comments="")


def measure(folder: Path, command: str) -> tuple[float, float]:
    """Run a command, and return its seconds and its peak memory in MiB."""
    log = folder / "log.txt"
    with log.open("w") as errors:
        began = time.perf_counter()
        arguments = [sys.executable, "-m", "rsmaopt", *command.split()]
        process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"rsmaopt {command} ended with {process.returncode}:\n{log.read_text()}")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def beside_scip(file: Path) -> str:
    """Time `solve_batch` on one core at the default tolerance, and SCIP on its first samples."""
    from scip_model import solve_with_scip

    import rsmaopt

    channels = np.load(file)
    rsmaopt.precompile("dual")
    began = time.perf_counter()
    batch = rsmaopt.solve_batch(channels, 100, jobs=1)
    seconds = time.perf_counter() - began
    answers = [solve_with_scip(rsmaopt.Problem(each, 100), 1e-3, 60) for each in channels[:SCIP_SAMPLES]]
    theirs = np.mean([answer.seconds for answer in answers])
    return (
        f"solve_batch: {batch!r} in {seconds:.2f} s, {1e6 * seconds / len(batch):.0f} µs each\n"
        f"SCIP: {sum(answer.status == 'optimal' for answer in answers)} of {len(answers)} optimal, "
        f"{theirs:.2f} s each"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000])
    sizes = [1, *parser.parse_args().sizes]
    figures = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_channels(folder, 1)
        measure(folder, "compile dual")
        for size in sizes:
            write_channels(folder, size)
            figures |= {(title, size): measure(folder, command) for title, command in COMMANDS.items()}
        print(alone(beside_scip, folder / "H.npy"), end="\n\n")

    print(f"RSMA sum rate, K = M = 2, 20 dB; {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| command | instances | seconds | MiB | ms per further instance | KiB per further instance |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for title in COMMANDS:
        start_seconds, start_memory = figures[title, 1]
        print(f"| {title} | 1 | {start_seconds:.2f} | {start_memory:.0f} | | |")
        for size in sizes[1:]:
            seconds, memory = figures[title, size]
            further = max(1, size - 1)
            each = 1000 * (seconds - start_seconds) / further, 1024 * (memory - start_memory) / further
            print(f"| | {size:,} | {seconds:.2f} | {memory:.0f} | {each[0]:.3f} | {each[1]:.1f} |")


if __name__ == "__main__":
    main()
