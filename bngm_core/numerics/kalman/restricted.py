"""What the uncertainty of the weights adds to the score, as in restricted maximum likelihood (Harville 1977).

A change in the weights disturbs the states, and the smoother's output responds linearly. A noise's score is
quadratic in that output, so its mean over the weights' posterior gains one term for each column of a root of their
covariance. Without these terms the noises come out too small, since the weights use up degrees of freedom.

The columns, or directions, are followed side by side in the lanes, in single precision.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.parameters import (
    Block,
    ParameterMap,
    Sizes,
    fill_disturbances,
    gather,
    select,
)
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs, Scores
from bngm_core.numerics.lanes import DOUBLES, WIDTH, load, store, total, zero_lanes
from bngm_core.numerics.matrices import clear, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner

# The steps whose disturbances are found in one product.
STEPS = 12


class Responses(NamedTuple):
    """Workspace for one block. Rows are zero in their padding."""

    directions: Array  # (block,) how many each has
    root: Array  # (term, direction) the root's row for the weight of each of the block's terms
    disturbances: Array  # (step, state, direction)
    square: Array  # (state, state)
    rows: Array  # (3, state, direction)
    weighted: Array  # (node of a run, observed, direction) the innovations times their precision

    @classmethod
    def empty(cls, design: Design, runs: Runs, mapping: ParameterMap) -> "Responses":
        directions = np.add.reduceat(mapping.regression, mapping.block_edges[:-1], dtype=np.int64)
        size = min(runs.size.max(), mapping.block_states[directions > 0].sum(axis=1).max(initial=1))
        count, nodes = directions.max(), np.diff(design.run_edges).max()
        shapes = [(count, count), (STEPS, size, count), (size, size), (3, size, count)]
        shapes += [(nodes, min(runs.seen.max(), size), count)]
        return cls(directions, *(padded_zeros(shape, np.float32) for shape in shapes))


@strict_inner
def _take_root(root: Array, first: int, block: Block, terms: int, count: int, out: Array) -> None:
    """Each term's row, of the first `count` columns. The block's parameters are numbered from `first`."""
    for row in range(terms):
        p = block.parameters[block.terms[row, 2]] - first
        for c in range(0, count, DOUBLES):
            store(out, (row, c), load(root, (p, c)))
        for c in range(count, count + -count % WIDTH):
            out[row, c] = 0.0


@strict_inner
def _forget(design: Design, node: int, states: Array, rows: Array) -> None:
    """Nothing passes through a state that starts afresh."""
    for i in range(len(rows)):
        if not design.active[node, states[i]]:
            clear(rows[i : i + 1])


@strict_inner
def _forward(design: Design, path: Filtered, block: Block, work: Responses, run: int, sizes: Sizes, count: int) -> None:
    """Filter the responses, and keep their weighted innovations. A disturbance d takes m to m + d + E·(m + θ·d)."""
    size, seen, theta = sizes.states, sizes.seen, design.implicit
    places, part, first = block.places[:size], work.square[:size, :size], design.run_edges[run]
    mean, middle, nodes = work.rows[0, :size, :count], work.rows[1, :size, :count], design.run_edges[run + 1] - first
    for k in range(nodes):
        node, step, sample = first + k, k % STEPS, design.sample[first + k]
        for i in range(0 if step else size):
            terms, steps = slice(block.term_edges[i], block.term_edges[i + 1]), min(STEPS, nodes - k)
            product(block.disturbances[terms, k:].T, work.root[terms, :count], work.disturbances[:steps, i, :count])
        _forget(design, node, block.states, mean)
        for i in range(size):
            for c in range(0, count, WIDTH):
                before, disturbance = load(mean, (i, c)), load(work.disturbances, (step, i, c))
                store(middle, (i, c), before + disturbance * theta)
                store(mean, (i, c), before + disturbance)
        gather(path.change[node], places, part)
        add_product(part, middle, mean, 1.0)
        if sample >= 0:
            innovation = middle[:seen]
            for i in range(seen):
                for c in range(0, count, WIDTH):
                    store(innovation, (i, c), 0.0 - load(mean, (i, c)))
            gather(path.precision[sample], places, part[:seen, :seen])
            product(part[:seen, :seen], innovation, work.weighted[k, :seen, :count])
            gather(path.gain[sample], places, part[:seen])
            add_product(part[:seen].T, innovation, mean, 1.0)


@strict_inner
def _backward(
    design: Design, loading: Array, path: Filtered, block: Block, work: Responses, run: int, sizes: Sizes, count: int,
    out: Scores,
) -> None:  # fmt: skip
    """Smooth the responses, and add their squares to the scores. What all states share needs a block of them all."""
    size, seen, first, whole = sizes.states, sizes.seen, design.run_edges[run], len(work.directions) == 1
    r, moved, shared = work.rows[0, :size, :count], work.rows[1, :size, :count], work.rows[2, :1, :count]
    places, states, part = block.places[:size], block.states, work.square[:size, :size]
    clear(r)
    for node in range(design.run_edges[run + 1] - 1, first - 1, -1):
        sample, h = design.sample[node], design.width[node]
        if sample >= 0:
            scores = work.weighted[node - first, :seen, :count]
            gather(path.gain[sample], places, part[:seen])
            add_product(part[:seen], r, scores, -1.0)
            clear(shared)
            for i in range(seen):
                squares = zero_lanes(r)
                for c in range(0, count, WIDTH):
                    score = load(scores, (i, c))
                    squares += score * score
                    store(r, (i, c), load(r, (i, c)) + score)
                    store(shared, (0, c), load(shared, (0, c)) + score * design.common[states[i]])
                out.error[sample, states[i]] += total(squares) / 2
            squares = zero_lanes(r)
            for c in range(0, count, WIDTH):
                squares += load(shared, (0, c)) * load(shared, (0, c))
            out.error[sample, -1] += total(squares) / 2 * whole
        _forget(design, node, states, r)
        gather(path.change[node], places, part)
        product(part.T, r, moved)
        for c in range(0, count, WIDTH):
            loaded = zero_lanes(r)
            for i in range(size):
                before, change = load(r, (i, c)), load(moved, (i, c))
                store(r, (i, c), before + change)
                store(moved, (i, c), before + change * design.implicit)  # Sᵀ·r
                loaded += load(moved, (i, c)) * loading[states[i]]
            store(shared, (0, c), loaded)
        for i in range(size):
            squares = products = zero_lanes(r)
            for c in range(0, count, WIDTH):
                squares += load(moved, (i, c)) * load(moved, (i, c))
                products += load(moved, (i, c)) * load(shared, (0, c))
            out.process[states[i]] += h * total(squares) / 2
            out.loading[states[i]] += h * total(products) * whole


@strict_inner
def sum_restricted_scores(
    design: Design, runs: Runs, dynamics: Dynamics, mapping: ParameterMap, path: Filtered, roots: Array, block: Block,
    work: Responses, scores: Scores,
) -> None:  # fmt: skip
    """Add to the noises' `scores` what the uncertainty in `roots` adds."""
    for job in range(len(work.directions) * len(runs.size)):
        number, run = job // len(runs.size), job % len(runs.size)
        count = work.directions[number]
        sizes = select(mapping, runs, dynamics, run, number, True, block) if count else Sizes(0, 0, 0, 0)
        if sizes.seen:
            first, last = design.run_edges[run], design.run_edges[run + 1]
            fill_disturbances(mapping, runs, dynamics, path.offset, first, last, sizes.states, block)
            terms = block.term_edges[sizes.states]
            _take_root(roots[number], mapping.block_edges[number], block, terms, count, work.root)
            _forward(design, path, block, work, run, sizes, count)
            _backward(design, dynamics.loading, path, block, work, run, sizes, count, scores)
