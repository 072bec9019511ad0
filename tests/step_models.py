"""One step of each local method as a cvxpy model, in the textbook's terms and with rates in nats.

They share no formula with the fast steps, which work on differences from the current precoders.
"""

import cvxpy as cp
import numpy as np


def mse_bound(channel, signal, interferers, signal_now, interferers_now):
    """1 + ln w − w·MSE, at the MMSE equaliser and the weight of the current precoders."""
    amplitude = channel @ signal_now
    total = 1 + abs(amplitude) ** 2 + sum(abs(channel @ beam) ** 2 for beam in interferers_now)
    equaliser = amplitude.conjugate() / total
    weight = 1 / (1 - abs(amplitude) ** 2 / total)
    gain = np.sqrt(weight) * equaliser
    weighted_mse = (
        cp.abs(gain * (channel @ signal) - np.sqrt(weight)) ** 2
        + sum(cp.abs(gain * (channel @ beam)) ** 2 for beam in interferers)
        + abs(gain) ** 2
    )
    return 1 + np.log(weight) - weighted_mse


def tangent_bound(channel, signal, interferers, signal_now, interferers_now):
    """ln(1 + SINR), with |x|² / I replaced by its tangent at the current precoders."""
    amplitude = channel @ signal_now
    disturbance_now = 1 + sum(abs(channel @ beam) ** 2 for beam in interferers_now)
    interference_noise = 1 + sum(cp.abs(channel @ beam) ** 2 for beam in interferers)
    sinr = (
        2 * cp.real(amplitude.conjugate() * (channel @ signal)) / disturbance_now
        - abs(amplitude / disturbance_now) ** 2 * interference_noise
    )
    return cp.log(1 + sinr)


def step_value(rate_bound, instance, now, seeking, price=0.0, chosen=None):
    """Return the optimal value of the step from `now`, or its best value with the `chosen` precoders.

    `price` is Dinkelbach's price of transmit power.
    """
    users = len(instance.channels)
    precoders = cp.Variable(now.shape, complex=True) if chosen is None else cp.Constant(chosen)
    shares, fraction = cp.Variable(users, nonneg=True), cp.Variable()
    power = cp.sum_squares(precoders)
    slack = 0.0 if chosen is None else 1e-7

    def rate(user, stream):
        others = [other for other in range(users) if other != stream]
        return rate_bound(
            instance.channels[user],
            precoders[:, stream],
            [precoders[:, other] for other in others],
            now[:, stream],
            [now[:, other] for other in others],
        )

    constraints = [power <= 1 + slack, cp.multiply(~instance.share, shares) == 0]
    if instance.share.any():
        constraints += [cp.sum(shares) <= rate(user, users) + slack for user in range(users)]
    rates = [shares[user] + (rate(user, user) if instance.private[user] else 0) for user in range(users)]
    for user in np.flatnonzero(instance.targets):
        constraints += [rates[user] + slack >= instance.targets[user] * (fraction if seeking else 1)]
    weighted = cp.hstack([instance.weights[user] * rates[user] for user in np.flatnonzero(instance.weights)])
    objective = (cp.min(weighted) if instance.is_max_min else cp.sum(weighted)) - price * power
    model = cp.Problem(cp.Maximize(fraction if seeking else objective), constraints)
    model.solve(cp.CLARABEL)
    assert model.status == "optimal"
    return model.value
