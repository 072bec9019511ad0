"""Other ways to find precoders, whose values no bound of a global method may fall below."""

import numpy as np
from hard_problems import random_precoders
from slsqp import local_search

from rsmaopt import evaluate, solve

ROUNDING = 1e-9  # relative


def rival_values(problem, best, witness, seed):
    """Yield each rival's name, its value (NaN or -inf without a feasible point) and its upper bound."""
    random = np.random.default_rng([seed, 1])
    if witness is not None:
        point = evaluate(problem, witness[:, :-1], witness[:, -1])
        yield "planted", point.value if point.feasible else -np.inf, np.inf
    if best.rates is not None:
        own = np.column_stack([best.private_precoders, best.common_precoder])
        yield "polished", local_search(problem, own, steps=30), np.inf
    yield "restart", local_search(problem, random_precoders(random, problem)), np.inf
    if problem.mu == 0:
        yield "wmmse", solve(problem, "wmmse", max_iterations=500).value, np.inf
    if problem.mu > 0 or seed % 10 == 0:
        yield "sca", solve(problem, "sca", max_iterations=20).value, np.inf
    if seed % 10 == 1 and problem.objective == "sum":
        other = solve(problem, "sit", 0.02 * problem.weights.max(), max_iterations=200)
        yield "sit", other.value, other.upper_bound


def challenge(problem, results, witness, seed):
    """Return what refutes the results, and the names of the rivals that found a feasible point."""
    best, faults, points = results[0], [], []
    for name, value, bound in [("dual", best.value, np.inf), *rival_values(problem, best, witness, seed)]:
        if value > -np.inf:
            points += [name] * (name != "dual")
            faults += [
                f"{name} reaches {value!r}, above the bound {result.upper_bound!r} ({result.status})"
                for result in results
                if not value * (1 - ROUNDING) <= result.upper_bound
            ]
        if best.value * (1 - ROUNDING) > bound:
            faults.append(f"the bound {bound!r} of {name} is below the value {best.value!r}")
    for result in results:
        if result.status == "failed" or "contradict" in result.details.get("reason", ""):
            faults.append(f"the scorer refuses the result: {result.details['reason']}")
    return faults, points
