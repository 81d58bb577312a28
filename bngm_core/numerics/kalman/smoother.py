"""The backward pass: smoothed states, and the score of the log likelihood.

It carries the vector r and the matrix N of the disturbance smoother (Durbin & Koopman 2012, sections 4.5 and 7.3.3).
The derivative of the log likelihood by a predicted mean is r, and that by a predicted covariance is (r·rᵀ - N)/2.
"""

from typing import NamedTuple

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs, Scores
from bngm_core.numerics.matrices import clear, copy, dot
from bngm_core.numerics.matrix_product import product
from bngm_core.runtime.compiled import strict_inner, strict_kernel


class Smoothed(NamedTuple):
    """Given all samples. A `score` is a derivative of the log likelihood, and a `curvature` its variance."""

    mean: Array  # (node, state)
    variance: Array  # (node, state)
    middle: Array  # (node, state) z̄
    last: Array  # (run, state, state) the covariance at the end of each run
    # By a shift in the mean of each value, and of the error common to a sample.
    error_score: Array  # (sample, observed state + 1)
    error_curvature: Array
    push_score: Array  # (node, state) by an addition to the state's change over the step


@strict_inner
def _through_sample(
    path: Filtered, sample: int, observed: Array, common: Array, r: Array, n: Array, scores: Array, curvatures: Array
) -> None:
    """Take r and N from after a sample to before it, and fill the sample's scores and curvatures."""
    seen, size = len(observed), len(n)
    gain, tied = path.gain[sample, :seen, :size], path.scratch[1, :seen, :size]
    flipped, curvature = path.scratch[2, :size, :seen], path.scratch[3, :seen, :seen]
    product(gain, n, tied)
    copy(gain.T, flipped)
    product(tied, flipped, curvature)
    for i in range(seen):
        state, shared = observed[i], 0.0
        for j in range(seen):
            curvature[i, j] += path.precision[sample, i, j]
            shared += curvature[i, j] * common[observed[j]]
        scores[state], curvatures[state] = path.weighted[sample, i] - dot(gain[i], r), curvature[i, i]
        scores[-1] += common[state] * scores[state]
        curvatures[-1] += common[state] * shared
    for i in range(seen):
        r[i] += scores[observed[i]]
        for j in range(size):
            n[i, j] -= tied[i, j]
            n[j, i] -= tied[i, j]
        for j in range(seen):
            n[i, j] += curvature[i, j]


@strict_inner
def _score_weights(
    dynamics: Dynamics, node: int, state: int, place: Array, by_rate: float, by_jacobian: Array, out: Array
) -> None:
    """Add to the scores of one state's weights, from the scores by its rate and by its row of the Jacobian."""
    value, slope = dynamics.value[node], dynamics.slope[node]
    for term in range(dynamics.term_edges[state], dynamics.term_edges[state + 1]):
        a, b = dynamics.left[term], dynamics.right[term]
        score = by_rate * value[a] * value[b]
        if slope[a] != 0.0:
            score += slope[a] * value[b] * by_jacobian[place[dynamics.owner[a]]]
        if slope[b] != 0.0:
            score += value[a] * slope[b] * by_jacobian[place[dynamics.owner[b]]]
        out[term] += score


@strict_inner
def _through_step(
    design: Design, dynamics: Dynamics, path: Filtered, node: int, states: Array, place: Array, r: Array, n: Array,
    out: Smoothed, scores: Scores,
) -> None:  # fmt: skip
    """Take r and N from the end of a step to its start, and add the step's part to the scores."""
    size, h, alive = len(states), design.width[node], design.alive[node]
    own = slice(size)
    inverse, transition = path.inverse[node, own, own], path.transition[node, own, own]
    work, by_jacobian, cross = path.scratch[1, own, own], path.scratch[2, own, own], path.cross[node, own, own]
    push, offset, loading, shared = path.scratch[3, 0], path.scratch[3, 1], path.scratch[3, 2], path.scratch[3, 3]
    for i in range(size):
        state = states[i]
        push[i], loading[i] = dot(inverse[:, i], r), dynamics.loading[state] * alive[state]
        out.push_score[node, state], out.middle[node, state] = push[i], path.middle[node, i] + dot(cross[:, i], r)
        offset[i] = out.middle[node, state] - dynamics.point[node, state]
    for i in range(size):
        shared[i] = dot(inverse[i], loading)
    shock = dot(push[own], loading)
    product(inverse.T, n, work)
    product(work, cross, by_jacobian)  # what the smoothed states' own uncertainty takes from that score
    for i in range(size):
        state = states[i]
        if alive[state]:
            scores.process[state] += h * (push[i] ** 2 - dot(work[i], inverse[:, i])) / 2
            scores.loading[state] += h * (push[i] * shock - dot(work[i], shared))
            for j in range(size):
                by_jacobian[i, j] = h * (push[i] * offset[j] - by_jacobian[i, j])
            _score_weights(dynamics, node, state, place, h * push[i], by_jacobian[i], scores.weight)

    product(transition.T, n, work)
    product(work, transition, n)
    for i in range(size):
        push[i] = dot(transition[:, i], r)
        for j in range(i):  # the recursion would magnify any asymmetry that rounding leaves
            n[i, j] = n[j, i]
    for i in range(size):
        r[i] = push[i]


@strict_kernel
def run_smoother(design: Design, runs: Runs, dynamics: Dynamics, path: Filtered, out: Smoothed, scores: Scores) -> None:
    """Fill `out` and `scores`, which must hold zeros."""
    for run in range(len(runs.size)):
        size, seen, last = runs.size[run], runs.seen[run], design.run_edges[run + 1] - 1
        if not seen:
            continue
        states, own = runs.states[run, :size], slice(size)
        r, n, work = path.scratch[4, 0], path.scratch[0, own, own], path.scratch[1, own, own]
        clear(n)
        for i in range(size):
            r[i] = 0.0
            for j in range(size):
                out.last[run, states[i], states[j]] = path.covariance[last, i, j]
        for node in range(last, design.run_edges[run] - 1, -1):
            covariance, sample = path.covariance[node, own, own], design.sample[node]
            product(covariance, n, work)
            for i in range(size):
                out.mean[node, states[i]] = path.mean[node, i] + dot(covariance[i], r)
                out.variance[node, states[i]] = covariance[i, i] - dot(work[i], covariance[i])
            if sample >= 0:
                score, curvature = out.error_score[sample], out.error_curvature[sample]
                _through_sample(path, sample, states[:seen], design.common, r, n, score, curvature)
                for i in range(len(score)):
                    scores.error[sample, i] = (score[i] ** 2 - curvature[i]) / 2
            _through_step(design, dynamics, path, node, states, runs.place[run], r, n, out, scores)
