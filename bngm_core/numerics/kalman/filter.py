"""The Kalman filter over one run. See `system` for the model.

With S = (I - θ·h·J)⁻¹, a step has the transition F = I + h·S·J and the noise covariance h·S·Q·Sᵀ. The update is the
usual one (Durbin & Koopman 2012, Time Series Analysis by State Space Methods, section 4.3).
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements
from bngm_core.runtime.compiled import strict_inner, strict_kernel


class Filtered(NamedTuple):
    """Of one run's own nodes and states, the observed states first. The last three are zero where nothing was seen."""

    first: int  # the run's first node
    states: Array  # (state,) their numbers in the whole model
    place: Array  # the inverse of that, with -1 for a state that the run lacks. Its last entry, for no state, is -1
    mean: Array  # (node, state) given the samples up to and including the node's
    covariance: Array  # (node, state, state)
    middle: Array  # (node, state) z̄, as predicted
    inverse: Array  # (node, state, state) S
    transition: Array  # (node, state, state) F
    cross: Array  # (node, state, state) the covariance of z' with z̄, as predicted
    precision: Array  # (node, observed, observed) the inverse covariance of the innovations
    gain: Array  # (node, observed, state) the Kalman gain, transposed
    weighted: Array  # (node, observed) the innovations times their precision


@strict_inner
def _invert(matrix: Array) -> float:
    """Gauss-Jordan elimination in place, which gives the log determinant, or NaN if that is negative.

    The matrices here are positive definite or near the identity, and so need no pivoting.
    """
    size, log_determinant, determinant = len(matrix), 0.0, 1.0
    for k in range(size):
        determinant *= matrix[k, k]
        if k % 8 == 7:  # before the product can overflow
            log_determinant, determinant = log_determinant + np.log(abs(determinant)), np.sign(determinant)
        pivot, row = 1 / matrix[k, k], matrix[k]
        row[k] = 1.0
        for j in range(size):
            row[j] *= pivot
        for i in range(size):
            factor = matrix[i, k]
            if i != k and factor != 0.0:
                other = matrix[i]
                other[k] = 0.0
                for j in range(size):
                    other[j] -= factor * row[j]
    return log_determinant + np.log(determinant)


@strict_inner
def _linearise(design: Design, dynamics: Dynamics, run: Filtered, node: int, rates: Array, jacobian: Array) -> None:
    value, slope = dynamics.value[node], dynamics.slope[node]
    for i, state in enumerate(run.states):
        rates[i] = 0.0
        for j in range(len(rates)):
            jacobian[i, j] = 0.0
        if not design.alive[node, state]:
            continue
        for term in range(dynamics.term_edges[state], dynamics.term_edges[state + 1]):
            a, b, weight = dynamics.left[term], dynamics.right[term], dynamics.weight[term]
            rates[i] += weight * value[a] * value[b]
            if slope[a] != 0.0:
                jacobian[i, run.place[dynamics.owner[a]]] += weight * slope[a] * value[b]
            if slope[b] != 0.0:
                jacobian[i, run.place[dynamics.owner[b]]] += weight * value[a] * slope[b]


