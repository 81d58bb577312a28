"""The Fisher information, from the sensitivities of the innovations v and their covariance V:

    I[p, q] = Σ ∂v/∂pᵀ·V⁻¹·∂v/∂q + tr(V⁻¹·∂V/∂p·V⁻¹·∂V/∂q)/2

(Harvey 1989, Forecasting, Structural Time Series Models and the Kalman Filter, section 3.4.5). With Wᵀ·W = V⁻¹, each
sample gives rows W·∂v and W·∂V·Wᵀ, and the information is the sum of the rows' outer products.

The sensitivities are carried in single precision, with the parameters side by side in the lanes. The first sum can
dwarf the priors, and so it is taken in double precision.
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
    Parameters,
    gather,
    select,
    set_offsets,
    term_value,
)
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs
from bngm_core.numerics.lanes import WIDTH, load, multiply_add, store, zero_lanes
from bngm_core.numerics.matrices import add_gram, clear, copy, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_inner, strict_kernel

# The rows that are gathered before their products are taken.
ROWS = 64


class Sensitivities(NamedTuple):
    """Workspace for one block. A tile is as many parameters as there are lanes."""

    squares: Array  # (6, state, state)
    means: Array  # (3, state, parameter) of the filtered mean, of the predicted mean, and of one step's forcing
    factors: Array  # (5, state, parameter) see `_forcing`, then the errors' directions and those whitened
    # (2, step, state, parameter): each step since the last sample adds u·vᵀ + v·uᵀ to the predicted covariance
    outer: Array
    covariances: Array  # (tile + 2, state, state, lane); the last two are scratch
    covariance_rows: Array  # (row, parameter)
    covariance_sums: Array  # (parameter, parameter)
    root: Array  # (observed, observed) W
    mean_rows: Array  # (row, parameter)
    mean_sums: Array  # (parameter, parameter)

    @classmethod
    def empty(cls, design: Design, runs: Runs, how: Parameters) -> "Sensitivities":
        size = min(runs.size.max(), how.block_states.sum(axis=1).max())
        seen, count = min(runs.seen.max(), size), np.diff(how.block_edges).max()
        moving = np.add.reduceat(how.kind != MEAN, how.block_edges[:-1], dtype=int).max()
        steps = np.diff(np.flatnonzero(design.sample >= 0), prepend=-1).max() + 1
        single = [(6, size, size), (3, size, count), (5, size, moving), (2, steps, size, moving)]
        single += [(-(-moving // WIDTH) + 2, size, size, WIDTH)]
        single += [(ROWS + seen * seen, moving), (moving, moving)]
        double = [(seen, seen), (ROWS + seen, count), (count, count)]
        return cls._make([*(padded_zeros(shape, np.float32) for shape in single), *map(padded_zeros, double)])


@strict_inner
def _forcing(
    design: Design, dynamics: Dynamics, how: Parameters, block: Block, node: int, states: Array, entries: int,
    push_score: Array, push: Array, left: Array, right: Array, noise: Array,
) -> None:  # fmt: skip
    """What each parameter does during one step, all as (state, parameter).

    It adds S·push to the mean, and u·vᵀ + v·uᵀ to the covariance, with u = S·left and v = cross·right + S·noise.
    """
    h, alive, value, slope = design.width[node], design.alive[node], dynamics.value[node], dynamics.slope[node]
    for out in (push, left, right, noise):
        clear(out)
    for row in range(entries):
        entry, c, i = block.entries[row, 0], block.entries[row, 1], block.entries[row, 2]
        state, a, b = block.entries[row, 3], block.entries[row, 4], block.entries[row, 5]
        if alive[state]:
            push[i, c] += h * how.factor[entry] * term_value(a, b, dynamics.owner, value, slope, block.offset)
            if c < left.shape[1] and block.place[dynamics.owner[a]] >= 0:
                left[i, c], right[block.place[dynamics.owner[a]], c] = h * how.factor[entry], slope[a]
    shock = 0.0  # what the states outside the block say of the noise that all share
    for state in states:
        if block.place[state] < 0 and alive[state]:
            shock += dynamics.loading[state] * push_score[state]
    for c in range(left.shape[1]):
        p = block.parameters[c]
        state, i = how.state[p], block.place[how.state[p]]
        if how.kind[p] == PROCESS and alive[state]:
            left[i, c], noise[i, c] = h, how.process[how.column[p]] / 2
        elif how.kind[p] == LOADING and alive[state]:
            push[i, c], left[i, c] = h * shock, h
            for j in range(len(noise)):
                noise[j, c] = dynamics.loading[states[block.states[j]]] * alive[states[block.states[j]]]


@strict_inner
def _transform(by: Array, matrices: Array, work: Array, out: Array) -> None:
    """The lower triangles of by·matrix·byᵀ, for symmetric matrices of (state, state, lane). `out` may be `matrices`."""
    rows, size = by.shape
    for j in range(size):
        product(by, matrices[j, :size, :WIDTH], work[:rows, j, :WIDTH])
    for i in range(rows):
        product(by[: i + 1], work[i, :size, :WIDTH], out[i, : i + 1, :WIDTH])


@strict_inner
def _predict_covariances(kept: Array, work: Sensitivities, steps: int, tile: int) -> None:
    """Take a tile's sensitivities of the predicted covariance from one sample to the next."""
    matrices, u, v, c = work.covariances[tile], work.outer[0], work.outer[1], tile * WIDTH
    _transform(kept, matrices, work.covariances[-1], matrices)
    for i in range(len(kept)):
        for j in range(i + 1):
            total = load(matrices, (i, j, 0))
            for step in range(steps):
                total = multiply_add(load(u, (step, i, c)), load(v, (step, j, c)), total)
                total = multiply_add(load(v, (step, i, c)), load(u, (step, j, c)), total)
            store(matrices, (i, j, 0), total)
            store(matrices, (j, i, 0), total)


