"""The derivatives ∂m and ∂P of the filter's mean and covariance by the parameters. The symbols are those of `filter`.

Over a step, a parameter adds a disturbance d to the states, and changes one entry of J or a part of Q. Then

    ∂m' = F·∂m + S·d,        ∂P' = F·∂P·Fᵀ + u·wᵀ + w·uᵀ,        u = S·left,   w = h·(crossᵀ·right + S·noise),

where `left` marks the state on which it acts, `right` the slope of a weight's feature at that feature's state, and
`noise` a variance or the loadings. At a sample, with L = I - K·H and the errors' ∂R = e·eᵀ,

    ∂m⁺ = L·(∂m + ∂P·Hᵀ·V⁻¹·v) - K·∂R·V⁻¹·v,        ∂P⁺ = L·∂P·Lᵀ + K·∂R·Kᵀ.

They are carried from one sample to the next in a single product, in single precision, with the parameters side by side
in the lanes. A tile is as many parameters as there are lanes.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.parameters import (
    COMMON_ERROR,
    ERROR,
    LOADING,
    MEAN,
    PROCESS,
    Block,
    ParameterMap,
    Sizes,
    gather,
)
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs
from bngm_core.numerics.lanes import WIDTH, load, store, zero_lanes
from bngm_core.numerics.matrices import clear, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner

# The sparse matrices of (state, parameter), of which only some states' rows are used in each strip of parameters.
LEFT, RIGHT, NOISE, ERRORS, DISTURBANCES = range(5)
STRIP = 2 * WIDTH


class Sensitivities(NamedTuple):
    """Workspace for one block. Some arrays have a state to spare, since their states are taken two at a time."""

    means: Array  # (3, state, parameter) ∂m + ∂P·Hᵀ·V⁻¹·v at the last sample, ∂m as predicted, and d
    covariances: Array  # (tile + 1, state, state, lane) ∂P as predicted. The last is scratch
    factors: Array  # (3, state, parameter) left, right and noise
    features: Array  # (parameter, 2) for a weight, its feature and the place of that feature's state, or else -1
    outer: Array  # (2, step, state, parameter) u and w of each step since the last sample, carried on to the next
    errors: Array  # (observed + 1, parameter) e at the last sample, and then -eᵀ·V⁻¹·v
    spans: Array  # (sparse matrix, strip, 2) its first row in use, and the one after its last
    squares: Array  # (6, state, state) L, K and scratch
    half: Array  # (state, state, lane) scratch for `transform`
    half_transposed: Array  # a view of the same

    @classmethod
    def empty(cls, design: Design, runs: Runs, mapping: ParameterMap) -> "Sensitivities":
        size = min(runs.size.max(), mapping.block_states.sum(axis=1).max())
        count = np.diff(mapping.block_edges).max()
        moving = np.add.reduceat(mapping.kind != MEAN, mapping.block_edges[:-1], dtype=int).max()
        steps, spare = np.diff(np.flatnonzero(design.sample >= 0), prepend=-1).max() + 1, size + 1 | 1
        shapes = [(3, size, count), (-(-moving // WIDTH) + 1, spare, spare, WIDTH), (3, size, moving)]
        shapes += [(2, steps, spare, moving), (size + 1, moving), (6, size, size), (spare, spare, WIDTH)]
        means, covariances, factors, outer, errors, squares, half = (padded_zeros(each, np.float32) for each in shapes)
        features, spans = (
            np.zeros((moving, 2), np.int64),
            np.zeros((DISTURBANCES + 1, count // STRIP + 1, 2), np.uint32),
        )
        return cls(means, covariances, factors, features, outer, errors, spans, squares, half, half.swapaxes(0, 1))


@strict_inner
def _use(spans: Array, matrix: int, first: int, last: int, column: int) -> None:
    """Note that these rows of a sparse matrix are used in this column."""
    span = spans[matrix, column // STRIP]
    span[0], span[1] = min(span[0], first) if span[1] else first, max(span[1], last)


@strict_inner
def _sparse_product(a: Array, b: Array, spans: Array, out: Array, scale: float) -> None:
    """out += scale·a·b, or out = a·b if the scale is zero, for one of the sparse matrices b."""
    for first in range(0, out.shape[1], STRIP):
        rows, columns = slice(spans[first // STRIP, 0], spans[first // STRIP, 1]), slice(first, first + STRIP)
        if rows.stop or not scale:
            add_product(a[:, rows], b[rows, columns], out[:, columns], scale)


@strict_inner
def start(dynamics: Dynamics, mapping: ParameterMap, block: Block, sizes: Sizes, work: Sensitivities) -> None:
    """Set the sensitivities to zero, and fill what is the same at every step of a run."""
    size, seen, count, moving = sizes
    left, noise, spans = work.factors[LEFT], work.factors[NOISE], work.spans
    for k in range(3):
        clear(work.factors[k, :size, :moving])
        clear(work.squares[k, :size, :size])
    clear(work.means[0, :size, :count])
    clear(work.errors[: seen + 1, :moving])
    for matrix in range(len(spans)):
        for strip in range(spans.shape[1]):
            spans[matrix, strip, 0] = spans[matrix, strip, 1] = 0
    for c in range(moving):
        p = block.parameters[c]
        kind, i = mapping.kind[p], block.place[mapping.state[p]]
        work.features[c, 1] = -1
        if kind == PROCESS:
            left[i, c], noise[i, c] = 1.0, mapping.by_process[mapping.column[p]] / 2
            _use(spans, NOISE, i, i + 1, c)
        if kind == LOADING:
            left[i, c] = 1.0
            for j in range(size):
                noise[j, c] = dynamics.loading[block.states[j]]
                if noise[j, c]:
                    _use(spans, NOISE, j, j + 1, c)
            _use(spans, DISTURBANCES, i, i + 1, c)
        if kind >= ERROR:
            _use(spans, ERRORS, 0, seen, c)
        else:
            _use(spans, LEFT, i, i + 1, c)
        for j in range(0 if c % WIDTH else size):
            clear(work.covariances[c // WIDTH, j, :size, :WIDTH])
    for row in range(block.term_edges[size]):
        term, i, c = block.terms[row, 0], block.terms[row, 1], block.terms[row, 2]
        _use(spans, DISTURBANCES, i, i + 1, c)
        if c < moving:
            left[i, c], j = mapping.by_weight[term], block.place[dynamics.owner[dynamics.left[term]]]
            work.features[c, 0], work.features[c, 1] = dynamics.left[term], j
            if j >= 0:
                _use(spans, RIGHT, j, j + 1, c)


@strict_inner
def transform(by: Array, matrices: Array, work: Sensitivities, out: Array) -> None:
    """The lower triangles of by·matrix·byᵀ, for symmetric matrices of (state, state, lane). `out` may be `matrices`."""
    rows, size = by.shape
    product(by, matrices[:size, :size], work.half[:rows, :size])
    for i in range(0, rows, 2):
        columns = slice(i, min(i + 2, rows))
        product(by[i:], work.half_transposed[:size, columns], out[i:rows, columns])


@strict_inner
def _add_outer_products(u: Array, w: Array, steps: int, c: int, size: int, out: Array) -> None:
    """Add each step's u·wᵀ + w·uᵀ to the lower triangles of `out`, and mirror them. The tile starts at column c."""
    for i in range(0, size, 2):
        for j in range(0, i + 1, 2):
            top_left, top_right = load(out, (i, j, 0)), load(out, (i, j + 1, 0))
            low_left, low_right = load(out, (i + 1, j, 0)), load(out, (i + 1, j + 1, 0))
            for step in range(steps):
                u_top, u_low = load(u, (step, i, c)), load(u, (step, i + 1, c))
                w_top, w_low = load(w, (step, i, c)), load(w, (step, i + 1, c))
                u_left, u_right = load(u, (step, j, c)), load(u, (step, j + 1, c))
                w_left, w_right = load(w, (step, j, c)), load(w, (step, j + 1, c))
                top_left = top_left + u_top * w_left + w_top * u_left
                top_right = top_right + u_top * w_right + w_top * u_right
                low_left = low_left + u_low * w_left + w_low * u_left
                low_right = low_right + u_low * w_right + w_low * u_right
            store(out, (i, j + 1, 0), top_right)
            store(out, (j + 1, i, 0), top_right)
            store(out, (i + 1, j, 0), low_left)  # on the diagonal, this takes the place of the last two
            store(out, (j, i + 1, 0), low_left)
            store(out, (i, j, 0), top_left)
            store(out, (j, i, 0), top_left)
            store(out, (i + 1, j + 1, 0), low_right)
            store(out, (j + 1, i + 1, 0), low_right)


