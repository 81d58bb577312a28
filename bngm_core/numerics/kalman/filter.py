"""The Kalman filter, which gives the likelihood as a product of one-step predictions.

Over a step of width h, the states z follow dz = (J·z + a) dt + noise, whose covariance is Q·dt. Then

    M = (I − c·h·J)⁻¹,   F = I + h·M·J,   mean ← F·mean + h·M·a,   P ← F·P·Fᵀ + h·M·Q·Mᵀ,

where c is ½ for a flow, which is the implicit midpoint rule, and 0 for a map. M is also I + c·(F − I), so it is not
kept. At a sample, with the innovation v, its covariance S and the gain K = P·Hᵀ·S⁻¹,

    mean ← mean + K·v,   P ← P − K·H·P,   and the log likelihood gains log N(v; 0, S).
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.counts import poisson
from bngm_core.numerics.kalman.matrices import invert, multiply
from bngm_core.runtime.compiled import inlined, kernel


class System(NamedTuple):
    """What the filter needs besides the parameters. The first states, the targets, are sampled at some of the nodes."""

    implicit: float  # c
    width: Array  # (node,) of the step into the node
    active: Array  # (node, state) False where a state is absent over that step, or starts afresh after it
    jump: Array  # (node, state) the known change at the start of that step
    start: Array  # (node, state) the mean of a state that starts afresh
    start_variance: Array  # (state,)
    sample: Array  # (node,) or -1
    observed: Array  # (sample, target) NaN where missing. For a count, the state at which one is expected
    counts: Array  # (sample, target) NaN where the value is not a count
    per_log: Array  # (target,) the change in a species' state for a change of one in its log density; otherwise zero


class Values(NamedTuple):
    """The parameters as the filter takes them, or the gradient of the log likelihood by those."""

    drift: Array  # (node, state, state + 1) J, and then a
    process: Array  # (state,) variances over one unit of time
    loading: Array  # (state,) responses to one process noise that all states feel
    error: Array  # (sample, target) variances
    common: Array  # (sample,) the variance of the error that all species share
    shift: Array  # (sample, target) added to the observed values that are not counts


class Trace(NamedTuple):
    """What the filter leaves for the gradient and the smoother. A node's step is the one into it."""

    mean: Array  # (node, state) given the samples up to and at the node
    middle: Array  # (node, state) the predicted mean a share c through the step, where the drift is taken
    covariance: Array  # (node, state, state)
    transition: Array  # (node, state, state) F
    lagged: Array  # (node, state, state) (F·P + c·h·M·Q)·Mᵀ, the covariance of the step's end with its `middle`
    predicted: Array  # (sample, 3, target) given the earlier samples: the mean, its variance, and that with the errors
    innovation: Array  # (sample, target) v, and zero where missing
    precision: Array  # (sample, target, target) S⁻¹, and zero where missing
    gain: Array  # (sample, state, target) K
    log_likelihood: Array  # (sample,)


def empty_trace(system: System) -> Trace:
    (nodes, states), (samples, targets) = system.start.shape, system.observed.shape
    of_nodes = [*[(nodes, states)] * 2, *[(nodes, states, states)] * 3]
    of_samples = [(samples, 3, targets), (samples, targets), (samples, targets, targets), (samples, states, targets)]
    return Trace(*map(np.zeros, [*of_nodes, *of_samples, samples]))


@inlined
def _predict(system: System, values: Values, trace: Trace, k: int, work: Array, row: Array) -> None:
    """From the node before to node k. The last two arguments, (state, state) and (state,), are for working."""
    states, width, active, drift, c = len(work), system.width[k], system.active[k], values.drift[k], system.implicit
    transition, covariance, lagged = trace.transition[k], trace.covariance[k], trace.lagged[k]
    for i in range(states):
        for j in range(states):
            work[i, j] = (i == j) - c * width * drift[i, j] * active[i] * active[j]
    if c:
        invert(work, row)
    for i in range(states):
        mean, loading = 0.0, 0.0
        for j in range(states):
            # `work` holds M. With c = ½, I + h·M·J is 2M − I.
            whole = 2 * work[i, j] - (i == j) if c else (i == j) + width * drift[i, j]
            transition[i, j] = whole * active[i] * active[j]
            mean += transition[i, j] * (trace.mean[k - 1, j] + system.jump[k, j])
            mean += width * work[i, j] * drift[j, states]
            loading += work[i, j] * values.loading[j]
        trace.mean[k, i] = mean if active[i] else system.start[k, i]
        trace.middle[k, i] = (c * mean + (1 - c) * (trace.mean[k - 1, i] + system.jump[k, i])) * active[i]
        for j in range(states):  # M becomes h·M·Q
            work[i, j] = width * (work[i, j] * values.process[j] + loading * values.loading[j]) * active[i] * active[j]

    # With X = F·P + c·h·M·Q, the next P is X·Fᵀ + (1 − c)·h·M·Q. That takes two products, and not four.
    multiply(transition, trace.covariance[k - 1], lagged, False, False)
    for i in range(states):
        for j in range(states):
            lagged[i, j] += c * work[i, j]
    multiply(lagged, transition, covariance, False, True)
    for i in range(states):
        for j in range(states):
            lagged[i, j] += c * (covariance[i, j] - lagged[i, j])
            covariance[i, j] += (1 - c) * work[i, j]
        if not active[i]:
            covariance[i, i] = system.start_variance[i]


