"""One step of WMMSE or SCA for any streams, as a convex program in the change D of the precoders.

With a link's signal x, its interference plus noise I and T = I + |x|², the rate at P + D is at least
rate(P) + g(D) for WMMSE, and rate(P) + ln(1 + g(D)) for SCA, where

    g(D) = 2 Re(x* hᴴd_own) / T − (1/I − 1/T)·(I(P + D) − I(P)),

less (1/I − 1/T)·|hᴴd_own|² for WMMSE. Means over channel draws keep WMMSE's form, so both methods use it
there.
"""

import math
from typing import NamedTuple

import numpy as np

from rsmaopt._methods.general import convex
from rsmaopt._methods.general.scaled import NATS, RateConstraints, Scaled
from rsmaopt._model.arrays import Complex, Real
from rsmaopt._model.stream_rates import best_split, highest_level
from rsmaopt._model.streams import Structure

MARGIN = (
    2e-8  # nats above the minimum rates, and the relative distance from a lower limit, that a step aims at
)
_ACCURACY = 1e-9


class Point(NamedTuple):
    """Precoders, and what a step needs to know of them."""

    beams: Complex  # J × r
    value: float  # of the objective; −inf if they are not feasible
    progress: float  # the part of the minimum rates and the lower limits that they meet, with the margin
    link_rates: Real  # nats
    received: Complex  # L × draws: the amplitude x of each link's own stream
    noises: Real  # L × draws: its interference plus noise I