@strict_inner
def _fill_step(
    design: Design, runs: Runs, dynamics: Dynamics, mapping: ParameterMap, disturbance_score: Array, block: Block,
    sizes: Sizes, run: int, node: int, work: Sensitivities,
) -> None:  # fmt: skip
    """Fill d and h·right for one step."""
    size, _, count, moving = sizes
    disturbances, h, step = work.means[2, :size, :count], design.width[node], node - design.run_edges[run]
    clear(disturbances)
    for row in range(block.term_edges[size]):
        disturbances[block.terms[row, 1], block.terms[row, 2]] += block.disturbances[row, step]
    for c in range(moving):
        if work.features[c, 1] >= 0:
            work.factors[RIGHT, work.features[c, 1], c] = h * dynamics.slope[work.features[c, 0], node]
    if size < runs.size[run]:
        shock = 0.0  # what the states outside the block say of the noise that all share
        for state in runs.states[run, : runs.size[run]]:
            if block.place[state] < 0:
                shock += dynamics.loading[state] * disturbance_score[node, state]
        for c in range(moving):
            if mapping.kind[block.parameters[c]] == LOADING:
                disturbances[block.place[mapping.state[block.parameters[c]]], c] = h * shock


@strict_inner
def _carry(onward: Array, matrix: Array, places: Array, back: int, part: Array, out: Array) -> None:
    """onward times a block's part of a step's matrix. For the latest step, `onward` is the identity."""
    gather(matrix, places, part if back else out)
    if back:
        product(onward, part, out)


