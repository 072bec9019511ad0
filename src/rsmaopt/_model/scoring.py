"""The compiled rate formulas behind `rates.py`. In Python they would take longer than a two-user solve."""

import math

from rsmaopt._jit import entry, kernel
from rsmaopt._model.arrays import Complex, Real

RATE_TOLERANCE = 1e-9  # bits by which rounding may miss a minimum rate
_BITS = 1 / math.log(2)
SCHEME_CODES = {"rsma": 0, "mulp": 1, "noma": 2, "multicast": 3}  # the schemes that these kernels score
_RSMA, _MULP, _NOMA, _MULTICAST = SCHEME_CODES.values()


@entry
def set_rates(
    channels: Complex,
    noises: Real,
    weights: Real,
    min_rates: Real,
    scheme: int,
    is_max_min: bool,
    precoders: Complex,
    rates: Real,
    shares: Real,
) -> tuple[float, float, bool, bool]:
    """Fill in the users' rates and shares.

    Returns the objective's numerator, the power, and whether the minimum rates and the scheme are met.
    """
    users, common_rate = len(channels), math.inf
    for k in range(users):
        interference_noise = noises[k]
        for j in range(users):
            if j != k:
                interference_noise += _gain(channels[k], precoders, j)
        own, common = _gain(channels[k], precoders, k), _gain(channels[k], precoders, users)
        rates[k] = _BITS * math.log1p(own / interference_noise)
        common_rate = min(common_rate, _BITS * math.log1p(common / (interference_noise + own)))
        shares[k] = max(0.0, min_rates[k] - rates[k])

    first, stop, fits_scheme = _sharers(scheme, precoders, shares, weights)
    rest = _cover(common_rate, first, stop, shares)
    if rest > 0 and first < stop:
        heaviest = _heaviest(weights, first, stop)
        if is_max_min and weights[heaviest] > 0:
            _level(rest, weights, rates, first, stop, shares)
        else:
            shares[heaviest] += rest
    total, smallest, meets_rates = 0.0, math.inf, True
    for k in range(users):
        rates[k] += shares[k]
        total += weights[k] * rates[k]
        if weights[k] > 0 and not weights[k] * rates[k] >= smallest:
            smallest = weights[k] * rates[k]
        meets_rates &= rates[k] >= min_rates[k] - RATE_TOLERANCE
    return smallest if is_max_min else total, _power(precoders), meets_rates, fits_scheme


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
def set_all_rates(
    channels: Complex,
    noises: Real,
    weights: Real,
    min_rates: Real,
    scheme: int,
    is_max_min: bool,
    budget: float,
    also_up: bool,
    precoders: Complex,
    rates: Real,
    shares: Real,
    returned: Real,
) -> None:
    """Call `scale_to_budget` and `set_rates` for each sample, and keep what the latter returns in a column.

    The weights and the minimum rates have one row for all samples, or one for each.
    """
    for n in range(len(channels)):
        scale_to_budget(precoders[n], budget, also_up)
        own_weights, own_rates = weights[n % len(weights)], min_rates[n % len(min_rates)]
        returned[0, n], returned[1, n], returned[2, n], returned[3, n] = set_rates(
            channels[n], noises, own_weights, own_rates, scheme, is_max_min, precoders[n], rates[n], shares[n]
        )


@kernel
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def _gain(channel: Complex, precoders: Complex, stream: int) -> float:
    """Return |h_kᴴp_j|², the power that one user receives of one stream."""
    received = 0j
    for m in range(len(channel)):
        received += channel[m] * precoders[m, stream]
    return _square(received)


@kernel
def _power(precoders: Complex) -> float:
    """Return the transmit power ‖p‖² by Kahan's sum, whose error does not grow with the antennas."""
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
    if scheme == _MULTICAST:
        silent = True
        for k in range(users):
            silent &= _is_silent(precoders, k)
        return 0, users, silent
    first, second = _is_silent(precoders, 0), _is_silent(precoders, 1)
    if first and second:
        needy = lacking[0] > RATE_TOLERANCE, lacking[1] > RATE_TOLERANCE
        first = needy[0] if needy[0] != needy[1] else weights[0] >= weights[1]
    if first:
        return 0, 1, True
    return 1, 2 if second else 1, second


@kernel
def _cover(common_rate: float, first: int, stop: int, shares: Real) -> float:
    """Give each sharing user what it lacks of its minimum rate, and return the common rate that is left."""
    needed = 0.0
    for k in range(len(shares)):
        if first <= k < stop:
            needed += shares[k]
        else:
            shares[k] = 0.0
    if needed > common_rate:
        for k in range(first, stop):
            shares[k] *= common_rate / needed
    return common_rate - needed


@kernel
def _heaviest(weights: Real, first: int, stop: int) -> int:
    """Return the first user with the largest weight among the users from `first` to before `stop`."""
    heaviest = first
    for k in range(first, stop):
        if weights[k] > weights[heaviest]:
            heaviest = k
    return heaviest


@kernel
def _level(rest: float, weights: Real, private: Real, first: int, stop: int, shares: Real) -> None:
    """Split the remaining common rate so that the smallest weighted rate is as large as possible.

    Each pass pours it into all who are not above the last level, which lowers the level.
    """
    level = math.inf
    for _ in range(first, stop):
        volume, width = rest, 0.0
        for k in range(first, stop):
            if weights[k] > 0 and weights[k] * (private[k] + shares[k]) <= level:
                volume += private[k] + shares[k]
                width += 1 / weights[k]
        if width == 0 or not volume / width < level:
            break
        level = volume / width
    for k in range(first, stop):
        if weights[k] > 0:
            shares[k] = max(shares[k], level / weights[k] - private[k])
