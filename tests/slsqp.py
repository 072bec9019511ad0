"""A local search by SciPy's SLSQP that shares no code with the methods: an independent rival."""

import numpy as np
from scipy.optimize import minimize

from rsmaopt import evaluate

MARGIN = 1e-7  # bits above the minimum rates, so that the solver's tolerance does not miss them


def _rates(channels, precoders):
    """The private and the common rates at unit noise, and their gradients in the precoders."""
    users = len(channels)
    received = channels @ precoders
    gains = abs(received) ** 2
    masks = np.ones((3, users, users + 1))  # all streams, the private ones, the interfering ones
    masks[1:, :, -1] = 0
    masks[2, range(users), range(users)] = 0
    totals = 1 + (masks * gains).sum(axis=2)
    slopes = 2 * (masks * received / totals[..., None])[:, :, None, :] * channels.conj()[None, :, :, None]
    slopes = slopes.reshape(3, users, -1)
    logs, slopes = np.log2(totals), np.concatenate([slopes.real, slopes.imag], axis=2) / np.log(2)
    return logs[1] - logs[2], logs[0] - logs[1], slopes[1] - slopes[2], slopes[0] - slopes[1]


def local_search(problem, start, steps=60):
    """Improve M × (K + 1) precoders. Returns the value reached, or -inf if the end is infeasible."""
    users, root = problem.users, np.sqrt(problem.power)
    basis = np.linalg.qr(problem.channels.conj().T)[0]
    channels = problem.channels @ basis * root / np.sqrt(np.reshape(problem.noise, (-1, 1)))
    streams, share = np.ones(users + 1), np.ones(users)
    if problem.scheme == "mulp":
        streams[-1], share[:] = 0, 0
    if problem.scheme == "multicast":
        streams[:-1] = 0
    if problem.scheme == "noma":
        weak = np.argmin(abs(start[:, :2]).sum(axis=0))
        streams[weak], share[1 - weak] = 0, 0
    first = basis.conj().T @ start * streams / root
    size, live = first.size, np.tile(streams, 2 * len(first))
    weights = problem.weights / problem.weights.max()
    cost = problem.mu * problem.power / problem.circuit_power
    least = problem.min_rates + MARGIN * (problem.min_rates > 0)
    fair = (weights > 0) & (problem.objective == "max_min")  # these bound the last variable, the level
    weights = weights / weights[fair].min() if fair.any() else weights
    latest = {}

    def unpack(x):
        return (x[:size] + 1j * x[size : 2 * size]).reshape(first.shape) * streams

    def model(x):
        if latest.get("x") != x.tobytes():
            private, common, d_private, d_common = _rates(channels, unpack(x))
            p, shares = x[: 2 * size] * live, x[2 * size : -1] * share
            d_rates = np.hstack([d_private * live, np.diag(share), np.zeros((users, 1))])
            d_common = np.hstack([d_common * live, np.tile(-share, (users, 1)), np.zeros((users, 1))])
            d_power, d_level = np.append(2 * p, np.zeros(users + 1)), np.eye(len(x))[-1]
            spent, rates = 1 + cost * (p @ p), private + shares
            top, d_top = (x[-1], d_level) if fair.any() else (weights @ rates, weights @ d_rates)
            above, d_above = (
                (rates - x[-1] / weights.clip(1))[fair],
                d_rates - np.outer(1 / weights.clip(1), d_level),
            )
            latest.update(
                x=x.tobytes(),
                objective=(-top / spent, (top / spent * cost * d_power - d_top) / spent),
                slack=np.concatenate([rates - least, common - shares.sum(), [1 - p @ p], above]),
                slopes=np.vstack([d_rates, d_common, -d_power, d_above[fair]]),
            )
        return latest

    shares = np.maximum(0, least - _rates(channels, first)[0]) * share
    found = minimize(
        lambda x: model(x)["objective"],
        np.concatenate([first.real.ravel(), first.imag.ravel(), shares, [0]]),
        jac=True,
        method="SLSQP",
        bounds=[(-1, 1)] * (2 * size) + [(0, None)] * (users + 1),
        constraints={"type": "ineq", "fun": lambda x: model(x)["slack"], "jac": lambda x: model(x)["slopes"]},
        options={"maxiter": steps, "ftol": 1e-10},
    )
    precoders = unpack(np.nan_to_num(found.x))
    precoders = basis @ precoders * root / max(1.0, np.linalg.norm(precoders))
    point = evaluate(problem, precoders[:, :-1], precoders[:, -1])
    return point.value if point.feasible else -np.inf
