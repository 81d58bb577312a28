"""The backward pass over one run: smoothed states, and the score of the log likelihood.

It carries the vector r and the matrix N of the disturbance smoother (Durbin & Koopman 2012, sections 4.5 and 7.3.3).
The derivative of the log likelihood by a predicted mean is r, and that by a predicted covariance is (r·rᵀ - N)/2.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.system import Design, Dynamics
from bngm_core.runtime.compiled import strict_inner, strict_kernel


class Smoothed(NamedTuple):
    """Given all samples. Each `score` is a derivative of the log likelihood, and each `curvature` its variance."""

    mean: Array  # (node, state)
    variance: Array  # (node, state)
    middle: Array  # (node, state) z̄
    last: Array  # (run, state, state) the covariance at the end of each run
    # By a shift in the mean of each value, and of the error common to a sample.
    error_score: Array  # (sample, observed state + 1)
    error_curvature: Array
    # By a push on each state during a step.
    push_score: Array  # (node, state)
    push_curvature: Array
    weight_score: Array  # (term,)
    loading_score: Array  # (state,)


@strict_kernel
def _through_sample(
    design: Design, run: Filtered, k: int, r: Array, n: Array, tied: Array, curvature: Array, out: Smoothed
) -> None:
    """Take r and N from after a sample to before it."""
    sample, gain, (seen, size) = design.sample[run.first + k], run.gain[k], tied.shape
    scores, curvatures = out.error_score[sample], out.error_curvature[sample]
    np.dot(gain, n, tied)
    np.dot(tied, gain.T, curvature)
    for i in range(seen):
        state, score = run.states[i], run.weighted[k, i]
        for j in range(size):
            score -= gain[i, j] * r[j]
        for j in range(seen):
            curvature[i, j] += run.precision[k, i, j]
            curvatures[-1] += design.common[state] * curvature[i, j] * design.common[run.states[j]]
        scores[state], curvatures[state] = score, curvature[i, i]
        scores[-1] += design.common[state] * score
    for i in range(seen):
        r[i] += scores[run.states[i]]
        for j in range(size):
            n[i, j] -= tied[i, j]
            n[j, i] -= tied[i, j]
        for j in range(seen):
            n[i, j] += curvature[i, j]


@strict_inner
def _score_weights(design: Design, dynamics: Dynamics, run: Filtered, node: int, lost: Array, out: Smoothed) -> None:
    """`lost` is Sᵀ·N·cross: what the smoothed states' own uncertainty takes from the score by the Jacobian."""
    value, slope, middle, point = dynamics.value[node], dynamics.slope[node], out.middle[node], dynamics.point[node]
    for i, state in enumerate(run.states):
        if not design.alive[node, state]:
            continue
        push = out.push_score[node, state]
        for term in range(dynamics.term_edges[state], dynamics.term_edges[state + 1]):
            a, b = dynamics.left[term], dynamics.right[term]
            score = push * value[a] * value[b]
            for one, other in ((a, b), (b, a)):
                if slope[one] != 0.0:
                    j = dynamics.owner[one]
                    score += slope[one] * value[other] * (push * (middle[j] - point[j]) - lost[i, run.place[j]])
            out.weight_score[term] += design.width[node] * score


@strict_kernel
def smooth_run(design: Design, dynamics: Dynamics, run: Filtered, number: int, out: Smoothed) -> None:
    """Fill the run's part of `out`, and add to the scores that all runs share."""
    nodes, seen, size = run.gain.shape
    r, earlier, shared = np.zeros(size), np.zeros(size), np.zeros(size)
    n, work, lost = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    tied, curvature = np.zeros((seen, size)), np.zeros((seen, seen))
    for i, state in enumerate(run.states):
        for j, other in enumerate(run.states):
            out.last[number, state, other] = run.covariance[nodes - 1, i, j]
    for k in range(nodes - 1 if seen else -1, -1, -1):
        node, covariance, inverse = run.first + k, run.covariance[k], run.inverse[k]
        np.dot(covariance, n, work)
        for i, state in enumerate(run.states):
            mean, variance = run.mean[k, i], covariance[i, i]
            for j in range(size):
                mean += covariance[i, j] * r[j]
                variance -= work[i, j] * covariance[i, j]
            out.mean[node, state], out.variance[node, state] = mean, variance
        if design.sample[node] >= 0:
            _through_sample(design, run, k, r, n, tied, curvature, out)

        np.dot(inverse.T, n, work)
        np.dot(work, run.cross[k], lost)
        shock = 0.0
        for i, state in enumerate(run.states):
            push, pushed, middle = 0.0, 0.0, run.middle[k, i]
            earlier[i], shared[i] = 0.0, 0.0
            for j, other in enumerate(run.states):
                push += inverse[j, i] * r[j]
                pushed += work[i, j] * inverse[j, i]
                middle += run.cross[k, j, i] * r[j]
                earlier[i] += run.transition[k, j, i] * r[j]
                shared[i] += inverse[i, j] * dynamics.loading[other] * design.alive[node, other]
            out.push_score[node, state], out.push_curvature[node, state], out.middle[node, state] = push, pushed, middle
            shock += push * dynamics.loading[state] * design.alive[node, state]
        for i, state in enumerate(run.states):
            score = out.push_score[node, state] * shock
            for j in range(size):
                score -= work[i, j] * shared[j]
            out.loading_score[state] += design.width[node] * score * design.alive[node, state]
        _score_weights(design, dynamics, run, node, lost, out)

        np.dot(run.transition[k].T, n, work)
        np.dot(work, run.transition[k], n)
        for i in range(size):  # the recursion would magnify any asymmetry that rounding leaves
            for j in range(i):
                n[i, j] = n[j, i]
        r, earlier = earlier, r