class Steps:
    """Scores precoders of one structure, and finds the next ones."""

    def __init__(self, scaled: Scaled, structure: Structure, tangent: bool) -> None:
        problem = scaled.problem
        self.scaled, self.structure, self._tangent = (
            scaled,
            structure,
            tangent and problem.channel_draws is None,
        )
        self._rates = {phase: RateConstraints(problem, structure, MARGIN, phase) for phase in (False, True)}
        min_rates, users = problem._demands[1], structure.links[1]
        self._targets = (min_rates > 0) * (min_rates + MARGIN / NATS)
        self._stays, self._errors = structure.error_stays(problem.error_model), scaled.errors[users]
        self._has_error, self._channels = bool(scaled.errors.any()), scaled.draws[users]
        self._outers = scaled.outers[users].reshape(len(users), -1, scaled.rank**2)
        values, vectors = np.linalg.eigh(scaled.limits)
        self._convex_limits: Complex = (
            vectors * values.clip(0)[:, None]
        ) @ vectors.conj().mT  # the rest is linearised
        self._top = np.log1p((abs(self._channels) ** 2).sum(axis=2)).mean(axis=1).max()

    def point(self, beams: Complex) -> Point:
        """Scale precoders to the tightest upper limit, but up only if power is free, and score them."""
        scaled, structure, problem = self.scaled, self.structure, self.scaled.problem
        used = scaled.used(beams)
        load = used[scaled.bounds > 0].max()
        if load > 1 or (load > 0 and not problem.mu):
            beams, used = beams / math.sqrt(load), used / load
        amplitudes = self._channels @ beams.T
        received = amplitudes[np.arange(len(amplitudes)), :, structure.links[0]]
        noises = 1 + ((amplitudes.real**2 + amplitudes.imag**2) @ structure.interferes[..., None])[..., 0]
        if self._has_error:
            noises += (((self._errors @ beams.T) * beams.T.conj()).real.sum(axis=1) * self._stays).sum(
                axis=1
            )[:, None]
        link_rates = np.log1p((received.real**2 + received.imag**2) / noises).mean(axis=1)
        rates = np.minimum.reduceat(link_rates, structure.first_links) / NATS
        split, excess = (
            best_split(problem, structure, rates),
            (used - scaled.bounds)[scaled.bounds <= 0].max(initial=-math.inf),
        )
        progress = 1 - excess - MARGIN
        if self._targets.any():
            private = split.rates - split.shares
            progress = min(
                progress, highest_level(structure, private, self._targets, structure.share_limits[1] @ rates)
            )
        value = split.numerator / (problem.mu * problem.power * used.item(0) + problem.circuit_power)
        is_feasible = split.meets_min_rates and excess <= 0
        return Point(beams, value if is_feasible else -math.inf, progress, link_rates, received, noises)

    def step(self, point: Point, phase_one: bool, deadline: float) -> tuple[Complex, bool]:
        """Return the change D that maximises the lower bounds around a point, and whether it is accurate."""
        program, start = self._program(point, phase_one)
        status, solution = convex.solve(program, start, _ACCURACY * min(1.0, 10 * self._top), deadline)
        change = np.nan_to_num(solution.x[-2 * point.beams.size :]).view(complex).reshape(point.beams.shape)
        return change * np.linalg.norm(point.beams), status == convex.SOLVED

    def _lower_bounds(self, point: Point) -> tuple[Complex, Complex]:
        """Return the slopes s and the curvatures C of each link's g(D) = Σ_j 2 Re(s_jᴴd_j) − d_jᴴ C_j d_j."""
        structure, rank, draws = self.structure, self.scaled.rank, point.noises.shape[1]
        signals = point.received.real**2 + point.received.imag**2
        inverse_totals = 1 / (draws * (point.noises + signals))
        weights = signals * inverse_totals / point.noises
        heard = (weights[:, None] @ self._outers.view(float)).view(complex).reshape(-1, 1, rank, rank)
        curvatures = structure.interferes[..., None, None] * heard
        if self._has_error:
            curvatures += (self._stays * weights)[..., None, None] * self._errors[:, None]
        own = ((point.received.conj() * inverse_totals)[:, None] @ self._channels).conj()
        slopes = structure.own[..., None] * own - (curvatures @ point.beams[..., None])[..., 0]
        return slopes, curvatures if self._tangent else curvatures + structure.own[..., None, None] * heard

    def _program(self, point: Point, phase_one: bool) -> tuple[convex.Program, Real]:
        """Return a step's program in the variables of `RateConstraints` and D / ‖P‖, and its start."""
        scaled, problem, rates, beams = self.scaled, self.scaled.problem, self._rates[phase_one], point.beams
        (slopes, curvatures), norm = self._lower_bounds(point), float(np.linalg.norm(beams))
        links, limits, known, streams = (
            len(slopes),
            len(scaled.limits),
            len(rates.gain),
            self.structure.links[0],
        )
        linear = np.zeros((links + limits + len(rates.matrix), known + 2 * beams.size))
        linear[:links, known:] = (-2 * norm * slopes).reshape(links, -1).view(float)
        linear[links : links + limits, known:] = (
            np.ascontiguousarray(2 * norm * (scaled.limits @ beams.T).mT).reshape(limits, -1).view(float)
        )
        linear[links + limits :, :known] = rates.matrix
        linear[links, rates.power] = -1
        is_soft = scaled.bounds <= 0
        used = scaled.used(beams) - scaled.bounds + is_soft * (MARGIN - phase_one)
        used[0] += 1
        linear[links : links + limits, rates.level] = is_soft * phase_one
        exponents = np.zeros((links, linear.shape[1]))
        (exponents if self._tangent else linear)[np.arange(links), streams] = 1
        terms = links * self._tangent
        gain = np.append(rates.gain, np.zeros(2 * beams.size))
        if not phase_one:  # Dinkelbach's method: the difference gains whenever the ratio does
            gain[rates.power] = -point.value * problem.mu * problem.power / rates.unit
        now, room = np.minimum.reduceat(point.link_rates, self.structure.first_links), min(1.0, self._top)
        level = (point.progress - 1, 1.05) if phase_one else (-room, len(now) * self._top + room)
        reach = np.full(2 * beams.size, 1 + 1 / norm)
        forms = np.concatenate([curvatures, self._convex_limits[:, None].repeat(len(now), axis=1)])
        program = convex.Program(
            gain,
            np.append(rates.extend(np.full(len(now), -1e-11), 0.0, level[0], 0.0), -reach),
            np.append(rates.extend(np.full(len(now), self._top + room), 1.0, level[1], 1.0), reach),
            linear,
            np.concatenate(
                [np.full(links, -1.0) if self._tangent else -point.link_rates, used, rates.offsets]
            ),
            np.arange(terms),
            np.exp(-point.link_rates[:terms]),
            exponents[:terms],
            np.asarray(norm * norm * forms, complex),
        )
        start = rates.extend(
            now + 0.1 * room, min(0.9, norm * norm), point.progress - 0.1 if phase_one else 0.0, 0.3
        )
        return program, np.append(start, 0 * reach)
