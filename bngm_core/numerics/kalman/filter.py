"""The Kalman filter (Durbin & Koopman 2012, Time Series Analysis by State Space Methods). See `system` for the model.

With the transition F = I + E and the noise covariance Q, a step predicts the mean and the covariance

    m' = m + E·(m - point) + S·h·f,        P' = F·P·Fᵀ + S·h·Q·Sᵀ.

A sample has the innovation v = y - H·m', of covariance V = H·P'·Hᵀ + R, where H picks the observed states and R is the
errors' covariance. With the gain K = P'·Hᵀ·V⁻¹, it updates the mean to m' + K·v and the covariance to P' - K·H·P'.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.discretisation import discretise
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements, Runs
from bngm_core.numerics.lanes import DOUBLES, load, store, zero_lanes
from bngm_core.numerics.matrices import add_vector_product, copy, dot, invert, mirror, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner


class Filtered(NamedTuple):
    """States are numbered by their places in the node's run. The gain is zero for a value that is missing."""

    mean: Array  # (node, state) given the samples up to and including the node's
    covariance: Array  # (node, state, state)
    change: Array  # (node, state, state) E
    cross: Array  # (node, state, state) the covariance of z̄ with z', as predicted
    shock: Array  # (node, state) S·loading
    offset: Array  # (state + 1, node) z̄ - point, as predicted, in the whole model's numbering. The last row is zero
    precision: Array  # (sample, observed, observed) V⁻¹
    gain: Array  # (sample, observed, state) Kᵀ
    weighted: Array  # (sample, observed) V⁻¹·v
    # Workspace for the filter and the smoother.
    identity: Array  # (state, state)
    steps: Array  # see `discretisation`
    matrices: Array  # (4, state, state)
    vectors: Array  # (6, state)

    @classmethod
    def empty(cls, design: Design, runs: Runs) -> "Filtered":
        nodes, samples, size, seen = len(design.width), design.sample.max() + 1, runs.size.max(), runs.seen.max()
        vectors, matrices = (nodes, size), (nodes, size, size)
        shapes = [vectors, matrices, matrices, matrices, vectors, (runs.place.shape[1], nodes + DOUBLES)]
        shapes += [(samples, seen, seen), (samples, seen, size), (samples, seen)]
        shapes += [(size, size), (size + 1, size + 1, DOUBLES), (4, size, size), (6, size)]
        empty = cls(*map(padded_zeros, shapes))
        np.fill_diagonal(empty.identity, 1.0)
        return empty


@strict_inner
def _predict(design: Design, dynamics: Dynamics, out: Filtered, node: int, lane: int, states: Array) -> None:
    """Take the mean and the covariance over one step, whose matrices are in a lane of `out.steps`."""
    size, theta, h = len(states), design.implicit, design.width[node]
    own, mean, shock = slice(size), out.mean[node], out.shock[node]
    change, covariance = out.change[node, own, own], out.covariance[node, own, own]
    transposed, before = out.matrices[0, own, own], out.matrices[1, own, own]  # Eᵀ and P
    lagged = out.matrices[2, own, own]  # P·Fᵀ, the covariance of z with z'
    active, offset, move, loading = out.vectors[0], out.vectors[1], out.vectors[2], out.vectors[3]
    for i in range(size):
        state = states[i]
        active[i] = design.active[node, state]
        mean[i] = out.mean[node - 1, i] + design.jump[node, state] if active[i] else design.start[node, state]
        offset[i], move[i] = mean[i] - dynamics.point[state, node], out.steps[i, size, lane]
        loading[i] = shock[i] = dynamics.loading[state] * active[i]
        for j in range(size):
            change[i, j] = transposed[j, i] = out.steps[i, j, lane]
    add_vector_product(offset, transposed, move, 1.0)
    add_vector_product(loading, transposed, shock, theta)
    for i in range(size):
        mean[i] += move[i]
        out.offset[states[i], node] = offset[i] + theta * move[i]
        for c in range(0, size, DOUBLES):
            kept = load(out.covariance, (node - 1, i, c)) * load(active, c) if active[i] else zero_lanes(active)
            store(before, (i, c), kept)
            store(lagged, (i, c), kept)

    # With N = h·Q·Sᵀ, the covariance is P·Fᵀ + N + E·(P·Fᵀ + θ·N).
    add_product(before, transposed, lagged, 1.0)
    for i in range(size):
        variance = h * dynamics.process[states[i]] * active[i]
        for c in range(0, size, DOUBLES):
            noise = (load(out.identity, (i, c)) + theta * load(transposed, (i, c))) * variance
            noise += load(shock, c) * (h * loading[i])
            store(covariance, (i, c), load(lagged, (i, c)) + noise)
            store(before, (i, c), load(lagged, (i, c)) + theta * noise)
    add_product(change, before, covariance, 1.0)
    mirror(covariance)  # the recursion would magnify any asymmetry that rounding leaves
    for i in range(size):
        if not active[i]:
            covariance[i, i] = design.start_variance[states[i]]
        for c in range(0, size, DOUBLES):
            store(out.cross, (node, i, c), theta * load(covariance, (i, c)) + (1 - theta) * load(lagged, (i, c)))


@strict_inner
def _update(
    common: Array, data: Measurements, out: Filtered, node: int, sample: int, states: Array, seen: int
) -> float:
    """Condition the mean and the covariance on a sample. Gives minus its log density, up to a constant."""
    size = len(states)
    mean, covariance, weighted = out.mean[node], out.covariance[node, :size, :size], out.weighted[sample]
    precision, gain = out.precision[sample, :seen, :seen], out.gain[sample, :seen, :size]
    innovation, observed_rows = out.vectors[0, :seen], out.matrices[0, :seen, :size]  # v and H·P'
    for i in range(seen):
        innovation[i] = data.value[sample, states[i]] - mean[i]
    for i in range(seen):
        shared = data.common_variance[sample] * common[states[i]]
        for j in range(seen):
            missing = np.isnan(innovation[i] + innovation[j])
            precision[i, j] = 0.0 if missing else covariance[i, j] + shared * common[states[j]]
        precision[i, i] += 1.0 if np.isnan(innovation[i]) else data.variance[sample, states[i]]
    log_determinant = invert(precision)
    for i in range(seen):
        if np.isnan(innovation[i]):
            innovation[i], precision[i, i] = 0.0, 0.0
    for i in range(seen):
        weighted[i] = dot(innovation, precision[i])
    copy(covariance, observed_rows)
    add_vector_product(weighted, observed_rows, mean, 1.0)
    product(precision, observed_rows, gain)
    add_product(observed_rows.T, gain, covariance, -1.0)
    return (log_determinant + dot(innovation, weighted)) / 2


@strict_inner
def run_filter(design: Design, runs: Runs, dynamics: Dynamics, data: Measurements, out: Filtered) -> float:
    """Fill `out`, and give the log likelihood up to a constant. It is NaN if a step is too long for its rates."""
    loss = 0.0
    for run in range(len(runs.size)):
        size, seen, first = runs.size[run], runs.seen[run], design.run_edges[run]
        states = runs.states[run, :size]
        for node in range(first, design.run_edges[run + 1] if seen else first):
            lane = (node - first) % DOUBLES
            if not lane:
                discretise(dynamics, runs, run, node, design.implicit, out.steps)
            if not out.steps[size, size, lane] > 0:
                return np.nan
            _predict(design, dynamics, out, node, lane, states)
            if design.sample[node] >= 0:
                loss += _update(design.common, data, out, node, design.sample[node], states, seen)
    return -loss
