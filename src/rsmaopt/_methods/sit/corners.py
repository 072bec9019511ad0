"""What a box's corners say without a reduction, for the forms that leave Step 2 out."""

import math

from rsmaopt._jit import entry
from rsmaopt._methods.sit.rates import best_sum, lone_power, unpack
from rsmaopt._model.arrays import Real


@entry
def corner_bound(packed: Real, box: Real, threshold: float) -> float:
    """Return the upper corner's weighted sum over the lower corner's consumption, or −inf below δ.

    The box stays as it is.
    """
    model = unpack(packed)
    consumption = model.circuit_power
    for stream in range(len(model.gains)):
        consumption += model.mu * lone_power(model, box[0], stream)
    bound = best_sum(model, box[1]) / consumption
    return bound if bound >= threshold else -math.inf
