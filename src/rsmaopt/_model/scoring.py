"""The compiled arithmetic behind `rates.py`. In Python it would take longer than a two-user proof."""

import math

from rsmaopt._jit import entry, kernel
from rsmaopt._model.arrays import Complex, Real

RATE_SLACK = 1e-9  # bits by which rounding may miss a minimum rate
_BITS = 1 / math.log(2)
_RSMA, _MULP = 0, 1  # places in SCHEMES


@entry
def set_rates(
    channels: Complex,
    noise: float,
    weights: Real,
    min_rates: Real,
    scheme: int,
    precoders: Complex,
    rates: Real,
    shares: Real,
) -> tuple[float, float, bool, bool]:
    """Fill in the users' rates and shares.

    Returns the weighted sum, the power, and whether the minimum rates and the scheme are met.
    """
    users, common_rate = len(channels), math.inf
    for k in range(users):
        disturbance = noise
        for j in range(users):
            if j != k:
                disturbance += _gain(channels[k], precoders, j)
        own, common = _gain(channels[k], precoders, k), _gain(channels[k], precoders, users)
        rates[k] = _BITS * math.log1p(own / disturbance)
        common_rate = min(common_rate, _BITS * math.log1p(common / (disturbance + own)))
        shares[k] = max(0.0, min_rates[k] - rates[k])

    first, stop, fits_scheme = _sharers(scheme, precoders, shares, weights)
    _split(common_rate, weights, first, stop, shares)
    total, meets_rates = 0.0, True
    for k in range(users):
        rates[k] += shares[k]
        total += weights[k] * rates[k]
        meets_rates &= rates[k] >= min_rates[k] - RATE_SLACK
    return total, _power(precoders), meets_rates, fits_scheme


@entry
def scale_to_budget(precoders: Complex, budget: float, also_up: bool) -> None:
    """Scale precoders in place, to just below the budget."""
    power = _power(precoders)
    budget *= 1 - 1e-14  # no order of summation rounds this above the budget
    if power > budget or (also_up and power > 0):
        scale = math.sqrt(budget) / math.sqrt(power)
        for m in range(precoders.shape[0]):
            for stream in range(precoders.shape[1]):
                precoders[m, stream] *= scale


@entry
def fit_and_score_all(
    channels: Complex,
    noise: float,
    weights: Real,
    min_rates: Real,
    scheme: int,
    budget: float,
    mu: float,
    circuit_power: float,
    precoders: Complex,
    rates: Real,
    shares: Real,
    values: Real,
    powers: Real,
) -> None:
    """Both of the above for each sample. The value is NaN where the precoders are not feasible."""
    for n in range(len(channels)):
        scale_to_budget(precoders[n], budget, mu == 0)
        total, powers[n], meets_rates, fits_scheme = set_rates(
            channels[n], noise, weights, min_rates, scheme, precoders[n], rates[n], shares[n]
        )
        is_feasible = meets_rates and fits_scheme and powers[n] <= budget
        values[n] = total / (mu * powers[n] + circuit_power) if is_feasible else math.nan


@kernel
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def _gain(channel: Complex, precoders: Complex, stream: int) -> float:
    """|h_kᴴp_j|²."""
    received = 0j
    for m in range(len(channel)):
        received += channel[m] * precoders[m, stream]
    return _square(received)


@kernel
def _power(precoders: Complex) -> float:
    """‖p‖², by Kahan's sum, whose error does not grow with the antennas."""
    power, lost = 0.0, 0.0
    for m in range(precoders.shape[0]):
        for stream in range(precoders.shape[1]):
            term = _square(precoders[m, stream]) - lost
            before, power = power, power + term
            lost = (power - before) - term if power < math.inf else 0.0
    return power


@kernel
def _is_silent(precoders: Complex, stream: int) -> bool:
    """Whether a stream's precoder is exactly zero."""
    silent = True
    for m in range(len(precoders)):
        silent &= precoders[m, stream] == 0
    return silent


@kernel
def _sharers(scheme: int, precoders: Complex, lacking: Real, weights: Real) -> tuple[int, int, bool]:
    """Return the range of users who may share the common rate, and whether the precoders fit the scheme."""
    users = len(weights)
    if scheme == _RSMA:
        return 0, users, True
    if scheme == _MULP:
        return 0, 0, _is_silent(precoders, users)
    first, second = _is_silent(precoders, 0), _is_silent(precoders, 1)
    if first and second:
        needy = lacking[0] > RATE_SLACK, lacking[1] > RATE_SLACK
        first = needy[0] if needy[0] != needy[1] else weights[0] >= weights[1]
    if first:
        return 0, 1, True
    return 1, 2 if second else 1, second


@kernel
def _split(common_rate: float, weights: Real, first: int, stop: int, shares: Real) -> None:
    """Turn what users lack into their best shares; in proportion, if the common rate cannot cover it."""
    needed, heaviest = 0.0, first
    for k in range(len(shares)):
        if first <= k < stop:
            needed += shares[k]
            if weights[k] > weights[heaviest]:
                heaviest = k
        else:
            shares[k] = 0.0
    if needed > common_rate:
        for k in range(first, stop):
            shares[k] *= common_rate / needed
    elif first < stop:
        shares[heaviest] += common_rate - needed
