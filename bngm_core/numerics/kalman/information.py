"""The Fisher information of one run, from the sensitivities of its innovations v and their covariance V:

    I[p, q] = Σ ∂v/∂pᵀ·V⁻¹·∂v/∂q + tr(V⁻¹·∂V/∂p·V⁻¹·∂V/∂q)/2

(Harvey 1989, Forecasting, Structural Time Series Models and the Kalman Filter, section 3.4.5). It is computed for one
block of parameters at a time, in that block's states. Any other state is taken as known, at the point of linearisation.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Design, Dynamics
from bngm_core.runtime.compiled import strict_inner, strict_kernel

# What a parameter changes. MEAN is for weights whose effect on the covariances is nil, or small enough to leave out.
MEAN, WEIGHT, PROCESS, LOADING, ERROR, COMMON_ERROR = range(6)
# The rows of sensitivities that are gathered before their products are taken.
ROWS = 256


class Parameters(NamedTuple):
    """How the parameters act. Those of a block stand together."""

    block_edges: Array  # (block + 1,)
    block_states: Array  # (block, state) True for those in which its sensitivities are followed
    kind: Array  # (parameter,)
    state: Array  # (parameter,) on which it acts, or -1 for several
    term_edges: Array  # (parameter + 1,) into the next three
    term: Array  # the terms whose weights it changes,
    target: Array  # their states,
    factor: Array  # and by how much
    column: Array  # (parameter,) for a noise, its column of one of the next two
    process: Array  # (node, column) the derivative of the variance
    error: Array  # (sample, column) the same


class Block(NamedTuple):
    """A block within one run."""

    states: Array  # (state,) places in the run, the observed ones first
    place: Array  # from a state of the whole model to its place in the block, or -1
    seen: int
    parameters: Array  # (parameter,) those that act in the run. The first `moving` change covariances too
    moving: int


@strict_kernel
def block_in_run(how: Parameters, run: Filtered, number: int) -> Block:
    states, place = np.zeros(len(run.states), np.int64), np.zeros(len(run.place), np.int64)
    size, seen, count, moving = 0, 0, 0, 0
    for state in range(len(place)):
        place[state] = -1
        if run.place[state] >= 0 and how.block_states[number, state]:
            states[size], place[state] = run.place[state], size
            size, seen = size + 1, seen + (run.place[state] < run.weighted.shape[1])
    parameters = np.zeros(how.block_edges[number + 1] - how.block_edges[number], np.int64)
    for mean_only in range(2):
        moving = count
        for p in range(how.block_edges[number], how.block_edges[number + 1]):
            if (how.kind[p] == MEAN) == mean_only and (how.state[p] < 0 or place[how.state[p]] >= 0):
                parameters[count], count = p, count + 1
    return Block(states[:size], place, seen, parameters[:count], moving)


@strict_inner
def gather(matrix: Array, block: Block, out: Array) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = matrix[block.states[i], block.states[j]]


@strict_inner
def term_value(dynamics: Dynamics, term: int, value: Array, slope: Array, offset: Array) -> float:
    """A term's linearisation, where the states lie `offset` from the point. Its last entry, for no state, is zero."""
    a, b = dynamics.left[term], dynamics.right[term]
    change = slope[a] * value[b] * offset[dynamics.owner[a]] + value[a] * slope[b] * offset[dynamics.owner[b]]
    return value[a] * value[b] + change


