"""SciPy's SLSQP on the wider models, with its own streams and rate formulas: an independent rival."""

import itertools

import numpy as np
from scipy.optimize import minimize

MARGIN = 1e-7  # on every constraint that scaling cannot mend


def stream_lists(problem):
    """For each decoding order, its streams, each as its decoders and the groups that it serves."""
    labels = problem.groups or range(problem.users)
    members = [{k for k, each in enumerate(labels) if each == label} for label in sorted(set(labels))]
    private = [(users, [group]) for group, users in enumerate(members)]
    sets = [{k - 1 for k in users} for users in problem.common_streams or [range(1, problem.users + 1)]]
    common = [(users, [g for g, each in enumerate(members) if each <= users]) for users in sets]
    if problem.scheme != "noma":
        return members, [{"rsma": common + private, "mulp": private, "multicast": common}[problem.scheme]]
    orders = [[each] for each in itertools.permutations(range(len(members)))]
    if problem.order:
        group_of = {k + 1: group for group, users in enumerate(members) for k in users}
        orders = [[list(dict.fromkeys(map(group_of.get, cluster))) for cluster in problem.order]]
    return members, [
        [
            (set().union(*(members[h] for h in cluster[n:])), [g])
            for cluster in order
            for n, g in enumerate(cluster)
        ]
        for order in orders
    ]


