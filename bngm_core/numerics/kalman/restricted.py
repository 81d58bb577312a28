"""What the uncertainty of the weights adds to the score, as in restricted maximum likelihood (Harville 1977).

A change in the weights pushes on the states, and the smoother's output responds linearly. A noise's score is
quadratic in that output, so its mean over the weights' posterior gains one term for each column of a root of their
covariance. Without these terms the noises come out too small, since the weights use up degrees of freedom.

The columns, or directions, are followed side by side in the lanes, in single precision.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.parameters import Block, Parameters, gather, select, set_offsets, term_value
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs, Scores
from bngm_core.numerics.lanes import WIDTH, load, multiply_add, total, zero_lanes
from bngm_core.numerics.matrices import add_row, clear, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner, strict_kernel


class Responses(NamedTuple):
    """Workspace for one block."""

    root: Array  # (parameter, direction) of each block's covariance, in the rows of its regression weights
    directions: Array  # (block,) how many each has
    square: Array  # (state, state)
    rows: Array  # (4, state, direction)
    weighted: Array  # (node of a run, observed, direction) the innovations times their precision

    @classmethod
    def empty(cls, design: Design, runs: Runs, how: Parameters) -> "Responses":
        directions = np.add.reduceat(how.regression, how.block_edges[:-1], dtype=np.int64)
        size = min(runs.size.max(), how.block_states[directions > 0].sum(axis=1).max(initial=1))
        count, nodes = directions.max(), np.diff(design.run_edges).max()
        shapes = (size, size), (4, size, count), (nodes, min(runs.seen.max(), size), count)
        return cls(
            padded_zeros((len(how.kind), count), np.float32), directions,
            *(padded_zeros(shape, np.float32) for shape in shapes),
        )  # fmt: skip


@strict_inner
def _row_product(a: Array, i: int, b: Array, j: int) -> float:
    """a[i]·b[j]. The padding of these rows is zero, as that of the root is."""
    sums = zero_lanes(a)
    for c in range(0, a.shape[1], WIDTH):
        sums = multiply_add(load(a, (i, c)), load(b, (j, c)), sums)
    return total(sums)


@strict_inner
def _forward(
    design: Design, dynamics: Dynamics, how: Parameters, path: Filtered, block: Block, work: Responses, run: int,
    states: Array, size: int, seen: int, entries: int, count: int,
) -> None:  # fmt: skip
    """Filter the responses, and keep their weighted innovations."""
    places, part, first = block.states[:size], work.square[:size, :size], design.run_edges[run]
    mean, push, moved = work.rows[0, :size, :count], work.rows[1, :size, :count], work.rows[2, :size, :count]
    clear(mean)
    for node in range(first, design.run_edges[run + 1]):
        value, slope, sample = dynamics.value[node], dynamics.slope[node], design.sample[node]
        set_offsets(places, states, path.middle[node], dynamics.point[node], block.offset)
        clear(push)
        for row in range(entries):
            p, i, state = block.parameters[block.entries[row, 1]], block.entries[row, 2], block.entries[row, 3]
            if how.regression[p] and design.alive[node, state]:
                a, b = block.entries[row, 4], block.entries[row, 5]
                change = design.width[node] * term_value(a, b, dynamics.owner, value, slope, block.offset)
                add_row(change, work.root, p, push, i)
        gather(path.transition[node], places, part)
        product(part, mean, moved)
        gather(path.inverse[node], places, part)
        add_product(part, push, moved, 1.0)
        mean, moved = moved, mean
        if sample >= 0:
            innovation = push[:seen]
            clear(innovation)
            for i in range(seen):
                add_row(-1.0, mean, i, innovation, i)
            gather(path.precision[sample], places, part[:seen, :seen])
            product(part[:seen, :seen], innovation, work.weighted[node - first, :seen, :count])
            gather(path.gain[sample], places, part[:seen])
            add_product(part[:seen].T, innovation, mean, 1.0)


@strict_inner
def _backward(
    design: Design, loading: Array, path: Filtered, places: Array, work: Responses, run: int, states: Array, seen: int,
    count: int, whole: bool, out: Scores,
) -> None:  # fmt: skip
    """Smooth the responses, and add their squares to the scores. What all states share needs the `whole` of them."""
    size, first = len(places), design.run_edges[run]
    r, push, earlier = work.rows[0, :size, :count], work.rows[1, :size, :count], work.rows[2, :size, :count]
    part, shared = work.square[:size, :size], work.rows[3, :1, :count]
    clear(r)
    for node in range(design.run_edges[run + 1] - 1, first - 1, -1):
        sample, h, alive = design.sample[node], design.width[node], design.alive[node]
        if sample >= 0:
            scores = work.weighted[node - first, :seen, :count]
            gather(path.gain[sample], places, part[:seen])
            add_product(part[:seen], r, scores, -1.0)
            clear(shared)
            for i in range(seen):
                add_row(1.0, scores, i, r, i)
                add_row(design.common[states[places[i]]], scores, i, shared, 0)
                out.error[sample, states[places[i]]] += _row_product(scores, i, scores, i) / 2
            out.error[sample, -1] += _row_product(shared, 0, shared, 0) / 2 * whole
        gather(path.inverse[node], places, part)
        product(part.T, r, push)
        clear(shared)
        for i in range(size):
            add_row(loading[states[places[i]]] * alive[states[places[i]]], push, i, shared, 0)
        for i in range(size):
            state = states[places[i]]
            if alive[state]:
                out.process[state] += h * _row_product(push, i, push, i) / 2
                out.loading[state] += h * _row_product(push, i, shared, 0) * whole
        gather(path.transition[node], places, part)
        product(part.T, r, earlier)
        r, earlier = earlier, r


@strict_kernel
def add_restricted_scores(
    design: Design, runs: Runs, dynamics: Dynamics, how: Parameters, path: Filtered, block: Block, work: Responses,
    out: Scores,
) -> None:  # fmt: skip
    """Add to `out` what the uncertainty in `work.root` adds to the scores of the noises."""
    for job in range(len(work.directions) * len(runs.size)):
        number, run = divmod(job, len(runs.size))
        count, states, whole = work.directions[number], runs.states[run], len(work.directions) == 1
        size, seen, _, _, entries = select(how, runs, dynamics, run, number, block)
        if seen and count:
            _forward(design, dynamics, how, path, block, work, run, states, size, seen, entries, count)
            _backward(design, dynamics.loading, path, block.states[:size], work, run, states, seen, count, whole, out)
