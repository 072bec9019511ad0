"""Seeded random problems over the whole range that the library promises to handle."""

import numpy as np
from draws import rayleigh

from rsmaopt import Problem, evaluate, solve

KINDS = ("rayleigh", "unequal", "close", "collinear", "low-rank", "real", "steering", "orthogonal", "zero")


def draw_channels(random, kind, users, antennas):
    channels = rayleigh(users, antennas, seed=random)
    line = rayleigh(users, 1, seed=random) * rayleigh(1, antennas, seed=random)
    match kind:
        case "unequal":
            return channels * 10 ** random.uniform(-3, 0, (users, 1))
        case "close":
            return line + 10 ** random.uniform(-8, -0.5) * channels
        case "collinear":
            return line if random.random() < 0.7 else np.tile(channels[0], (users, 1))
        case "low-rank":
            return rayleigh(users, 2, seed=random) @ rayleigh(2, antennas, seed=random)
        case "real":
            return channels.real
        case "steering":
            return np.exp(1j * np.pi / 9 * np.outer(random.integers(0, 18, users), np.arange(antennas)))
        case "orthogonal":
            return np.eye(max(users, antennas))[:users, :antennas] * rayleigh(users, 1, seed=random)
        case "zero":
            channels[random.integers(users)] = 0
    return channels


def random_precoders(random, problem):
    """Precoders that fit the scheme and use the budget, some streams much weaker than others."""
    precoders = rayleigh(problem.antennas, problem.users + 1, seed=random)
    precoders *= 10 ** random.uniform(-2, 0, problem.users + 1)
    if problem.scheme == "multicast":
        precoders[:, :-1] = 0
    elif problem.scheme != "rsma":
        precoders[:, -1 if problem.scheme == "mulp" else random.integers(2)] = 0
    return precoders * np.sqrt(problem.power) / np.linalg.norm(precoders)


def hard_problem(seed, users=None, *, objective="sum", multicast=False, unequal_noise=False):
    """Return the kind of channel, the problem, and precoders known to be feasible (or None).

    Planted minimum rates are what some precoders reach, or nearly so: random ones, or the optimal
    ones for other weights, which puts the problem at the edge of feasibility. Unless `users` says
    otherwise, there are up to four.
    """
    random = np.random.default_rng(seed)
    scheme = random.choice(["rsma", "rsma", "mulp", "rsma" if users else "noma"]).item()
    users = users or (2 if scheme == "noma" else random.choice([1, 2, 3, 4], p=[0.04, 0.32, 0.32, 0.32]))
    kind = random.choice(KINDS, p=[0.3, 0.15, 0.2, 0.06, 0.06, 0.08, 0.07, 0.04, 0.04]).item()
    channels = draw_channels(random, kind, users, random.integers(1, 9))
    snr, noise = 10 ** random.uniform(-3, 6), 10 ** random.choice([0.0, -4.0, -13.0])
    power = 10 ** random.uniform(-3, 3)
    weights = [np.ones(users), random.uniform(0.3, 1, users), 10 ** random.uniform(-3, 1, users)]
    weights = weights[random.integers(3)]
    if users > 1 and random.random() < 0.1:
        weights[random.integers(users)] = 0
    fixed = {"channels": channels * np.sqrt(snr * noise / power), "power": power, "noise": noise}
    fixed["scheme"] = "multicast" if multicast else scheme
    if unequal_noise:
        fixed["noise"] = noise * 10 ** random.uniform(-1, 1, users)
    mu = 10 ** random.uniform(-1, 2) / power if random.random() < 0.35 else 0.0

    min_rates, witness, style = np.zeros(users), None, random.integers(5)
    free = Problem(**fixed, weights=random.uniform(0.5, 1, users))
    if style in (1, 2):
        min_rates = random.random(users) * np.log2(1 + snr) / users * (random.random(users) < 0.8)
    elif style > 2:
        witness = random_precoders(random, free)
        if style == 4:
            best = solve(free, tolerance=0.01, max_iterations=2000)
            witness = np.column_stack([best.private_precoders, best.common_precoder])
        reached = evaluate(free, witness[:, :-1], witness[:, -1]).rates
        min_rates = reached * (1 - 10 ** random.uniform(-4, -0.3))
    return kind, Problem(**fixed, weights=weights, min_rates=min_rates, mu=mu, objective=objective), witness


def stress_problem(seed):
    """The same for all features: half are max-min, a seventh multicast, a tenth has five or six users."""
    return hard_problem(
        seed,
        {7: 5, 17: 6}.get(seed % 20),
        objective="max_min" if seed // 20 % 2 else "sum",
        multicast=seed % 7 == 3,
        unequal_noise=seed % 11 < 3,
    )
