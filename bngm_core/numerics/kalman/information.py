"""The Fisher information, from the sensitivities of the innovations v and their covariance V:

    I[p, q] = Σ ∂v/∂pᵀ·V⁻¹·∂v/∂q + tr(V⁻¹·∂V/∂p·V⁻¹·∂V/∂q)/2

(Harvey 1989, Forecasting, Structural Time Series Models and the Kalman Filter). With Wᵀ·W = V⁻¹, each sample gives
rows W·∂v and W·∂V·Wᵀ, and the information is the sum of the rows' outer products. The first sum can dwarf the priors,
and so it is taken in double precision.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.parameters import Block, ParameterMap, Sizes, fill_disturbances, gather, select
from bngm_core.numerics.kalman.sensitivities import Sensitivities, predict, start, transform, update
from bngm_core.numerics.kalman.system import Design, Dynamics, Runs
from bngm_core.numerics.lanes import WIDTH, load, padded, store
from bngm_core.numerics.matrices import add_gram, add_vector_product, clear, copy, padded_zeros, scale_row, set_all
from bngm_core.numerics.matrix_product import product
from bngm_core.runtime.compiled import strict_inner

# The rows that are gathered before their products are taken.
ROWS = 96


class Sums(NamedTuple):
    """Workspace for one block."""

    root: Array  # (observed, observed) W, in double precision and in single
    single_root: Array
    whitened: Array  # (observed, parameter)
    mean_rows: Array  # (row, parameter)
    of_means: Array  # (parameter, parameter)
    covariance_rows: Array
    of_covariances: Array

    @classmethod
    def empty(cls, runs: Runs, work: Sensitivities) -> "Sums":
        seen, count, moving = min(runs.seen.max(), work.means.shape[1]), work.means.shape[2], work.factors.shape[2]
        return cls(
            padded_zeros((seen, seen)), padded_zeros((seen, seen), np.float32), padded_zeros((seen, count), np.float32),
            padded_zeros((ROWS + seen, padded(count))), padded_zeros((count, count)),
            padded_zeros((ROWS + seen * seen, moving), np.float32), padded_zeros((moving, moving), np.float32),
        )  # fmt: skip


@strict_inner
def _root(precision: Array, places: Array, sums: Sums) -> None:
    """Cholesky's upper triangular W, with Wᵀ·W = a block's part of `precision`. A missing value's row is zero."""
    size = len(places)
    root = sums.root[:size, :size]
    gather(precision, places, root)
    for i in range(size):
        add_vector_product(root[:i, i], root[:i], root[i], -1.0)
        scale_row(1 / np.sqrt(root[i, i]) if root[i, i] > 0 else 0.0, root, i)
        set_all(root[i, :i], 0.0)
    copy(root, sums.single_root[:size, :size])


@strict_inner
def _write_rows(work: Sensitivities, sizes: Sizes, sums: Sums, mean_row: int, covariance_row: int) -> None:
    """Write a sample's rows, from these on. An entry of W·∂V·Wᵀ off the diagonal stands for two."""
    _, seen, count, moving = sizes
    root, whitened, spread = sums.single_root[:seen, :seen], sums.whitened[:seen, :count], work.covariances[-1]
    product(root, work.means[1, :seen, :count], whitened)
    copy(whitened, sums.mean_rows[mean_row : mean_row + seen, :count])
    product(root, work.errors[:seen, :moving], whitened[:, :moving])
    for c in range(0, moving, WIDTH):
        transform(root, work.covariances[c // WIDTH], work, spread)
        row = covariance_row
        for i in range(seen):
            for j in range(i + 1):
                entry = load(whitened, (i, c)) * load(whitened, (j, c)) + load(spread, (i, j, 0))
                store(sums.covariance_rows, (row, c), entry * (np.sqrt(0.5) if i == j else 1.0))
                row += 1


@strict_inner
def sum_information(
    design: Design, runs: Runs, dynamics: Dynamics, mapping: ParameterMap, path: Filtered, disturbance_score: Array,
    block: Block, work: Sensitivities, sums: Sums, out: Array,
) -> None:  # fmt: skip
    """Add each run's information to the upper triangles of `out`, (block, parameter, parameter)."""
    for job in range(len(out) * len(runs.size)):
        number, run = job // len(runs.size), job % len(runs.size)
        sizes = select(mapping, runs, dynamics, run, number, False, block)
        size, seen, count, moving = sizes
        if not count:
            continue
        first, last = design.run_edges[run], design.run_edges[run + 1]
        of_means, of_covariances = sums.of_means[:count, :count], sums.of_covariances[:moving, :moving]
        fill_disturbances(mapping, runs, dynamics, path.offset, first, last, size, block)
        start(dynamics, mapping, block, sizes, work)
        clear(of_means)
        clear(of_covariances)
        earlier, mean_rows, covariance_rows = first - 1, 0, 0
        for node in range(first, last):
            sample = design.sample[node]
            if sample >= 0:
                predict(
                    design, runs, dynamics, mapping, path, disturbance_score, block, sizes, run, earlier, node, work
                )
                update(design, mapping, path, block, sizes, sample, work)
                _root(path.precision[sample], block.places[:seen], sums)
                _write_rows(work, sizes, sums, mean_rows, covariance_rows)
                earlier, mean_rows, covariance_rows = node, mean_rows + seen, covariance_rows + seen * (seen + 1) // 2
            if mean_rows >= ROWS or node == last - 1:
                add_gram(sums.mean_rows[:mean_rows, :count], of_means)
                mean_rows = 0
            if covariance_rows >= ROWS or node == last - 1:
                add_gram(sums.covariance_rows[:covariance_rows, :moving], of_covariances)
                covariance_rows = 0

        own, lowest = out[number], mapping.block_edges[number]
        for c in range(count):
            p = block.parameters[c] - lowest
            for d in range(c, count):
                q = block.parameters[d] - lowest
                own[min(p, q), max(p, q)] += of_means[c, d] + (of_covariances[c, d] if d < moving else 0.0)
