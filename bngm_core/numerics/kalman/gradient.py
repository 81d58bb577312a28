"""The exact gradient of the filter's log likelihood, by running its equations backwards (reverse-mode differentiation).

A name such as `by_mean` is the derivative of the log likelihood by that quantity. filter.py has the symbols.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import System, Trace, Values, count_as_normal
from bngm_core.numerics.kalman.matrices import multiply
from bngm_core.runtime.compiled import inlined, kernel

# A count's pseudo-observation is a function of two numbers, whose slopes are taken by central differences this wide.
NUDGE = 1e-4


class _Adjoint(NamedTuple):
    by_mean: Array  # (state,)
    by_covariance: Array  # (state, state)
    vectors: Array  # (2, state) for working
    matrices: Array  # (3, state, state) for working
    by_cross: Array  # (state, target) by P·Hᵀ
    by_variance: Array  # (target, target) by S


@inlined
def _count_slope(
    system: System, trace: Trace, n: int, i: int, by_residual: float, by_added: float, mean: float, variance: float
) -> float:
    """The change in the log likelihood, through a count's pseudo-observation, as its prediction moves by so much."""
    predicted = trace.predicted[n]
    high = count_as_normal(system, n, i, predicted[0, i] + mean, predicted[2, i] + variance)
    low = count_as_normal(system, n, i, predicted[0, i] - mean, predicted[2, i] - variance)
    return (by_residual * (high[0] - low[0]) + by_added * (high[1] - low[1]) + high[2] - low[2]) / 2


@inlined
def _reverse_update(system: System, trace: Trace, n: int, adjoint: _Adjoint, gradient: Values) -> None:
    states, targets = adjoint.by_cross.shape
    by_mean, by_covariance, by_cross = adjoint.by_mean, adjoint.by_covariance, adjoint.by_cross
    by_variance, gain, precision = adjoint.by_variance, trace.gain[n], trace.precision[n]
    weighted, pulled = adjoint.vectors[0], adjoint.vectors[1]  # S⁻¹·v and Kᵀ·by_mean
    for i in range(targets):
        weighted[i], pulled[i] = 0.0, 0.0
        for j in range(targets):
            weighted[i] += precision[i, j] * trace.innovation[n, j]
        for j in range(states):
            pulled[i] += gain[j, i] * by_mean[j]
    multiply(by_covariance, gain, by_cross, False, False)
    multiply(gain, by_cross, by_variance, True, False)
    for i in range(targets):
        for j in range(targets):
            direct = weighted[i] * weighted[j] - precision[i, j]
            by_variance[i, j] += (direct - pulled[i] * weighted[j] - weighted[i] * pulled[j]) / 2
        for j in range(states):
            half = by_mean[j] * weighted[i] / 2 - by_cross[j, i]
            by_covariance[j, i] += half
            by_covariance[i, j] += half

    for i in range(targets):
        by_residual, by_added = pulled[i] - weighted[i], by_variance[i, i]
        if np.isfinite(system.counts[n, i]):
            nudge = NUDGE * trace.predicted[n, 2, i]
            by_mean[i] += _count_slope(system, trace, n, i, by_residual, by_added, NUDGE, 0.0) / NUDGE
            by_variance[i, i] += _count_slope(system, trace, n, i, by_residual, by_added, 0.0, nudge) / nudge
        else:
            by_mean[i] -= by_residual
            gradient.shift[n, i] = by_residual
        gradient.error[n, i] = by_variance[i, i]
        for j in range(targets):
            by_covariance[i, j] += by_variance[i, j]
            gradient.common[n] += system.per_log[i] * by_variance[i, j] * system.per_log[j]


@inlined
def _reverse_prediction(
    system: System, values: Values, trace: Trace, k: int, adjoint: _Adjoint, gradient: Values
) -> None:
    states, width, by_drift = len(adjoint.by_mean), system.width[k], gradient.drift[k]
    by_mean, by_covariance, damping, transition = (
        adjoint.by_mean,
        adjoint.by_covariance,
        trace.damping[k],
        trace.transition[k],
    )
    first, second, third = adjoint.matrices[0], adjoint.matrices[1], adjoint.matrices[2]
    before, middle = adjoint.vectors[0], adjoint.vectors[1]

    multiply(by_covariance, damping, first, False, False)
    multiply(damping, first, second, True, False)
    for i in range(states):
        gradient.process[i] += width * second[i, i]
        middle[i], before[i] = 0.0, 0.0
        for j in range(states):
            gradient.loading[i] += 2 * width * second[i, j] * values.loading[j]
            by_drift[i, states] += width * damping[j, i] * by_mean[j]
            before[i] += transition[j, i] * by_mean[j]
            middle[i] += damping[i, j] * (trace.mean[k - 1, j] + system.jump[k, j])
            middle[i] += damping[i, j] * system.implicit * width * values.drift[k, j, states]

    # by_J = 2h·Mᵀ·by_P·(F·P·Mᵀ + c·h·M·Q·Mᵀ) + by_a·middleᵀ, where `middle` is the mean a share c through the step.
    multiply(transition, trace.covariance[k - 1], second, False, False)
    multiply(second, damping, third, False, True)
    for i in range(states):
        for j in range(states):
            third[i, j] += system.implicit * trace.noise[k, i, j]
    multiply(first, third, second, True, False)
    multiply(by_covariance, transition, first, False, False)
    multiply(transition, first, third, True, False)
    for i in range(states):
        by_mean[i] = before[i]
        for j in range(states):
            by_drift[i, j] = 2 * width * second[i, j] + by_drift[i, states] * middle[j]
            by_covariance[i, j] = (third[i, j] + third[j, i]) / 2


@kernel
def _reverse(system: System, values: Values, trace: Trace, adjoint: _Adjoint, gradient: Values) -> None:
    for k in range(len(system.width) - 1, -1, -1):
        if system.sample[k] >= 0:
            _reverse_update(system, trace, system.sample[k], adjoint, gradient)
        _reverse_prediction(system, values, trace, k, adjoint, gradient)


def likelihood_gradient(system: System, values: Values, trace: Trace) -> Values:
    """`trace` must be that of `run_filter` with these values."""
    states, targets = trace.gain.shape[1:]
    shapes = [states, (states, states), (2, states), (3, states, states)]
    adjoint = _Adjoint(*map(np.zeros, [*shapes, (states, targets), (targets, targets)]))
    gradient = Values(*map(np.zeros_like, values))
    _reverse(system, values, trace, adjoint, gradient)
    return gradient
