"""The interpolating network, a sum of units a·sin(2π(f·t + p)): its loss, its fit and its values.

Weights are three blocks of `units` numbers: amplitudes, frequencies and phases. Time runs over [-1, 1], which
puts frequencies and phases on one scale for the optimiser.
"""

from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.lanes import WIDTH, dot, load, sin_cos, splat, store, total
from bngm_core.numerics.quasi_newton import ITERATION, LOSS, advance, begin, restart
from bngm_core.runtime.compiled import inner, kernel

UNITS = 2 * WIDTH
SIZE = 3 * UNITS
# Angles are in radians for the optimiser, and in turns for the sine.
TURN = 1 / (2 * np.pi)


@inner
def _layer(weights: Array, start: int) -> Any:
    return load(weights, start), load(weights, UNITS + start) * TURN, load(weights, 2 * UNITS + start) * TURN


@inner
def loss(weights: Array, time: Array, target: Array, used: Array, prior: Array, gradient: Array) -> float:
    """Minus the log marginal posterior, (N/2)·log(1 + Σe²/2) + (3/2)·log(1 + Σ prior·w²/2), and its gradient.

    `used` is 1 for the points to fit and 0 for the others. `prior` puts the weights on the published scale.
    """
    a0, f0, p0 = _layer(weights, 0)
    a1, f1, p1 = _layer(weights, WIDTH)
    by_a0 = by_a1 = by_f0 = by_f1 = by_p0 = by_p1 = splat(0.0)
    squares, count = np.float32(0.0), np.float32(0.0)
    for k in range(len(time)):
        t = time[k]
        sin0, cos0 = sin_cos(f0 * t + p0)
        sin1, cos1 = sin_cos(f1 * t + p1)
        error = (total(a0 * sin0 + a1 * sin1) - target[k]) * used[k]
        squares += error * error
        count += used[k]
        by_a0, by_a1 = by_a0 + sin0 * error, by_a1 + sin1 * error
        by_p0, by_p1 = by_p0 + cos0 * error, by_p1 + cos1 * error
        by_f0, by_f1 = by_f0 + cos0 * (error * t), by_f1 + cos1 * (error * t)
    for k in range(0, SIZE, WIDTH):
        store(gradient, k, load(weights, k) * load(prior, k))
    misfit = 1 + squares / 2
    size = 1 + dot(gradient, 0, weights, 0, SIZE) / 2
    for block, slope in enumerate((by_a0, by_a1, by_f0 * a0, by_f1 * a1, by_p0 * a0, by_p1 * a1)):
        store(gradient, block * WIDTH, slope * (count / 2 / misfit) + load(gradient, block * WIDTH) * (1.5 / size))
    return count / 2 * np.log(misfit) + 1.5 * np.log(size)


@inner
def _value(weights: Array, t: float) -> tuple[float, float]:
    value, slope = splat(0.0), splat(0.0)
    for start in range(0, UNITS, WIDTH):
        a, f, p = _layer(weights, start)
        sin, cos = sin_cos(f * t + p)
        value, slope = value + a * sin, slope + a * f * cos
    return total(value), total(slope) / TURN


@kernel
def fit(members: Array, time: Array, target: Array, used: Array, prior: Array, stops: Array) -> tuple[Array, Array]:
    """Fit each row of `members` in place, to the points marked in its row of `used`.

    Returns each member's gain in log posterior, and its squared error on the points left out, (member, stop),
    after each number of iterations in `stops`.
    """
    search, gradient = begin(SIZE), np.zeros(SIZE, np.float32)
    gains = np.zeros(len(members))
    errors = np.zeros((len(members), len(stops)))
    for member in range(len(members)):
        weights, mine = members[member], used[member]
        restart(search)
        stop, going, first = 0, True, True
        while going:
            now = loss(weights, time, target, mine, prior, gradient)
            if first:
                gains[member], first = now, False
            going = advance(search, weights, now, gradient, stops[-1])
            while stop < len(stops) and (not going or search[0][ITERATION] >= stops[stop]):
                for k in range(len(time)):
                    if mine[k] == 0:
                        errors[member, stop] += (_value(search[1] if going else weights, time[k])[0] - target[k]) ** 2
                stop += 1
        gains[member] -= search[0][LOSS]
    return gains, errors


@kernel
def values(members: Array, time: Array) -> Array:
    """The networks' values and time derivatives, (2, member, time)."""
    out = np.zeros((2, len(members), len(time)), np.float32)
    for member in range(len(members)):
        weights = members[member]
        for k in range(len(time)):
            out[0, member, k], out[1, member, k] = _value(weights, time[k])
    return out
