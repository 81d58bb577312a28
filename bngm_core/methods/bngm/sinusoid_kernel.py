"""The interpolating network, a sum of units a·sin(2π(f·t + p)): its loss, its fit and its values.

Weights are three blocks of `units` numbers: amplitudes, frequencies and phases. Time runs over [-1, 1], which
puts frequencies and phases on one scale for the optimiser.
"""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.polynomials import sin_cos
from bngm_core.numerics.quasi_newton import ITERATION, LOSS, advance, begin, dot
from bngm_core.runtime.compiled import inlined, kernel

UNITS = 32
SIZE = 3 * UNITS
# Angles are in radians for the optimiser, and in turns for the sine.
TURN = np.float32(1 / (2 * np.pi))


@inlined
def _value(weights: Array, t: float, waves: Array) -> float:
    """The network at one time. `waves`, (2, unit), is left with its units' sines and cosines."""
    units = waves.shape[1]
    frequencies, phases = weights[units:], weights[2 * units :]
    for unit in range(units):
        waves[0, unit], waves[1, unit] = sin_cos((frequencies[unit] * t + phases[unit]) * TURN)
    return dot(waves[0], weights)


@inlined
def loss(weights: Array, time: Array, target: Array, used: Array, prior: Array, gradient: Array, waves: Array) -> float:
    """Minus the log marginal posterior, (N/2)·log(1 + Σe²/2) + (3/2)·log(1 + Σ prior·w²/2), and its gradient.

    `used` is 1 for the points to fit and 0 for the others. `prior` puts the weights on the published scale.
    """
    units, squares, count = waves.shape[1], 0.0, 0
    by_amplitude, by_frequency, by_phase = gradient[:units], gradient[units:], gradient[2 * units :]
    gradient[:] = 0.0
    for k in range(len(time)):
        if used[k]:
            t = time[k]
            error = _value(weights, t, waves) - target[k]
            squares, count = squares + error * error, count + 1
            for unit in range(units):
                by_angle = error * weights[unit] * waves[1, unit]
                by_amplitude[unit] += error * waves[0, unit]
                by_frequency[unit] += by_angle * t
                by_phase[unit] += by_angle
    misfit, size = 1 + squares / 2, 1.0
    for k in range(len(weights)):
        size += prior[k] * weights[k] * weights[k] / 2
    of_misfit, of_size = np.float32(count / 2 / misfit), np.float32(1.5 / size)
    for k in range(len(weights)):
        gradient[k] = of_misfit * gradient[k] + of_size * prior[k] * weights[k]
    return count / 2 * np.log(misfit) + 1.5 * np.log(size)


@kernel
def fit(members: Array, time: Array, target: Array, used: Array, prior: Array, stops: Array) -> tuple[Array, Array]:
    """Fit each row of `members` in place, to the points marked in its row of `used`.

    Returns each member's gain in log posterior, and its squared error on the points left out, (member, stop),
    after each number of iterations in `stops`.
    """
    gradient, waves = np.zeros(members.shape[1], np.float32), np.zeros((2, members.shape[1] // 3), np.float32)
    gains = np.zeros(len(members))
    errors = np.zeros((len(members), len(stops)))
    for member in range(len(members)):
        weights, mine = members[member], used[member]
        search = begin(len(weights))
        stop, going, first = 0, True, True
        while going:
            now = loss(weights, time, target, mine, prior, gradient, waves)
            if first:
                gains[member], first = now, False
            going = advance(search, weights, now, gradient, stops[-1])
            while stop < len(stops) and (not going or search[0][ITERATION] >= stops[stop]):
                for k in range(len(time)):
                    if mine[k] == 0:
                        value = _value(search[1] if going else weights, time[k], waves)
                        errors[member, stop] += (value - target[k]) ** 2
                stop += 1
        gains[member] -= search[0][LOSS]
    return gains, errors


@kernel
def values(members: Array, time: Array) -> Array:
    """The networks' values and time derivatives, (2, member, time)."""
    out = np.zeros((2, len(members), len(time)), np.float32)
    waves = np.zeros((2, UNITS), np.float32)
    for member in range(len(members)):
        weights = members[member]
        steepness = weights[:UNITS] * weights[UNITS : 2 * UNITS]
        for k in range(len(time)):
            out[0, member, k] = _value(weights, time[k], waves)
            out[1, member, k] = dot(steepness, waves[1])
    return out