@strict_inner
def _whiten_covariances(root: Array, work: Sensitivities, tile: int, first_row: int) -> None:
    """Write a tile's part of the rows W·∂V·Wᵀ. An entry off the diagonal stands for two."""
    whitened, errors, c, row = work.covariances[-2], work.factors[4], tile * WIDTH, first_row
    _transform(root, work.covariances[tile], work.covariances[-1], whitened)
    for i in range(len(root)):
        for j in range(i + 1):
            total = multiply_add(load(errors, (i, c)), load(errors, (j, c)), load(whitened, (i, j, 0)))
            weight = np.sqrt(0.5) if i == j else 1.0
            store(work.covariance_rows, (row, c), multiply_add(weight, total, zero_lanes(errors)))
            row += 1


@strict_inner
def _root(precision: Array, places: Array, out: Array) -> None:
    """The upper triangular W with Wᵀ·W = a block's part of `precision`. A missing value's row is zero."""
    for i in range(len(places)):
        for j in range(i, len(places)):
            rest = precision[places[i], places[j]]
            for k in range(i):
                rest -= out[k, i] * out[k, j]
            out[i, j] = np.sqrt(max(rest, 0.0)) if i == j else rest / out[i, i] if out[i, i] else 0.0


@strict_inner
def _error_directions(how: Parameters, block: Block, sample: int, states: Array, common: Array, out: Array) -> None:
    """Fill `out`, (state, parameter), so that a column's outer square is the derivative of the errors' covariance."""
    clear(out)
    for c in range(out.shape[1]):
        p = block.parameters[c]
        if how.kind[p] == ERROR:
            out[block.place[how.state[p]], c] = np.sqrt(how.error[sample, how.column[p]])
        for i in range(len(out) if how.kind[p] == COMMON_ERROR else 0):
            out[i, c] = np.sqrt(how.error[sample, how.column[p]]) * common[states[block.states[i]]]


