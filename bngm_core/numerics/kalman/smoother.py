"""The smoother (Durbin & Koopman 2012, section 4.4): the states and the noises given all samples."""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import System, Trace
from bngm_core.numerics.kalman.matrices import multiply
from bngm_core.runtime.compiled import kernel


class Smoothed(NamedTuple):
    mean: Array  # (node, state)
    # The smoothed noises over their variances.
    process_score: Array  # (node, state) in the step into the node
    error_score: Array  # (sample, target)


@kernel
def _smooth(system: System, trace: Trace, out: Smoothed, score: Array, earlier: Array) -> None:
    (states, targets), sample, active, implicit = trace.gain.shape[1:], system.sample, system.active, system.implicit
    for k in range(len(sample) - 1, -1, -1):
        for i in range(states):
            for j in range(states):
                out.mean[k, i] += trace.covariance[k, i, j] * score[j]
        n = sample[k]
        if n >= 0:
            for i in range(targets):
                for j in range(targets):
                    out.error_score[n, i] += trace.precision[n, i, j] * trace.innovation[n, j]
                for j in range(states):
                    out.error_score[n, i] -= trace.gain[n, j, i] * score[j]
            for i in range(targets):
                score[i] += out.error_score[n, i]
        for i in range(states):
            earlier[i] = 0.0
            for j in range(states):
                earlier[i] += trace.transition[k, j, i] * score[j]
            out.process_score[k, i] = (implicit * earlier[i] + (1 - implicit) * score[i]) * active[k, i]
        score, earlier = earlier, score


def smooth(system: System, trace: Trace) -> Smoothed:
    out = Smoothed(trace.mean.copy(), np.zeros(trace.mean.shape), np.zeros(trace.innovation.shape))
    _smooth(system, trace, out, *np.zeros((2, trace.mean.shape[1])))
    return out


@kernel
def _reduce_variances(sample: Array, trace: Trace, kept: Array, out: Array, later: Array, work: Array) -> None:
    """`later` is the information that the later samples hold about the state. `kept` is I − K·H."""
    states, targets = trace.gain.shape[1:]
    for k in range(len(sample) - 1, -1, -1):
        multiply(trace.covariance[k], later, work, False, False)
        for i in range(states):
            for j in range(states):
                out[k, i] -= work[i, j] * trace.covariance[k, i, j]
        n = sample[k]
        if n >= 0:
            multiply(later, kept[n], work, False, False)
            multiply(kept[n], work, later, True, False)
            for i in range(targets):
                for j in range(targets):
                    later[i, j] += trace.precision[n, i, j]
        multiply(later, trace.transition[k], work, False, False)
        multiply(trace.transition[k], work, later, True, False)


def smoothed_variances(system: System, trace: Trace) -> Array:
    """(node, state)"""
    (states, targets), variances = trace.gain.shape[1:], np.einsum("kii->ki", trace.covariance).copy()
    kept = np.eye(states) - trace.gain @ np.eye(targets, states)
    _reduce_variances(system.sample, trace, kept, variances, *np.zeros((2, states, states)))
    return np.maximum(variances, 0)


def during_steps(system: System, smoothed: Smoothed) -> Array:
    """(node, state): the smoothed states that drive the step into each node: at its start, or in a flow its middle."""
    start = np.roll(smoothed.mean, 1, axis=0) + system.jump
    return np.where(system.active, start + system.implicit * (smoothed.mean - start), smoothed.mean)
