"""The rates of a state-space model as weighted products of two features, with their first two derivatives.

The features of a node are, in order: the constant one, the shapes of each observed state, the hidden states
themselves, and inputs that are known in advance. A shape is a mixture of the raw curves that `raw_curves` gives.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import inner

BENDS = 3
CURVES = 2 + BENDS
# In log density: how far below its ceiling a curve starts to level off.
ROUNDING = 0.7


class Curves(NamedTuple):
    """Of each observed state z. The raw curves are x, log(x + floor) and sigmoids of z, with x = exp(scale·z).

    Where the scale is zero the state is no density, and x is z.
    """

    scale: Array  # (state,)
    floor: Array
    ceiling: Array  # the z at which a density's curves level off
    steepness: Array
    middle: Array  # (state, bend)
    mixing: Array  # (state, shape, curve)
    offset: Array  # (state, shape)


class Terms(NamedTuple):
    target: Array  # (term,) the state whose rate it adds to
    left: Array  # (term,) its two features
    right: Array
    owner: Array  # (feature,) the state that a feature depends on; 0 where it depends on none


@inner
def raw_curves(curves: Curves, state: int, z: float, out: Array) -> None:
    """Fill `out`, (derivative, curve). An absent species has a z of minus infinity."""
    scale, steepness = curves.scale[state], curves.steepness[state]
    moves, turns = 1.0, 0.0
    # A corner would make the filter's likelihood jump, since that depends on the slope.
    over = scale * (z - curves.ceiling[state]) / ROUNDING + 1 if scale else 0.0
    if over > 0:
        over = np.tanh(over)
        z, moves = curves.ceiling[state] + (over - 1) * ROUNDING / scale, 1 - over * over
        turns = -2 * over * moves * scale / ROUNDING
    if scale:
        x = np.exp(scale * z)
        share = x / (x + curves.floor[state])
        out[0, 0], out[1, 0], out[2, 0] = x, scale * x, scale * scale * x
        out[0, 1], out[1, 1] = np.log(x + curves.floor[state]), scale * share
        out[2, 1] = scale * scale * share * (1 - share)
    else:
        for k in range(2):
            out[0, k], out[1, k], out[2, k] = z, 1.0, 0.0
    for k in range(BENDS):
        unit = 1 / (1 + np.exp(steepness * (curves.middle[state, k] - z)))
        slope = steepness * unit * (1 - unit)
        out[0, 2 + k], out[1, 2 + k], out[2, 2 + k] = unit, slope, slope * steepness * (1 - 2 * unit)
    for k in range(CURVES if moves < 1 else 0):
        out[1, k], out[2, k] = out[1, k] * moves, out[2, k] * moves * moves + out[1, k] * turns


@inner
def fill_features(curves: Curves, state: Array, present: Array, inputs: Array, out: Array, raw: Array) -> None:
    """Fill `out`, (derivative, feature), which starts as zeros."""
    observed, shapes = curves.offset.shape
    out[0, 0], place = 1.0, 1
    for i in range(observed):
        raw_curves(curves, i, state[i] if present[i] else -np.inf, raw)
        for shape in range(shapes):
            for order in range(3):
                total = curves.offset[i, shape] if order == 0 else 0.0
                for k in range(CURVES):
                    total += curves.mixing[i, shape, k] * raw[order, k]
                out[order, place] = total
            place += 1
    for i in range(observed, len(state)):
        out[0, place], out[1, place] = state[i], 1.0
        place += 1
    for k in range(len(inputs)):
        out[0, place + k] = inputs[k]


@inner
def fill_rates(terms: Terms, weights: Array, features: Array, present: Array, rates: Array, jacobian: Array) -> None:
    for i in range(len(rates)):
        rates[i] = 0.0
        for j in range(len(rates)):
            jacobian[i, j] = 0.0
    for p in range(len(weights)):
        row, a, b = np.uintp(terms.target[p]), np.uintp(terms.left[p]), np.uintp(terms.right[p])
        weight = weights[p] * present[row]
        rates[row] += weight * features[0, a] * features[0, b]
        jacobian[row, np.uintp(terms.owner[a])] += weight * features[1, a] * features[0, b]
        if b:
            jacobian[row, np.uintp(terms.owner[b])] += weight * features[0, a] * features[1, b]


@inner
def pull_back(
    terms: Terms, weights: Array, features: Array, present: Array, by_rate: Array, by_jacobian: Array,
    by_weight: Array, by_state: Array,
) -> None:  # fmt: skip
    """From a loss's derivatives by the rates and their Jacobian, add to those by the weights and the state."""
    for p in range(len(weights)):
        i, a, b = np.uintp(terms.target[p]), np.uintp(terms.left[p]), np.uintp(terms.right[p])
        if not present[i]:
            continue
        first, second = np.uintp(terms.owner[a]), np.uintp(terms.owner[b])
        value, slope = features[0, a], features[1, a]
        own = by_rate[i] * value + by_jacobian[i, first] * slope
        own_slope = by_rate[i] * slope + by_jacobian[i, first] * features[2, a]
        if b:
            cross = by_jacobian[i, second]
            by_weight[p] += own * features[0, b] + cross * value * features[1, b]
            by_state[first] += weights[p] * (own_slope * features[0, b] + cross * slope * features[1, b])
            by_state[second] += weights[p] * (own * features[1, b] + cross * value * features[2, b])
        else:
            by_weight[p] += own
            by_state[first] += weights[p] * own_slope
