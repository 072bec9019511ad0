"""How long a method may run between two looks at the clock, and so whether it can keep a time limit.

The estimates are fitted to Rayleigh channels on a laptop. They depend on the problem's size alone.
"""

from rsmaopt._model.problem import Problem

LONGEST_STEP = 0.7  # seconds
_MAX_ENTRIES = 40_000_000  # of the general variant's largest array


def local_step(problem: Problem, is_sca: bool) -> float:
    """Return the seconds of one step of WMMSE or SCA on the paper's model, or of `dual`."""
    users, rank = problem.users, min(problem.users, problem.antennas)
    work = users**2 * rank**2 * (problem.scheme != "multicast") + 8 * users**3
    return work * (1e-8 if not is_sca else 2e-7 if problem.scheme == "rsma" else 2e-8)


def cone_step(problem: Problem, variant: str) -> float:
    """Return the seconds of one cone program, with the work around it."""
    users, rank = problem.users, min(problem.users, problem.antennas)
    streams = 1 if problem.scheme == "multicast" else users
    entries = streams * users * rank / (8000 if problem.scheme == "rsma" else 25_000)
    variables = streams * rank / 550 if variant == "default" else streams * problem.antennas / 250
    return 0.6 * max(entries**2, variables**3, (users / 70) ** 2)


def _general_sizes(problem: Problem) -> tuple[int, int, int, int]:
    """Return the streams, the dimensions, the links and limits together, and the largest array's entries."""
    structure = problem._structures[0]
    limits = 1 + len(problem.constraints) + (problem.antenna_limits is not None) * problem.antennas
    is_white = limits == 1 and (problem.channel_error is None or problem.channel_error.ndim == 1)
    rank = min(problem.antennas, problem.users * len(problem._draws)) if is_white else problem.antennas
    streams, rows = len(structure.columns), len(structure.links[0]) + limits
    return streams, rank, rows, rows * max(streams, len(problem._draws)) * rank**2


def general_step(problem: Problem) -> float:
    """Return the seconds of one Newton step of the general variant, or of setting one up."""
    streams, rank, rows, entries = _general_sizes(problem)
    size = 2 * streams * rank
    return (
        1e-9 * size**2 * (size / 6 + rows / 2) + 5e-8 * entries + 1.2e-9 * min(rows, 300) * streams * rank**3
    )


def check_general_size(problem: Problem) -> None:
    """Refuse a problem whose matrices would not fit in memory."""
    *_, entries = _general_sizes(problem)
    if entries > _MAX_ENTRIES:
        raise ValueError(
            f"this problem needs {entries:,} matrix entries, above the limit of {_MAX_ENTRIES:,} for "
            "the wider models; take fewer users, antennas or draws"
        )