@strict_inner
def _pushes(
    design: Design, dynamics: Dynamics, how: Parameters, run: Filtered, smoothed: Smoothed, block: Block, k: int,
    offset: Array, push: Array, left: Array, right: Array, noise: Array,
) -> None:  # fmt: skip
    """What each parameter does during one step, all as (state, parameter).

    It adds S·push to the mean, and u·vᵀ + v·uᵀ to the covariance, with u = S·left and v = cross·right + S·noise.
    """
    node, shock = run.first + k, 0.0
    h, value, slope = design.width[node], dynamics.value[node], dynamics.slope[node]
    for j, state in enumerate(run.states):
        inside = block.place[state] >= 0
        offset[state] = (run.middle[k, j] - dynamics.point[node, state]) * inside
        if not inside and design.alive[node, state]:
            shock += dynamics.loading[state] * smoothed.push_score[node, state]
    for i in range(len(push)):
        for c in range(push.shape[1]):
            push[i, c] = 0.0
        for c in range(block.moving):
            left[i, c], right[i, c], noise[i, c] = 0.0, 0.0, 0.0
    for c, p in enumerate(block.parameters):
        kind, state = how.kind[p], how.state[p]
        for entry in range(how.term_edges[p], how.term_edges[p + 1]):
            i = block.place[how.target[entry]]
            if i < 0 or not design.alive[node, how.target[entry]]:
                continue
            a = dynamics.left[how.term[entry]]
            push[i, c] += h * how.factor[entry] * term_value(dynamics, how.term[entry], value, slope, offset)
            if kind == WEIGHT and block.place[dynamics.owner[a]] >= 0:
                left[i, c], right[block.place[dynamics.owner[a]], c] = h * how.factor[entry], slope[a]
        if kind == PROCESS:
            time = h * design.alive[node, state]
            left[block.place[state], c], noise[block.place[state], c] = time, how.process[node, how.column[p]] / 2
        elif kind == LOADING and design.alive[node, state]:
            push[block.place[state], c], left[block.place[state], c] = h * shock, h
            for i, place in enumerate(block.states):
                noise[i, c] = dynamics.loading[run.states[place]] * design.alive[node, run.states[place]]


@strict_inner
def _add_outer(u: Array, v: Array, out: Array) -> None:
    """Add u·vᵀ + v·uᵀ for each parameter to the lower triangle of `out`, (state, state, parameter)."""
    for i in range(len(u)):
        for j in range(i + 1):
            for c in range(u.shape[1]):
                out[i, j, c] += u[i, c] * v[j, c] + v[i, c] * u[j, c]


@strict_inner
def _mirror(matrices: Array) -> None:
    for i in range(len(matrices)):
        for j in range(i):
            for c in range(matrices.shape[2]):
                matrices[j, i, c] = matrices[i, j, c]


@strict_kernel
def _transform(by: Array, matrices: Array, work: Array, out: Array) -> None:
    """The lower triangles of by·matrix·byᵀ, for each matrix of (state, state, parameter)."""
    (rows, size), count = by.shape, matrices.shape[2]
    if count:
        np.dot(by, matrices.reshape(size, size * count), work[:rows].reshape(rows, size * count))
        for i in range(rows):
            np.dot(by[: i + 1], work[i], out[i, : i + 1])


@strict_inner
def _root(precision: Array, out: Array) -> None:
    """The upper triangular W with Wᵀ·W = precision, in the first columns of `out`. A missing value's row is zero."""
    for i in range(len(precision)):
        for j in range(i, len(precision)):
            rest = precision[i, j]
            for k in range(i):
                rest -= out[k, i] * out[k, j]
            out[i, j] = np.sqrt(max(rest, 0.0)) if i == j else rest / out[i, i] if out[i, i] else 0.0


@strict_inner
def _error_directions(design: Design, how: Parameters, run: Filtered, block: Block, sample: int, out: Array) -> None:
    """Fill `out`, (state, parameter), so that a column's outer square is the derivative of the errors' covariance."""
    for c in range(block.moving):
        p = block.parameters[c]
        sd = np.sqrt(how.error[sample, how.column[p]]) if how.kind[p] >= ERROR else 0.0
        for i in range(block.seen):
            state = run.states[block.states[i]]
            out[i, c] = sd * (design.common[state] if how.kind[p] == COMMON_ERROR else state == how.state[p])


@strict_kernel
def _add_products(rows: Array, block: Block, first: int, out: Array) -> None:
    if rows.size:
        products = np.dot(rows.T, rows)
        for c in range(len(products)):
            for d in range(len(products)):
                out[block.parameters[c] - first, block.parameters[d] - first] += products[c, d]


