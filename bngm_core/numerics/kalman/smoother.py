"""The backward pass: smoothed states, and the score of the log likelihood. The symbols are those of `filter`.

It carries the vector r and the matrix N of the disturbance smoother (Durbin & Koopman 2012, section 4.5). The
derivative of the log likelihood by a predicted mean is r, and that by a predicted covariance is (r·rᵀ - N)/2. With
L = I - K·H, a sample takes them back to Hᵀ·V⁻¹·v + Lᵀ·r and Hᵀ·V⁻¹·H + Lᵀ·N·L, and a step to Fᵀ·r and Fᵀ·N·F.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.discretisation import add_weight_scores, clear_steps
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs, Scores
from bngm_core.numerics.lanes import DOUBLES, load, store, zero_lanes
from bngm_core.numerics.matrices import clear, copy, dot, mirror
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner


class Smoothed(NamedTuple):
    """Given all samples. A `score` is a derivative of the log likelihood, and a `curvature` its variance."""

    mean: Array  # (node, state)
    variance: Array  # (node, state)
    middle: Array  # (node, state) z̄
    last: Array  # (run, state, state) the covariance at the end of each run
    # By a shift in the mean of each value, and of the error common to a sample.
    error_score: Array  # (sample, observed state + 1)
    error_curvature: Array
    disturbance_score: Array  # (node, state) Sᵀ·r: by a disturbance that is added to the state over the step

    @classmethod
    def empty(cls, design: Design) -> "Smoothed":
        path, errors = design.active.shape, design.error_shape
        return cls(*map(np.zeros, (path, path, path, (len(design.members), path[1], path[1]), errors, errors, path)))


@strict_inner
def _smooth_states(path: Filtered, node: int, states: Array, r: Array, n: Array, out: Smoothed) -> None:
    """The mean is m + P·r, and the covariance P - P·N·P."""
    size, mean, variance = len(states), path.vectors[1], path.vectors[2]
    covariance, n_p = path.covariance[node, :size, :size], path.matrices[1, :size, :size]
    product(n, covariance, n_p)
    for c in range(0, size, DOUBLES):
        means, explained = load(path.mean, (node, c)), zero_lanes(r)
        for k in range(size):
            means += load(covariance, (k, c)) * r[k]
            explained += load(covariance, (k, c)) * load(n_p, (k, c))
        store(mean, c, means)
        store(variance, c, explained)
    for i in range(size):
        out.mean[node, states[i]], out.variance[node, states[i]] = mean[i], covariance[i, i] - variance[i]


@strict_inner
def _through_sample(
    path: Filtered, sample: int, observed: Array, common: Array, r: Array, n: Array, scores: Array, curvatures: Array
) -> None:
    """Take r and N from after a sample to before it, and fill the sample's scores and curvatures."""
    seen, size = len(observed), len(n)
    gain, gain_n = path.gain[sample, :seen, :size], path.matrices[1, :seen, :size]  # Kᵀ and Kᵀ·N
    transposed, curvature = path.matrices[2, :size, :seen], path.matrices[3, :seen, :seen]  # K and V⁻¹ + Kᵀ·N·K
    product(gain, n, gain_n)
    for i in range(seen):
        for j in range(size):
            transposed[j, i] = gain[i, j]
    copy(path.precision[sample, :seen, :seen], curvature)
    add_product(gain_n, transposed, curvature, 1.0)
    scores[-1] = curvatures[-1] = 0.0
    for i in range(seen):
        state, shared = observed[i], 0.0
        for j in range(seen):
            shared += curvature[i, j] * common[observed[j]]
        scores[state], curvatures[state] = path.weighted[sample, i] - dot(gain[i], r), curvature[i, i]
        scores[-1] += common[state] * scores[state]
        curvatures[-1] += common[state] * shared
    for i in range(seen):
        r[i] += scores[observed[i]]
        for j in range(i, size):
            n[j, i] += (curvature[i, j] - gain_n[j, i] if j < seen else 0.0) - gain_n[i, j]
            n[i, j] = n[j, i]


