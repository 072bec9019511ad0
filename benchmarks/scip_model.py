"""The weighted sum rate of RSMA and MU-LP as a model for SCIP, a general global solver.

It gets what a careful user would give it: unit noise and budget, the channels' span, tight bounds on
every variable, and fixed phases. Rates are differences of logarithms of received powers, which SCIP
solves faster than products of an SINR and its interference, or of their roots.
"""

import math
from typing import NamedTuple

import numpy as np
from pyscipopt import Model, log, quicksum

from rsmaopt import Problem

STATUSES = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible", "timelimit": "limit"}


class Answer(NamedTuple):
    """The fields of a result that the benchmark compares. SCIP's value may use its feasibility tolerance."""

    status: str
    value: float
    upper_bound: float
    iterations: int
    seconds: float


def solve_with_scip(problem: Problem, tolerance: float, time_limit: float) -> Answer:
    """Solve to an absolute gap. The seconds leave out building the model."""
    model = _model(problem)
    model.setParams({"limits/absgap": tolerance, "limits/time": time_limit})
    model.optimize()
    status = STATUSES.get(model.getStatus(), "failed")
    value = model.getPrimalbound() if model.getNSols() else math.nan
    bound = -math.inf if status == "infeasible" else model.getDualbound()
    return Answer(status, value, bound, model.getNTotalNodes(), model.getSolvingTime())


def _model(problem: Problem) -> Model:
    if problem.mu or problem.scheme == "noma":
        raise ValueError("the model covers the weighted sum rate of RSMA and MU-LP")
    model = Model()
    model.hideOutput()
    channels = np.linalg.qr(problem.channels.conj().T)[1].conj().T * math.sqrt(problem.power / problem.noise)
    users, has_common = problem.users, problem.scheme == "rsma"
    norms = np.linalg.norm(channels, axis=1)
    streams = [_received(model, channels, norms, stream % users) for stream in range(users + has_common)]
    model.addCons(quicksum(entry**2 for entries, _ in streams for entry in entries) <= 1)

    shares = [model.addVar(ub=has_common * math.log2(1 + norms.min() ** 2)) for _ in range(users)]
    totals = []
    for k, norm in enumerate(norms):
        gains = [amplitudes[k][0] ** 2 + amplitudes[k][1] ** 2 for _, amplitudes in streams]
        interference_noise, private, everything = (model.addVar(lb=1, ub=1 + norm**2) for _ in range(3))
        rate = model.addVar(ub=math.log2(1 + norm**2))
        model.addCons(interference_noise == 1 + quicksum(gains[:k] + gains[k + 1 : users]))
        model.addCons(private == interference_noise + gains[k])
        model.addCons(rate * math.log(2) <= log(private) - log(interference_noise))
        if has_common:
            model.addCons(everything <= private + gains[users])
            model.addCons(quicksum(shares) * math.log(2) <= log(everything) - log(private))
        totals.append(rate + shares[k])
        model.addCons(totals[k] >= problem.min_rates[k])
    weights = problem.weights / problem.circuit_power
    model.setObjective(quicksum(weights[k] * totals[k] for k in range(users)), "maximize")
    return model


def _received(model: Model, channels: np.ndarray, norms: np.ndarray, anchor: int) -> tuple[list, list]:
    """Add a precoder, and its amplitude at each user. The one at `anchor` is real and not negative."""
    real, imag = ([model.addVar(lb=-1, ub=1) for _ in channels.T] for _ in range(2))
    amplitudes = []
    for k, (row, norm) in enumerate(zip(channels, norms, strict=True)):
        x = model.addVar(lb=0 if k == anchor else -norm, ub=norm)
        y = model.addVar(lb=0, ub=0) if k == anchor else model.addVar(lb=-norm, ub=norm)
        terms = list(zip(row, real, imag, strict=True))
        model.addCons(x == quicksum(h.real * a - h.imag * b for h, a, b in terms))
        model.addCons(y == quicksum(h.real * b + h.imag * a for h, a, b in terms))
        amplitudes.append((x, y))
    return real + imag, amplitudes
