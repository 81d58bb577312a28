"""The process network of one species: its loss and its fit.

Weights are rows of (output weight, bias, input weights). Row 0 is the linear unit.
One linear unit stands for the published ten: they span the same functions, at the same cost under the prior.
"""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.polynomials import exp
from bngm_core.numerics.quasi_newton import add_multiple, advance, begin, dot
from bngm_core.runtime.compiled import inlined, kernel

EXPONENTIAL, SIGMOID = range(2)  # any other activation is the identity
ERROR_SD = 0.1
ONE = np.float32(1)


@inlined
def _activate(activation: int, values: Array, slopes: Array) -> None:
    """Replace a unit's weighted sums by its values, and fill their derivatives."""
    if activation == EXPONENTIAL:
        for k in range(len(values)):
            values[k] = slopes[k] = exp(values[k])
    elif activation == SIGMOID:
        for k in range(len(values)):
            value = ONE / (ONE + exp(-values[k]))
            values[k], slopes[k] = value, value * (ONE - value)
    else:
        slopes[:] = ONE


@inlined
def loss(
    weights: Array, inputs: Array, target: Array, used: Array, units: int, activation: int, prior_sd: float,
    gradient: Array, scratch: Array,
) -> float:  # fmt: skip
    """Σe² + (ERROR_SD / prior_sd)²·Σw², which is the published loss times ERROR_SD², and its gradient.

    `inputs` is (input, point), with ones in its first row. `scratch`, (2·units + 2, point), is left with the network's
    values in its last row.
    """
    width, points = inputs.shape
    values, slopes, errors, fitted = scratch, scratch[units:], scratch[-2], scratch[-1]
    fitted[:] = 0.0
    for unit in range(units):
        row = unit * (width + 1)
        values[unit] = 0.0
        for j in range(width):
            add_multiple(values[unit], weights[row + 1 + j], inputs[j])
        _activate(activation if unit else -1, values[unit], slopes[unit])
        add_multiple(fitted, weights[row], values[unit])
    for k in range(points):
        errors[k] = (fitted[k] - target[k]) * used[k]
    for unit in range(units):
        row = unit * (width + 1)
        gradient[row] = 2 * dot(values[unit], errors)
        for k in range(points):
            slopes[unit, k] *= errors[k]
        for j in range(width):
            gradient[row + 1 + j] = 2 * weights[row] * dot(slopes[unit], inputs[j])
    gradient[units * (width + 1) :] = 0.0
    ridge = (ERROR_SD / prior_sd) ** 2
    add_multiple(gradient, 2 * ridge, weights)
    return dot(errors, errors) + ridge * dot(weights, weights)


@kernel
def fit(
    members: Array, prior_sds: Array, inputs: Array, target: Array, used: Array, units: int, activation: int,
    iterations: int,
) -> Array:  # fmt: skip
    """Fit each row of `members` in place under its own prior. Returns the fitted values, (member, point)."""
    size, points = members.shape[1], len(target)
    gradient = np.zeros(size, np.float32)
    scratch = np.zeros((2 * units + 2, points), np.float32)
    fitted = np.zeros((len(members), points), np.float32)
    for member in range(len(members)):
        weights, search, going = members[member], begin(size), True
        while True:
            now = loss(weights, inputs, target, used, units, activation, prior_sds[member], gradient, scratch)
            if not going:
                break
            going = advance(search, weights, now, gradient, iterations)
        for k in range(points):
            fitted[member, k] = scratch[-1, k]
    return fitted
