"""The process network of one species: its loss and its fit.

Weights are rows of (output weight, bias, input weights), padded with zeros to whole lanes. Row 0 is the linear unit.
One linear unit stands for the published ten: they span the same functions, at the same cost under the prior.
"""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.lanes import WIDTH, add_multiple, dot, exp, load, splat, store, total
from bngm_core.numerics.quasi_newton import advance, begin, restart
from bngm_core.runtime.compiled import inner, kernel

EXPONENTIAL, SIGMOID = range(2)  # any other activation is the identity
ERROR_SD = 0.1


@inner
def loss(
    weights: Array, inputs: Array, target: Array, used: Array, units: int, activation: int, prior_sd: float,
    gradient: Array, scratch: Array,
) -> float:  # fmt: skip
    """Σe² + (ERROR_SD / prior_sd)²·Σw², which is the published loss times ERROR_SD², and its gradient.

    `inputs` is (input, point), with ones in its first row and the points padded to whole lanes. `scratch`,
    (2·units + 1, point), is left with the network's values in its last row.
    """
    width, points = inputs.shape
    slopes, fitted = units * points, 2 * units * points
    for k in range(0, points, WIDTH):
        store(scratch, fitted + k, splat(0.0))
    for unit in range(units):
        row = unit * (width + 1)
        for k in range(0, points, WIDTH):
            value = splat(weights[row + 1])
            for j in range(1, width):
                value += load(inputs, j * points + k) * weights[np.uintp(row + 1 + j)]
            slope = splat(1.0)
            if unit and activation == EXPONENTIAL:
                value = slope = exp(value)
            elif unit and activation == SIGMOID:
                value = 1.0 / (exp(0.0 - value) + 1.0)
                slope = value * (1.0 - value)
            store(scratch, unit * points + k, value)
            store(scratch, slopes + unit * points + k, slope)
            store(scratch, fitted + k, load(scratch, fitted + k) + value * weights[row])

    squares = splat(0.0)
    for k in range(0, points, WIDTH):
        error = (load(scratch, fitted + k) - load(target, k)) * load(used, k)
        squares += error * error
        for unit in range(units):
            place = unit * points + k
            store(scratch, place, load(scratch, place) * error)
            store(scratch, slopes + place, load(scratch, slopes + place) * error)
    for k in range(units * (width + 1), len(weights)):
        gradient[k] = 0.0
    for unit in range(units):
        row = unit * (width + 1)
        gradient[row] = 2 * dot(scratch, unit * points, inputs, 0, points)
        for j in range(width):
            gradient[row + 1 + j] = 2 * weights[row] * dot(scratch, slopes + unit * points, inputs, j * points, points)
    ridge = (ERROR_SD / prior_sd) ** 2
    add_multiple(gradient, 0, gradient, 2 * ridge, weights, 0, len(weights))
    return total(squares) + ridge * dot(weights, 0, weights, 0, len(weights))


@kernel
def fit(
    members: Array, prior_sds: Array, inputs: Array, target: Array, used: Array, units: int, activation: int,
    iterations: int,
) -> Array:  # fmt: skip
    """Fit each row of `members` in place under its own prior. Returns the fitted values, (member, point)."""
    size, points = members.shape[1], len(target)
    search, gradient = begin(size), np.zeros(size, np.float32)
    scratch = np.zeros((2 * units + 1, points), np.float32)
    fitted = np.zeros((len(members), points), np.float32)
    for member in range(len(members)):
        weights = members[member]
        restart(search)
        going = True
        while True:
            now = loss(weights, inputs, target, used, units, activation, prior_sds[member], gradient, scratch)
            if not going:
                break
            going = advance(search, weights, now, gradient, iterations)
        for k in range(points):
            fitted[member, k] = scratch[2 * units, k]
    return fitted