@strict_inner
def _predict(
    design: Design, dynamics: Dynamics, how: Parameters, path: Filtered, push_score: Array, block: Block,
    work: Sensitivities, states: Array, sizes: tuple[int, int, int, int, int], earlier: int, node: int,
) -> None:  # fmt: skip
    """Take the sensitivities from the sample at the node `earlier` to the prediction of that at `node`."""
    size, seen, count, moving, entries = sizes
    own, places = slice(size), block.states[:size]
    onward, part, reach = work.squares[0, own, own], work.squares[1, own, own], work.squares[2, own, own]
    kept, gain = work.squares[3, own, own], work.squares[4, own, :seen]
    filtered, predicted, push = work.means[0, own, :count], work.means[1, own, :count], work.means[2, own, :count]
    left, right, noise = work.factors[0, own, :moving], work.factors[1, own, :moving], work.factors[2, own, :moving]
    u, v = work.outer[0, :, own, :moving], work.outer[1, :, own, :moving]

    # The latest step first. `onward` carries a change from a step's end to the sample.
    clear(predicted)
    clear(onward)
    for i in range(size):
        onward[i, i] = 1.0
    for back in range(node - earlier):
        step = node - back
        set_offsets(places, states, path.middle[step], dynamics.point[step], block.offset)
        _forcing(design, dynamics, how, block, step, states, entries, push_score[step], push, left, right, noise)
        gather(path.inverse[step], places, part)
        product(onward, part, reach)
        add_product(reach, push, predicted, 1.0)
        product(reach, left, u[back])
        product(reach, noise, v[back])
        gather(path.cross[step], places, part)
        product(onward, part, reach)
        add_product(reach, right, v[back], 1.0)
        gather(path.transition[step], places, part)
        product(onward, part, reach)
        onward, reach = reach, onward

    # What the earlier sample's update kept of the sensitivities, and what its errors added.
    product(onward, kept, reach)
    add_product(reach, filtered, predicted, 1.0)
    product(onward, gain, part[:, :seen])
    last, residuals = node - earlier, work.factors[4]
    product(part[:, :seen], work.factors[3, :seen, :moving], u[last])
    for i in range(size):
        for c in range(0, moving, WIDTH):
            added = load(u, (last, i, c))
            store(v, (last, i, c), multiply_add(0.5, added, zero_lanes(v)))
            store(predicted, (i, c), multiply_add(added, load(residuals, (0, c)), load(predicted, (i, c))))
    for tile in range(-(-moving // WIDTH)):
        _predict_covariances(reach, work, last + 1, tile)


@strict_inner
def _update(
    path: Filtered, sample: int, places: Array, seen: int, count: int, moving: int, work: Sensitivities
) -> None:
    """Prepare the update's part in the next prediction: ∂m' = (I - K·H)·(∂m + ∂P·Hᵀ·V⁻¹·v) - K·∂R·V⁻¹·v."""
    kept, gain, weighted = work.squares[3], work.squares[4], path.weighted[sample]
    filtered, errors, residuals = work.means[0], work.factors[3], work.factors[4]
    for i in range(len(places)):
        for j in range(len(places)):
            share = path.gain[sample, places[j], places[i]] if j < seen else 0.0
            gain[i, j], kept[i, j] = share, (i == j) - share
        for c in range(0, count, WIDTH):
            total = load(work.means, (1, i, c))
            for j in range(seen if c < moving else 0):
                total = multiply_add(weighted[places[j]], load(work.covariances, (c // WIDTH, i, j, 0)), total)
            store(filtered, (i, c), total)
    for c in range(0, moving, WIDTH):
        total = zero_lanes(errors)
        for j in range(seen):
            total = multiply_add(-weighted[places[j]], load(errors, (j, c)), total)
        store(residuals, (0, c), total)


@strict_inner
def _reset(work: Sensitivities, size: int, count: int, moving: int) -> None:
    for square in range(len(work.squares)):
        clear(work.squares[square, :size, :size])
    clear(work.means[0, :size, :count])
    clear(work.factors[3, :size, :moving])
    clear(work.factors[4, :size, :moving])
    for tile in range(-(-moving // WIDTH)):
        for i in range(size):
            clear(work.covariances[tile, i, :size, :WIDTH])
    clear(work.mean_sums[:count, :count])
    clear(work.covariance_sums[:moving, :moving])


@strict_kernel
def add_information(
    design: Design, runs: Runs, dynamics: Dynamics, how: Parameters, path: Filtered, push_score: Array, block: Block,
    work: Sensitivities, out: Array,
) -> None:  # fmt: skip
    """Add each run's information to `out`, (block, parameter, parameter)."""
    for job in range(len(out) * len(runs.size)):
        number, run = divmod(job, len(runs.size))
        sizes = select(how, runs, dynamics, run, number, block)
        size, seen, count, moving, _ = sizes
        if not count:
            continue
        _reset(work, size, count, moving)
        states, places, root = runs.states[run, : runs.size[run]], block.states[:size], work.squares[5, :seen, :seen]
        errors, whitened = work.factors[3, :seen, :moving], work.means[2, :seen, :count]
        earlier, last, mean_rows, covariance_rows = design.run_edges[run] - 1, design.run_edges[run + 1] - 1, 0, 0
        for node in range(earlier + 1, last + 1):
            sample = design.sample[node]
            if sample >= 0:
                _predict(design, dynamics, how, path, push_score, block, work, states, sizes, earlier, node)
                _root(path.precision[sample], places[:seen], work.root)
                copy(work.root[:seen, :seen], root)
                product(root, work.means[1, :seen, :count], whitened)
                copy(whitened, work.mean_rows[mean_rows : mean_rows + seen, :count])
                _error_directions(how, block, sample, states, design.common, errors)
                product(root, errors, work.factors[4, :seen, :moving])
                for tile in range(-(-moving // WIDTH)):
                    _whiten_covariances(root, work, tile, covariance_rows)
                _update(path, sample, places, seen, count, moving, work)
                earlier, mean_rows, covariance_rows = node, mean_rows + seen, covariance_rows + seen * (seen + 1) // 2
            if mean_rows >= ROWS or node == last:
                add_gram(work.mean_rows[:mean_rows, :count], work.mean_sums[:count, :count])
                mean_rows = 0
            if covariance_rows >= ROWS or node == last:
                add_gram(work.covariance_rows[:covariance_rows, :moving], work.covariance_sums[:moving, :moving])
                covariance_rows = 0

        first = how.block_edges[number]
        for c in range(count):
            for d in range(c + 1):
                p, q = block.parameters[c] - first, block.parameters[d] - first
                out[number, p, q] += work.mean_sums[c, d] + (work.covariance_sums[c, d] if c < moving else 0.0)
                out[number, q, p] = out[number, p, q]