class Model:
    """One decoding order at unit noise and budget. The variables: precoders, shares, max-min level."""

    def __init__(self, problem, members, streams):
        self.problem, self.shape = problem, (problem.antennas, len(streams))
        gains = problem.power / np.broadcast_to(problem.noise, problem.users)
        draws = problem.channels[None] if problem.channel_draws is None else problem.channel_draws
        error = np.zeros(problem.users) if problem.channel_error is None else problem.channel_error
        error = error if error.ndim == 3 else error[:, None, None] * np.eye(problem.antennas)
        self.channels, self.errors = draws * np.sqrt(gains)[:, None], error * gains[:, None, None]
        links = [(j, k) for j, (users, _) in enumerate(streams) for k in users]
        self.users, self.own = [k for _, k in links], np.eye(len(streams))[[j for j, _ in links]]
        self.left = np.array(
            [[i >= j or k not in users for i, (users, _) in enumerate(streams)] for j, k in links], float
        )
        shares = [(j, g) for j, (_, groups) in enumerate(streams) for g in groups]
        self.uses = self.own[:, [j for j, _ in shares]]
        self.gets = np.array([[k in members[g] for _, g in shares] for k in range(problem.users)], float)
        limits = [(np.eye(problem.antennas), problem.power)]
        for m, limit in enumerate([] if problem.antenna_limits is None else problem.antenna_limits):
            limits.append((np.diag(np.eye(problem.antennas)[m]), limit))
        for each in problem.constraints:
            limits += [(each.matrix, each.at_most)] * (each.at_most is not None)
            limits += [(-each.matrix, -each.at_least)] if each.at_least is not None else []
        self.matrices = np.array(
            [matrix * problem.power / (abs(limit) or problem.power) for matrix, limit in limits]
        )
        self.bounds = np.sign([limit for _, limit in limits])
        self.fair = (problem.weights > 0) & (problem.objective == "max_min")
        self.weights = problem.weights / (
            problem.weights[self.fair].min() if self.fair.any() else problem.weights.max()
        )
        self.cost, self.size = problem.mu * problem.power / problem.circuit_power, 2 * np.prod(self.shape)

    def link_rates(self, precoders):
        """Each link's rate, and its gradient in the real and imaginary parts."""
        channels, leaks = self.channels[:, self.users], self.errors[self.users] @ precoders
        stays = np.ones_like(self.left) if self.problem.error_model == "both" else self.left
        received, noise = (
            channels @ precoders,
            1 + ((leaks * precoders.conj()).real.sum(axis=1) * stays).sum(axis=1),
        )
        rates, slopes = 0, 0
        for sign, heard in (1, self.left), (-1, self.left - self.own):
            total = noise + (abs(received) ** 2 * heard).sum(axis=2)
            rates = rates + sign * np.log2(total).mean(axis=0)
            slope = np.einsum("slm,slj->lmj", channels.conj(), received * heard / total[..., None]) / len(
                total
            )
            slopes = slopes + sign * (slope + leaks * (stays * (1 / total).mean(axis=0)[:, None])[:, None])
        return rates, np.ascontiguousarray(slopes * 2 / np.log(2)).reshape(len(rates), -1).view(float)

    def parts(self, x):
        """The objective and the constraints, which are not negative where they hold, with their gradients."""
        precoders, shares, size = (
            x[: self.size].view(complex).reshape(self.shape),
            x[self.size : -1],
            self.size,
        )
        (rates, slopes), products = self.link_rates(precoders), self.matrices @ precoders
        used, got = (products * precoders.conj()).real.sum(axis=(1, 2)), self.gets @ shares
        d_got, level = np.pad(self.gets, ((0, 0), (size, 1))), np.eye(len(x))[-1]
        d_used = np.pad(2 * products.reshape(len(used), -1).view(float), ((0, 0), (0, len(x) - size)))
        top, d_top = (x[-1], level) if self.fair.any() else (self.weights @ got, self.weights @ d_got)
        spent, needy = 1 + self.cost * used[0], self.problem.min_rates > 0
        values = [rates - self.uses @ shares, self.bounds - used - MARGIN * (self.bounds < 1)]
        values += [(got - self.problem.min_rates - MARGIN)[needy], (self.weights * got - x[-1])[self.fair]]
        rows = [np.hstack([slopes, -self.uses, 0 * rates[:, None]]), -d_used]
        rows += [d_got[needy], (self.weights[:, None] * d_got - level)[self.fair]]
        return (
            (-top / spent, (top / spent * self.cost * d_used[0] - d_top) / spent),
            np.concatenate(values),
            np.vstack(rows),
        )

    def value(self, x):
        """The objective that a point certainly reaches, or -inf if it is not feasible."""
        problem, precoders = self.problem, x[: self.size].view(complex).reshape(self.shape)
        used = ((self.matrices @ precoders) * precoders.conj()).real.sum(axis=(1, 2))
        load = max(1.0, *used[self.bounds > 0])
        rates, shares = self.link_rates(precoders / np.sqrt(load))[0].clip(0), x[self.size : -1].clip(0)
        with np.errstate(all="ignore"):
            shares = shares * np.where(
                self.uses > 0, np.fmin(rates / (self.uses @ shares), 1)[:, None], 1
            ).min(axis=0)
        got = self.gets @ shares
        if (got < problem.min_rates).any() or (used / load > self.bounds)[self.bounds < 1].any():
            return -np.inf
        top = (problem.weights * got)[self.fair].min() if self.fair.any() else problem.weights @ got
        return top / (problem.circuit_power + problem.mu * problem.power * used[0] / load)

    def climb(self, precoders, steps):
        """Return the value that SLSQP reaches from these precoders."""
        latest = {}

        def parts(x):
            if x.tobytes() not in latest:
                latest.clear()
                latest[x.tobytes()] = self.parts(x.copy())
            return latest[x.tobytes()]

        found = minimize(
            lambda x: parts(x)[0],
            np.concatenate([precoders.ravel().view(float), np.zeros(self.uses.shape[1] + 1)]),
            jac=True,
            method="SLSQP",
            bounds=[(-1, 1)] * self.size + [(0, None)] * (self.uses.shape[1] + 1),
            constraints={"type": "ineq", "fun": lambda x: parts(x)[1], "jac": lambda x: parts(x)[2]},
            options={"maxiter": steps, "ftol": 1e-10},
        )
        return self.value(np.nan_to_num(found.x))


def multi_start(problem, starts, seed=0, steps=80):
    """Return the best value from random starts, which take the decoding orders in turn."""
    random, (members, orders) = np.random.default_rng(seed), stream_lists(problem)
    models = [Model(problem, members, orders[n]) for n in random.permutation(len(orders))[:starts]]
    best = -np.inf
    for model in itertools.islice(itertools.cycle(models), starts):
        precoders = random.normal(size=(*model.shape, 2)).view(complex)[..., 0] * 10 ** random.uniform(
            -1, 0, model.shape[1]
        )
        best = max(best, model.climb(0.9 * precoders / np.linalg.norm(precoders), steps))
    return best