@strict_inner
def predict(
    design: Design, runs: Runs, dynamics: Dynamics, mapping: ParameterMap, path: Filtered, disturbance_score: Array,
    block: Block, sizes: Sizes, run: int, earlier: int, node: int, work: Sensitivities,
) -> None:  # fmt: skip
    """Take the sensitivities from the sample at the node `earlier` to the prediction of that at `node`."""
    size, seen, count, moving = sizes
    own, places, steps = slice(size), block.places[:size], node - earlier
    onward, part, carried = work.squares[2, own, own], work.squares[3, own, own], work.squares[4, own, own]
    predicted, u, w, spans = work.means[1, own, :count], work.outer[0], work.outer[1], work.spans

    # The latest step first. `onward` carries a change from a step's end to the sample.
    clear(predicted)
    clear(onward)
    for i in range(size):
        onward[i, i] = 1.0
    for back in range(steps):
        step = node - back
        for j in range(size):
            for i in range(0 if design.active[step, block.states[j]] else size):
                onward[i, j] = 0.0
        _fill_step(design, runs, dynamics, mapping, disturbance_score, block, sizes, run, step, work)
        if moving:
            _carry(onward, path.cross[step].T, places, back, part, carried)
            _sparse_product(carried, work.factors[RIGHT], spans[RIGHT], w[back, own, :moving], 0.0)
        _carry(onward, path.change[step], places, back, part, carried)
        for i in range(size):
            for c in range(0, size, WIDTH):
                before, change = load(onward, (i, c)), load(carried, (i, c))
                store(carried, (i, c), before + change * design.implicit)  # onward·S
                store(onward, (i, c), before + change)
        _sparse_product(carried, work.means[2], spans[DISTURBANCES], predicted, 1.0)
        _sparse_product(carried, work.factors[LEFT], spans[LEFT], u[back, own, :moving], 0.0)
        if design.width[step]:
            _sparse_product(carried, work.factors[NOISE], spans[NOISE], w[back, own, :moving], design.width[step])

    # What the earlier sample's update kept of the sensitivities, and what its errors added.
    product(onward, work.squares[0, own, own], carried)
    add_product(carried, work.means[0, own, :count], predicted, 1.0)
    if moving:
        product(onward, work.squares[1, own, :seen], part[:, :seen])
    _sparse_product(part, work.errors, spans[ERRORS], u[steps, own, :moving], 0.0)
    for c in range(0, moving, WIDTH):
        has_errors = spans[ERRORS, c // STRIP, 1] > 0
        for i in range(size if has_errors else 0):
            added = load(u, (steps, i, c))
            store(w, (steps, i, c), added * 0.5)
            store(predicted, (i, c), load(predicted, (i, c)) + added * load(work.errors, (seen, c)))
        tile = work.covariances[c // WIDTH]
        transform(carried, tile, work, tile)
        _add_outer_products(u, w, steps + has_errors, c, size, tile)


@strict_inner
def update(
    design: Design, mapping: ParameterMap, path: Filtered, block: Block, sizes: Sizes, sample: int, work: Sensitivities
) -> None:
    """Fill what the next prediction needs of a sample: L, K, the errors and the first of the means."""
    size, seen, count, moving = sizes
    kept, gain, errors, places = work.squares[0], work.squares[1], work.errors, block.places
    weighted = work.squares[5, 0]
    for i in range(size):
        for j in range(size):
            share = path.gain[sample, places[j], places[i]] if j < seen else 0.0
            gain[i, j], kept[i, j] = share, (i == j) - share
    for j in range(seen):
        weighted[j] = path.weighted[sample, places[j]]
    for c in range(moving):
        p = block.parameters[c]
        if mapping.kind[p] == ERROR:
            errors[block.place[mapping.state[p]], c] = np.sqrt(mapping.by_error[sample, mapping.column[p]])
        for i in range(seen if mapping.kind[p] == COMMON_ERROR else 0):
            errors[i, c] = np.sqrt(mapping.by_error[sample, mapping.column[p]]) * design.common[block.states[i]]
    for c in range(0, count, WIDTH):
        observed, residual = seen if c < moving else 0, zero_lanes(errors)
        for i in range(size):
            mean = load(work.means, (1, i, c))
            for j in range(observed):
                mean += load(work.covariances, (c // WIDTH, i, j, 0)) * weighted[j]
            store(work.means, (0, i, c), mean)
        for j in range(observed):
            residual -= load(errors, (j, c)) * weighted[j]
        if observed:
            store(errors, (seen, c), residual)