@strict_kernel
def _predict(design: Design, dynamics: Dynamics, run: Filtered, k: int, vectors: Array, matrices: Array) -> float:
    """Gives NaN if the step is too long for the rates' growth, and otherwise zero."""
    node, size, theta = run.first + k, len(run.states), design.implicit
    h, inverse, transition, covariance = design.width[node], run.inverse[k], run.transition[k], run.covariance[k]
    rates, before, shared, jacobian, carried, scaled = (
        vectors[0],
        vectors[1],
        vectors[2],
        matrices[0],
        matrices[1],
        matrices[2],
    )
    _linearise(design, dynamics, run, node, rates, jacobian)
    for j, state in enumerate(run.states):
        alive = design.alive[node, state]
        before[j] = run.mean[k - 1, j] + design.jump[node, state] if alive else design.start[node, state]
    for i in range(size):
        for j, state in enumerate(run.states):
            rates[i] += jacobian[i, j] * (before[j] - dynamics.point[node, state])
            inverse[i, j] = (i == j) - theta * h * jacobian[i, j]
    failed = 0.0 * _invert(inverse) if theta else 0.0
    for i in range(size):
        move, shared[i] = 0.0, 0.0
        for j, state in enumerate(run.states):
            alive = design.alive[node, state]
            move += h * inverse[i, j] * rates[j]
            change = (inverse[i, j] - (i == j)) / theta if theta else h * jacobian[i, j]
            transition[i, j] = (i == j) * alive + change
            shared[i] += inverse[i, j] * dynamics.loading[state] * alive
            scaled[i, j] = inverse[i, j] * dynamics.process[node, state] * h * alive
        run.mean[k, i], run.middle[k, i] = before[i] + move, before[i] + theta * move
    np.dot(transition, run.covariance[max(k - 1, 0)], carried)
    np.dot(carried, transition.T, jacobian)
    np.dot(scaled, inverse.T, covariance)
    for i, state in enumerate(run.states):
        for j in range(i + 1):
            covariance[i, j] += (jacobian[i, j] + jacobian[j, i]) / 2 + h * shared[i] * shared[j]
            covariance[j, i] = covariance[i, j]
        if not design.alive[node, state]:
            covariance[i, i] += design.start_variance[state]
    for i in range(size):
        for j in range(size):
            run.cross[k, i, j] = theta * covariance[i, j] + (1 - theta) * carried[i, j]
    return failed


@strict_kernel
def _update(
    design: Design, data: Measurements, run: Filtered, k: int, innovation: Array, tied: Array, work: Array
) -> float:
    """Gives minus the log density of the sample, up to a constant."""
    sample, (seen, size) = design.sample[run.first + k], tied.shape
    mean, covariance, precision, weighted = run.mean[k], run.covariance[k], run.precision[k], run.weighted[k]
    for i in range(seen):
        innovation[i] = data.value[sample, run.states[i]] - mean[i]
    for i in range(seen):
        common = data.common_variance[sample] * design.common[run.states[i]]
        for j in range(seen):
            missing = np.isnan(innovation[i] + innovation[j])
            precision[i, j] = 0.0 if missing else covariance[i, j] + common * design.common[run.states[j]]
        precision[i, i] += 1.0 if np.isnan(innovation[i]) else data.variance[sample, run.states[i]]
        for j in range(size):
            tied[i, j] = covariance[i, j]
    loss = _invert(precision) / 2
    for i in range(seen):
        if np.isnan(innovation[i]):
            innovation[i], precision[i, i] = 0.0, 0.0
    for i in range(seen):
        for j in range(seen):
            weighted[i] += precision[i, j] * innovation[j]
        loss += weighted[i] * innovation[i] / 2
        for j in range(size):
            mean[j] += tied[i, j] * weighted[i]
    np.dot(precision, tied, run.gain[k])
    np.dot(tied.T, run.gain[k], work)
    for i in range(size):
        for j in range(size):
            covariance[i, j] -= work[i, j]
    return loss


@strict_kernel
def filter_run(design: Design, dynamics: Dynamics, data: Measurements, number: int) -> tuple[float, Filtered]:
    """Minus the log likelihood of one run, up to a constant, and the filter's path. NaN if a step failed."""
    first, nodes = design.run_edges[number], design.run_edges[number + 1] - design.run_edges[number]
    states, place = np.zeros(design.members.shape[1], np.int64), np.zeros(design.members.shape[1] + 1, np.int64)
    size, seen, loss = 0, 0, 0.0
    for state in range(len(place)):
        place[state] = -1
        if state < len(states) and design.members[number, state]:
            states[size], place[state] = state, size
            size, seen = size + 1, seen + (state < len(design.common))
    vector, matrix = (nodes, size), (nodes, size, size)
    run = Filtered(
        first, states[:size], place, np.zeros(vector), np.zeros(matrix), np.zeros(vector), np.zeros(matrix),
        np.zeros(matrix), np.zeros(matrix), np.zeros((nodes, seen, seen)), np.zeros((nodes, seen, size)),
        np.zeros((nodes, seen)),
    )  # fmt: skip
    vectors, matrices, tied = np.zeros((3, size)), np.zeros((3, size, size)), np.zeros((seen, size))
    for k in range(nodes if seen else 0):
        loss += _predict(design, dynamics, run, k, vectors, matrices)
        if design.sample[first + k] >= 0:
            loss += _update(design, data, run, k, vectors[0], tied, matrices[0])
    return loss, run
