"""The Kalman filter. See `system` for the model.

With S = (I - θ·h·J)⁻¹, a step has the transition F = I + h·S·J and the noise covariance h·S·Q·Sᵀ. The update is the
usual one (Durbin & Koopman 2012, Time Series Analysis by State Space Methods, section 4.3).
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements, Runs
from bngm_core.numerics.matrices import clear, copy, dot, invert, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner, strict_kernel


class Filtered(NamedTuple):
    """States are numbered by their places in the node's run. The gain is zero for a value that is missing."""

    mean: Array  # (node, state) given the samples up to and including the node's
    covariance: Array  # (node, state, state)
    middle: Array  # (node, state) z̄, as predicted
    inverse: Array  # (node, state, state) S
    transition: Array  # (node, state, state) F
    cross: Array  # (node, state, state) the covariance of z' with z̄, as predicted
    precision: Array  # (sample, observed, observed) the inverse covariance of the innovations
    gain: Array  # (sample, observed, state) the Kalman gain, transposed
    weighted: Array  # (sample, observed) the innovations times their precision
    scratch: Array  # (5, state + 4, state) for the filter and the smoother

    @classmethod
    def empty(cls, design: Design, runs: Runs) -> "Filtered":
        nodes, samples, size, seen = len(design.width), design.sample.max() + 1, runs.size.max(), runs.seen.max()
        vectors, matrices = (nodes, size), (nodes, size, size)
        shapes = [vectors, matrices, vectors, matrices, matrices, matrices]
        shapes += [(samples, seen, seen), (samples, seen, size), (samples, seen), (5, size + 4, size)]
        return cls(*map(padded_zeros, shapes))


@strict_inner
def _linearise(
    dynamics: Dynamics, node: int, states: Array, place: Array, alive: Array, rates: Array, jacobian: Array
) -> None:
    value, slope = dynamics.value[node], dynamics.slope[node]
    clear(jacobian)
    for i in range(len(states)):
        rate, state = 0.0, states[i]
        for term in range(dynamics.term_edges[state], dynamics.term_edges[state + alive[state]]):
            a, b, weight = dynamics.left[term], dynamics.right[term], dynamics.weight[term]
            rate += weight * value[a] * value[b]
            if slope[a] != 0.0:
                jacobian[i, place[dynamics.owner[a]]] += weight * slope[a] * value[b]
            if slope[b] != 0.0:
                jacobian[i, place[dynamics.owner[b]]] += weight * value[a] * slope[b]
        rates[i] = rate


@strict_inner
def _predict(design: Design, dynamics: Dynamics, out: Filtered, node: int, states: Array, place: Array) -> float:
    """Gives NaN if the step is too long for the rates' growth, and otherwise zero."""
    size, theta, h, alive = len(states), design.implicit, design.width[node], design.alive[node]
    own = slice(size)
    inverse, transition, cross = out.inverse[node, own, own], out.transition[node, own, own], out.cross[node, own, own]
    jacobian, flipped, carried = out.scratch[0, own, own], out.scratch[1, own, own], out.scratch[2, own, own]
    rates, offset, loading, shared = out.scratch[3, 0], out.scratch[3, 1], out.scratch[3, 2], out.scratch[3, 3]
    mean, covariance = out.mean[node], out.covariance[node, own, own]

    _linearise(dynamics, node, states, place, alive, rates, jacobian)
    for i in range(size):
        state = states[i]
        mean[i] = out.mean[node - 1, i] + design.jump[node, state] if alive[state] else design.start[node, state]
        offset[i], loading[i] = mean[i] - dynamics.point[node, state], dynamics.loading[state] * alive[state]
    for i in range(size):
        rates[i] += dot(jacobian[i], offset)
        for j in range(size):
            inverse[i, j] = -theta * h * jacobian[i, j]
        inverse[i, i] += 1.0
    failed = 0.0 * invert(inverse) if theta else 0.0
    for i in range(size):
        move, shared[i] = h * dot(inverse[i], rates), dot(inverse[i], loading)
        mean[i], out.middle[node, i] = mean[i] + move, mean[i] + theta * move

    # S·Q·Sᵀ, but for the loadings. Since S = I + θ·h·S·J, the transition follows from S without a product.
    source, factor = (inverse, 1 / theta) if theta else (jacobian, h)
    for j in range(size):
        variance = h * dynamics.process[states[j]] * alive[states[j]]
        for i in range(size):
            transition[i, j], flipped[j, i] = factor * source[i, j], variance * inverse[i, j]
        transition[j, j] += alive[states[j]] - (factor if theta else 0.0)
    product(inverse, flipped, covariance)
    clear(carried)
    if h:
        copy(transition.T, flipped)
        product(out.covariance[node - 1, own, own], flipped, carried)
        add_product(transition, carried, covariance, 1.0)
    for i in range(size):
        if not alive[states[i]]:
            covariance[i, i] += design.start_variance[states[i]]
        for j in range(i + 1):
            both = (covariance[i, j] + covariance[j, i]) / 2 + h * shared[i] * shared[j]
            covariance[i, j], covariance[j, i] = both, both
            cross[i, j] = theta * both + (1 - theta) * carried[j, i]
            cross[j, i] = theta * both + (1 - theta) * carried[i, j]
    return failed


@strict_inner
def _update(
    common: Array, data: Measurements, out: Filtered, node: int, sample: int, states: Array, seen: int
) -> float:
    """Gives minus the log density of the sample, up to a constant."""
    size = len(states)
    mean, covariance, weighted = out.mean[node], out.covariance[node, :size, :size], out.weighted[sample, :seen]
    precision, gain = out.precision[sample, :seen, :seen], out.gain[sample, :seen, :size]
    innovation, tied = out.scratch[3, 0, :seen], out.scratch[0, :seen, :size]
    for i in range(seen):
        innovation[i] = data.value[sample, states[i]] - mean[i]
    for i in range(seen):
        shared = data.common_variance[sample] * common[states[i]]
        for j in range(seen):
            missing = np.isnan(innovation[i] + innovation[j])
            precision[i, j] = 0.0 if missing else covariance[i, j] + shared * common[states[j]]
        precision[i, i] += 1.0 if np.isnan(innovation[i]) else data.variance[sample, states[i]]
    loss = invert(precision)
    for i in range(seen):
        if np.isnan(innovation[i]):
            innovation[i], precision[i, i] = 0.0, 0.0
    for i in range(seen):
        weighted[i] = dot(precision[i], innovation)
    for j in range(size):
        mean[j] += dot(weighted, covariance[j])
    copy(covariance, tied)
    product(precision, tied, gain)
    add_product(tied.T, gain, covariance, -1.0)
    return (loss + dot(weighted, innovation)) / 2


@strict_kernel
def run_filter(design: Design, runs: Runs, dynamics: Dynamics, data: Measurements, out: Filtered) -> float:
    """Fill `out`, and give the log likelihood up to a constant. It is NaN if a step failed."""
    loss = 0.0
    for run in range(len(runs.size)):
        states, seen = runs.states[run, : runs.size[run]], runs.seen[run]
        for node in range(design.run_edges[run], design.run_edges[run + (seen > 0)]):
            loss += _predict(design, dynamics, out, node, states, runs.place[run])
            if design.sample[node] >= 0:
                loss += _update(design.common, data, out, node, design.sample[node], states, seen)
    return -loss
