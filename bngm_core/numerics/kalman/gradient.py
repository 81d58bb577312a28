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
    matrices: Array  # (2, state, state) for working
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
        own, pull = 0.0, 0.0
        for j in range(targets):
            own += precision[i, j] * trace.innovation[n, j]
        for j in range(states):
            pull += gain[j, i] * by_mean[j]
        weighted[i], pulled[i] = own, pull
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
        gradient.error[n, i], by_common = by_variance[i, i], 0.0
        for j in range(targets):
            by_covariance[i, j] += by_variance[i, j]
            by_common += by_variance[i, j] * system.per_log[j]
        gradient.common[n] += system.per_log[i] * by_common


@inlined
def _reverse_prediction(
    system: System, values: Values, trace: Trace, k: int, adjoint: _Adjoint, gradient: Values
) -> None:
    states, width, active, c = len(adjoint.by_mean), system.width[k], system.active[k], system.implicit
    by_mean, by_covariance, by_drift = adjoint.by_mean, adjoint.by_covariance, gradient.drift[k]
    transition, before, middle = trace.transition[k], adjoint.vectors[0], trace.middle[k]
    first, second, loaded = adjoint.matrices[0], adjoint.matrices[1], adjoint.vectors[1]

    for i in range(states):
        earlier, loading = 0.0, 0.0
        for j in range(states):
            earlier += transition[j, i] * by_mean[j]
            loading += transition[i, j] * values.loading[j]
        before[i], loaded[i] = earlier, c * loading + (1 - c) * values.loading[i] * active[i]  # the last is M·loading
    multiply(transition, by_covariance, first, True, False)
    multiply(first, transition, second, False, False)
    for i in range(states):
        by_mean[i], by_drift[i, states] = before[i], width * (c * before[i] + (1 - c) * by_mean[i] * active[i])
        kept, by_loading = (1 - c) * active[i], 0.0
        by_process = c**2 * second[i, i] + kept * (2 * c * first[i, i] + kept * by_covariance[i, i])
        for j in range(states):
            first[i, j] = c * first[i, j] + kept * by_covariance[i, j]  # Mᵀ·by_P
            by_covariance[i, j] = (second[i, j] + second[j, i]) / 2  # or the asymmetry of rounding would grow
            by_loading += first[i, j] * loaded[j]
        gradient.process[i] += width * by_process
        gradient.loading[i] += 2 * width * by_loading

    # by_J = 2h·Mᵀ·by_P·lagged + by_a·middleᵀ
    multiply(first, trace.lagged[k], second, False, False)
    for i in range(states):
        by_constant = by_drift[i, states]
        for j in range(states):
            by_drift[i, j] = 2 * width * second[i, j] + by_constant * middle[j]


@kernel
def _reverse(system: System, values: Values, trace: Trace, adjoint: _Adjoint, gradient: Values) -> None:
    for k in range(len(system.width) - 1, -1, -1):
        if system.sample[k] >= 0:
            _reverse_update(system, trace, system.sample[k], adjoint, gradient)
        _reverse_prediction(system, values, trace, k, adjoint, gradient)


def likelihood_gradient(system: System, values: Values, trace: Trace) -> Values:
    """`trace` must be that of `run_filter` with these values."""
    states, targets = trace.gain.shape[1:]
    shapes = [states, (states, states), (2, states), (2, states, states)]
    adjoint = _Adjoint(*map(np.zeros, [*shapes, (states, targets), (targets, targets)]))
    gradient = Values(*map(np.zeros_like, values))
    _reverse(system, values, trace, adjoint, gradient)
    return gradient