@inlined
def count_as_normal(system: System, n: int, i: int, mean: float, variance: float) -> tuple[float, float, float]:
    """`poisson` for target i in sample n, on the standardised scale."""
    scale = 1 / system.per_log[i]
    residual, added, rest = poisson(system.counts[n, i], (mean - system.observed[n, i]) * scale, variance * scale**2)
    return residual / scale, added / scale**2, rest - np.log(scale)


@inlined
def _update(system: System, values: Values, trace: Trace, k: int, cross: Array, product: Array) -> None:
    n, states, targets = system.sample[k], system.start.shape[1], system.observed.shape[1]
    mean, covariance, gain = trace.mean[k], trace.covariance[k], trace.gain[n]
    predicted, innovation, precision, log_likelihood = trace.predicted[n], trace.innovation[n], trace.precision[n], 0.0
    for i in range(states):
        for j in range(targets):
            cross[i, j] = covariance[i, j]
    for i in range(targets):
        seen, shared = np.isfinite(system.observed[n, i]), values.common[n] * system.per_log[i]
        for j in range(targets):
            both = seen & np.isfinite(system.observed[n, j])
            precision[i, j] = (covariance[i, j] + shared * system.per_log[j]) * both
        variance = covariance[i, i] + values.common[n] * system.per_log[i] ** 2 + values.error[n, i]
        predicted[0, i], predicted[1, i], predicted[2, i] = mean[i], covariance[i, i], variance
        if not seen:
            innovation[i], precision[i, i] = 0.0, 1.0
            continue
        residual, added, rest = system.observed[n, i] + values.shift[n, i] - mean[i], 0.0, 0.0
        if np.isfinite(system.counts[n, i]):
            residual, added, rest = count_as_normal(system, n, i, mean[i], variance)
        innovation[i], precision[i, i] = residual, variance + added
        log_likelihood += rest - np.log(2 * np.pi) / 2
    log_likelihood -= invert(precision, product[0]) / 2
    for i in range(targets):
        precision[i, i] *= np.isfinite(system.observed[n, i])
        for j in range(targets):
            log_likelihood -= innovation[i] * precision[i, j] * innovation[j] / 2
    trace.log_likelihood[n] = log_likelihood

    multiply(cross, precision, gain, False, False)
    multiply(gain, cross, product, False, True)
    for i in range(states):
        correction = 0.0
        for j in range(targets):
            correction += gain[i, j] * innovation[j]
        mean[i] += correction
        for j in range(i + 1):
            # Rounding would otherwise make it less and less symmetric.
            covariance[i, j] = (covariance[i, j] + covariance[j, i] - product[i, j] - product[j, i]) / 2
            covariance[j, i] = covariance[i, j]


@kernel
def _filter(system: System, values: Values, trace: Trace, work: Array, row: Array, cross: Array) -> None:
    for k in range(len(system.width)):
        _predict(system, values, trace, k, work, row)
        if system.sample[k] >= 0:
            _update(system, values, trace, k, cross, work)


def run_filter(system: System, values: Values, trace: Trace) -> float:
    """Fill `trace`, and give the log likelihood. It is NaN if the filter broke down."""
    states = system.start.shape[1]
    # The first step reads the node before it, which is the last, and must not find a NaN of an earlier run there.
    trace.mean[-1], trace.covariance[-1] = 0.0, 0.0
    _filter(system, values, trace, np.empty((states, states)), np.empty(states), np.empty(trace.gain.shape[1:]))
    return float(trace.log_likelihood.sum())