@strict_kernel
def add_information(
    design: Design, dynamics: Dynamics, how: Parameters, run: Filtered, smoothed: Smoothed, number: int,
    information: Array,
) -> None:  # fmt: skip
    """Add one run's part to a block's `information`."""
    block = block_in_run(how, run, number)
    size, seen, count, moving = len(block.states), block.seen, len(block.parameters), block.moving
    if not seen or not count:
        return
    square, wide, narrow, cube = (size, size), (size, count), (size, moving), (size, size, moving)
    onward, part, reach, kept = np.zeros(square), np.zeros(square), np.zeros(square), np.zeros(square)
    # The sensitivities of the mean and the covariance: after the last sample, and as predicted for the next.
    means, new_means, push, moved = np.zeros(wide), np.zeros(wide), np.zeros(wide), np.zeros(wide)
    spreads, new_spreads, work, whitened = np.zeros(cube), np.zeros(cube), np.zeros(cube), np.zeros(cube)
    left, right, noise, errors = np.zeros(narrow), np.zeros(narrow), np.zeros(narrow), np.zeros(narrow)
    u, v, w, offset = np.zeros(narrow), np.zeros(narrow), np.zeros(narrow), np.zeros(len(run.place))
    precision, root, gain = np.zeros((seen, seen)), np.zeros((seen, size)), np.zeros(square)
    mean_rows, spread_rows = np.zeros((ROWS + seen, count)), np.zeros((ROWS + seen * seen, moving))
    first, earlier, mean_count, spread_count = how.block_edges[number], -1, 0, 0
    for k in range(len(run.mean)):
        sample = design.sample[run.first + k]
        if sample < 0:
            continue
        # Each step since the last sample, latest first. `onward` carries a change from its end to this sample.
        for i in range(size):
            for j in range(size):
                onward[i, j] = i == j
            for c in range(count):
                new_means[i, c] = 0.0
            for j in range(i + 1):
                for c in range(moving):
                    new_spreads[i, j, c] = 0.0
        for step in range(k, earlier, -1):
            _pushes(design, dynamics, how, run, smoothed, block, step, offset, push, left, right, noise)
            gather(run.inverse[step], block, part)
            np.dot(onward, part, reach)
            np.dot(reach, push, moved)
            add(moved, new_means)
            if moving:
                np.dot(reach, left, u)
                np.dot(reach, noise, v)
                gather(run.cross[step], block, part)
                np.dot(onward, part, reach)
                np.dot(reach, right, w)
                add(w, v)
                _add_outer(u, v, new_spreads)
            gather(run.transition[step], block, part)
            np.dot(onward, part, reach)
            onward, reach = reach, onward

        # What the last sample's update kept of the earlier sensitivities, and what its errors added.
        np.dot(onward, kept, reach)
        np.dot(reach, means, moved)
        add(moved, new_means)
        np.dot(onward, gain, part)
        if moving:
            _transform(reach, spreads, work, whitened)
            np.dot(part, errors, u)
            for c in range(moving):
                residual = 0.0
                for i in range(seen):
                    residual += errors[i, c] * run.weighted[earlier, block.states[i]]
                for i in range(size):
                    new_means[i, c] -= u[i, c] * residual
            for i in range(size):
                for j in range(i + 1):
                    for c in range(moving):
                        new_spreads[i, j, c] += whitened[i, j, c] + u[i, c] * u[j, c]
            _mirror(new_spreads)
        means, new_means, spreads, new_spreads, earlier = new_means, means, new_spreads, spreads, k

        # This sample's rows.
        gather(run.precision[k], block, precision)
        _root(precision, root)
        np.dot(root, means, mean_rows[mean_count : mean_count + seen])
        mean_count += seen
        if moving:
            _error_directions(design, how, run, block, sample, errors)
            np.dot(root, errors, u[:seen])
            _transform(root, spreads, work, whitened)
            for i in range(seen):
                for j in range(i + 1):
                    row = spread_rows[spread_count]
                    for c in range(moving):
                        row[c] = whitened[i, j, c] + u[i, c] * u[j, c]
                    for c in range(moving if i == j else 0):
                        row[c] *= np.sqrt(0.5)
                    spread_count += 1
        if mean_count >= ROWS:
            _add_products(mean_rows[:mean_count], block, first, information)
            mean_count = 0
        if spread_count >= ROWS:
            _add_products(spread_rows[:spread_count], block, first, information)
            spread_count = 0

        # Its update.
        for i in range(size):
            for j in range(size):
                gain[i, j] = run.gain[k, block.states[j], block.states[i]] if j < seen else 0.0
                kept[i, j] = (i == j) - gain[i, j]
            for j in range(seen):
                weighted = run.weighted[k, block.states[j]]
                for c in range(moving):
                    means[i, c] += spreads[i, j, c] * weighted
    _add_products(mean_rows[:mean_count], block, first, information)
    _add_products(spread_rows[:spread_count], block, first, information)


@strict_inner
def add(source: Array, out: Array) -> None:
    for i in range(len(source)):
        for c in range(source.shape[1]):
            out[i, c] += source[i, c]
