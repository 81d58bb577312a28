"""Cholesky's factorisation A = Uᵀ·U of a block diagonal matrix, with the inverse of U (Golub & Van Loan 2013, 4.2).

At a few dozen to a few hundred rows it takes a third of LAPACK's time, and it does all blocks in one call. Each
block stands in the top left corner of a matrix from `padded_zeros`, and only its upper triangle is read.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.lanes import DOUBLES, load, store, total, zero_lanes
from bngm_core.numerics.matrices import add_row, clear, copy, padded_zeros, row_product, scale_row
from bngm_core.numerics.matrix_product import add_product
from bngm_core.runtime.compiled import strict_inner


class Cholesky(NamedTuple):
    edges: Array  # (block + 1,) the first row of each
    factors: Array  # (block, row, column) U
    roots: Array  # (block, row, column) U⁻¹, so that root·rootᵀ is the inverse of A
    scratch: Array  # (row of a block,)

    @classmethod
    def empty(cls, edges: Array) -> "Cholesky":
        return cls(edges, zero_blocks(edges), zero_blocks(edges), np.zeros(edges[-1] + DOUBLES))


def zero_blocks(edges: Array) -> Array:
    size = np.diff(edges).max()
    return padded_zeros((len(edges) - 1, size, size))


@strict_inner
def _factorise(matrix: Array, diagonal: Array, first: int, factor: Array) -> None:
    """Fill the factor of `matrix` plus a diagonal, from the row `first` on, in panels of rows."""
    for top in range(first - first % DOUBLES, len(diagonal), DOUBLES):
        rows = slice(top, top + DOUBLES)
        panel = factor[rows, top:]
        copy(matrix[rows, top:], panel)
        add_product(factor[:top, rows].T, factor[:top, top:], panel, -1.0)
        for i in range(len(panel)):
            for k in range(i):
                add_row(-panel[k, i], panel, k, panel, i)
            pivot = np.sqrt(panel[i, i] + diagonal[top + i])
            scale_row(1 / pivot, panel, i)
            for k in range(i + 1):
                panel[i, k] = pivot if k == i else 0.0


@strict_inner
def _invert(factor: Array, root: Array) -> None:
    """By back substitution, in panels of rows. Nothing but zeros is written below the diagonal."""
    size = len(factor)
    for top in range((size - 1) // DOUBLES * DOUBLES, -1, -DOUBLES):
        rows = slice(top, top + DOUBLES)
        panel = root[rows, top:]
        clear(panel)
        for first in range(top + DOUBLES, size, 2 * DOUBLES):
            columns, below = slice(first, first + 2 * DOUBLES), slice(top + DOUBLES, first + 2 * DOUBLES)
            add_product(factor[rows, below], root[below, columns], root[rows, columns], -1.0)
        for i in range(len(panel) - 1, -1, -1):
            panel[i, i] = 1.0
            for k in range(i + 1, len(panel)):
                add_row(-factor[top + i, top + k], panel, k, panel, i)
            scale_row(1 / factor[top + i, top + i], panel, i)


@strict_inner
def factorise(blocks: Array, diagonal: Array, out: Cholesky, variances: Array) -> float:
    """Fill `out` for A, the blocks plus a diagonal, and `variances` with the diagonal of its inverse.

    Gives the log determinant, or NaN if A is not positive definite.
    """
    log_determinant = 0.0
    for number in range(len(blocks)):
        first, size = out.edges[number], out.edges[number + 1] - out.edges[number]
        factor, root = out.factors[number, :size, :size], out.roots[number, :size, :size]
        _factorise(blocks[number, :size, :size], diagonal[first : first + size], 0, factor)
        for i in range(size):
            log_determinant += 2 * np.log(factor[i, i])
        if not np.isfinite(log_determinant):
            return np.nan
        _invert(factor, root)
        for i in range(size):
            variances[first + i] = row_product(root, i, i, i)
    return log_determinant


@strict_inner
def _substitute(factor: Array, vector: Array, x: Array) -> None:
    """Solve Uᵀ·y = vector and then U·x = y, and put x in place of the vector."""
    size = len(vector)
    for i in range(size + DOUBLES):
        x[i] = vector[i] if i < size else 0.0
    for i in range(size):
        vector[i] = x[i] / factor[i, i]
        for c in range(i - i % DOUBLES, size, DOUBLES):
            store(x, c, load(x, c) - load(factor, (i, c)) * vector[i])
    for i in range(size - 1, -1, -1):
        x[i], known = 0.0, zero_lanes(x)
        for c in range(i - i % DOUBLES, size, DOUBLES):
            known += load(factor, (i, c)) * load(x, c)
        x[i] = vector[i] = (vector[i] - total(known)) / factor[i, i]


@strict_inner
def factorise_again(blocks: Array, diagonal: Array, added: Array, unchanged: Array, out: Cholesky) -> None:
    """Renew the factors alone, with more added to the diagonal. That is zero in each block's first `unchanged` rows."""
    for number in range(len(blocks)):
        first, size = out.edges[number], out.edges[number + 1] - out.edges[number]
        for i in range(size):
            out.scratch[i] = diagonal[first + i] + added[first + i]
        _factorise(
            blocks[number, :size, :size], out.scratch[:size], unchanged[number], out.factors[number, :size, :size]
        )


@strict_inner
def solve(cholesky: Cholesky, vector: Array) -> None:
    """Multiply `vector`, in place, by the inverse of the matrix last factorised."""
    for number in range(len(cholesky.factors)):
        _substitute(
            cholesky.factors[number], vector[cholesky.edges[number] : cholesky.edges[number + 1]], cholesky.scratch
        )
