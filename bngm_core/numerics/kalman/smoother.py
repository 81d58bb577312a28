"""The smoother (Durbin & Koopman 2012, section 4.4): the states and the noises given all samples."""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import System, Trace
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


def smoothed_variances(system: System, trace: Trace) -> Array:
    """(node, state)"""
    states, targets = trace.gain.shape[1:]
    information, later = np.zeros((states, states)), np.empty(trace.covariance.shape)
    kept = np.eye(states) - np.pad(trace.gain, ((0, 0), (0, 0), (0, states - targets)))
    for k, n in reversed(list(enumerate(system.sample.tolist()))):
        later[k] = information
        if n >= 0:
            information = kept[n].T @ information @ kept[n]
            information[:targets, :targets] += trace.precision[n]
        information = trace.transition[k].T @ information @ trace.transition[k]
    reduction = np.einsum("kij,kji->ki", trace.covariance @ later, trace.covariance)
    return np.maximum(np.einsum("kii->ki", trace.covariance) - reduction, 0)


def during_steps(system: System, smoothed: Smoothed) -> Array:
    """(node, state): the smoothed states that drive the step into each node: at its start, or in a flow its middle."""
    start = np.roll(smoothed.mean, 1, axis=0) + system.jump
    return np.where(system.active, start + system.implicit * (smoothed.mean - start), smoothed.mean)