@strict_inner
def _through_step(
    design: Design, dynamics: Dynamics, path: Filtered, node: int, lane: int, states: Array, r: Array, n: Array,
    out: Smoothed, scores: Scores,
) -> None:  # fmt: skip
    """Take r and N from the end of a step to its start. The scores by h·J and h·f go to a lane of `path.steps`."""
    size, theta, h = len(states), design.implicit, design.width[node]
    own, offset, by_rate = slice(size), path.vectors[1], path.vectors[2]
    by_process, by_loading = path.vectors[3], path.vectors[4]
    change, cross = path.change[node, own, own], path.cross[node, own, own]
    n_s, n_f = path.matrices[1, own, own], path.matrices[2, own, own]  # N·S and N·F
    for i in range(size):
        offset[i] = path.offset[states[i], node] + dot(cross[i], r)
        out.middle[node, states[i]] = dynamics.point[states[i], node] + offset[i]
    for i in range(size):
        if not design.active[node, states[i]]:  # nothing passes back through a state that starts afresh
            r[i] = 0.0
            for j in range(size):
                n[i, j] = n[j, i] = 0.0

    product(n, change, n_s)
    for c in range(0, size, DOUBLES):
        moved = curved = loaded = zero_lanes(r)
        for k in range(size):
            plain, by_change, row = load(n, (k, c)), load(n_s, (k, c)), load(change, (k, c))
            whole = plain + theta * by_change
            store(n_s, (k, c), whole)
            store(n_f, (k, c), plain + by_change)
            store(n, (k, c), plain + by_change)
            moved += row * r[k]
            curved += (load(path.identity, (k, c)) + theta * row) * whole
            loaded += whole * path.shock[node, k]
        store(by_rate, c, load(r, c) + theta * moved)
        store(path.vectors, (5, c), load(r, c) + moved)
        store(by_process, c, curved)  # the diagonal of Sᵀ·N·S
        store(by_loading, c, loaded)  # Sᵀ·N·S·loading
    shock = dot(r[own], path.shock[node])
    add_product(change.T, n_f, n, 1.0)
    mirror(n)  # the recursion would magnify any asymmetry that rounding leaves

    uncertain = n_f  # what the smoothed states' own uncertainty takes from the score by h·J, transposed
    product(cross, n_s, uncertain)
    for i in range(size):
        state, r[i] = states[i], path.vectors[5, i]
        out.disturbance_score[node, state] = path.steps[i, size, lane] = by_rate[i]
        scores.process[state] += h * (by_rate[i] ** 2 - by_process[i]) / 2
        scores.loading[state] += h * (by_rate[i] * shock - by_loading[i])
        for j in range(size):
            path.steps[i, j, lane] = by_rate[i] * offset[j] - uncertain[j, i]


@strict_inner
def run_smoother(design: Design, runs: Runs, dynamics: Dynamics, path: Filtered, out: Smoothed, scores: Scores) -> None:
    """Fill `out`, but for the states that a run lacks, and add to `scores`."""
    for run in range(len(runs.size)):
        size, seen, first, last = runs.size[run], runs.seen[run], design.run_edges[run], design.run_edges[run + 1] - 1
        if not seen:
            continue
        states, r, n = runs.states[run, :size], path.vectors[0], path.matrices[0, :size, :size]
        clear(n)
        clear_steps(path.steps, size)
        for i in range(size):
            r[i] = 0.0
            for j in range(size):
                out.last[run, states[i], states[j]] = path.covariance[last, i, j]
        for node in range(last, first - 1, -1):
            sample, lane = design.sample[node], (node - first) % DOUBLES
            _smooth_states(path, node, states, r, n, out)
            if sample >= 0:
                score, curvature = out.error_score[sample], out.error_curvature[sample]
                _through_sample(path, sample, states[:seen], design.common, r, n, score, curvature)
                for i in range(len(score)):
                    scores.error[sample, i] = (score[i] ** 2 - curvature[i]) / 2
            _through_step(design, dynamics, path, node, lane, states, r, n, out, scores)
            if not lane:
                add_weight_scores(dynamics, runs, run, node, path.steps, scores.weight)
