"""Arithmetic on small matrices, inside compiled code.

These routines, and those of `matrix_product`, work on whole `lanes`, so they read and write each row up to its next
multiple of 64 bytes. Their matrices must therefore be views into arrays from `padded_zeros`. A result's view must start
at such a multiple, and have nothing of value to its right. What stands in that padding never reaches the view.
"""

from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.lanes import load, multiply_add, store, zero_lanes
from bngm_core.numerics.matrix_product import BYTES, add_product
from bngm_core.runtime.compiled import strict_inner


def padded_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Zeros whose last axis is at least as long as asked, and whose rows each start a line of the processor's cache.

    A row fills an odd number of lines, since rows that are a power of two apart evict each other.
    """
    size = np.dtype(dtype).itemsize
    shape = (*shape[:-1], (-(-shape[-1] * size // BYTES) | 1) * BYTES // size)
    count = int(np.prod(shape))
    memory = np.zeros(count + BYTES // size, dtype)
    first = -memory.ctypes.data % BYTES // size
    return memory[first : first + count].reshape(shape)


@strict_inner
def add_gram(rows: Array, out: Array) -> None:
    """Add rowsᵀ·rows to the lower triangle of `out`. The upper triangle is left undefined."""
    width = BYTES // out.itemsize
    for first in range(0, len(out), width):
        strip = slice(first, first + width)
        add_product(rows[:, first:].T, rows[:, strip], out[first:, strip], 1.0)


@strict_inner
def add_row(factor: float, source: Array, i: int, out: Array, j: int) -> None:
    """out[j] += factor·source[i]"""
    for column in range(0, out.shape[1], BYTES // out.itemsize):
        store(out, (j, column), multiply_add(factor, load(source, (i, column)), load(out, (j, column))))


@strict_inner
def clear(out: Array) -> None:
    for i in range(len(out)):
        for column in range(0, out.shape[1], BYTES // out.itemsize):
            store(out, (i, column), zero_lanes(out))


@strict_inner
def copy(source: Array, out: Array) -> None:
    """Entry by entry, so that `source` may be a transposed view or of another precision."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = source[i, j]


@strict_inner
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@strict_inner
def invert(matrix: Array) -> float:
    """Gauss-Jordan elimination in place, which gives the log determinant, or NaN if the determinant is negative.

    It does not pivot, and so is for matrices that are positive definite or near the identity.
    """
    log_determinant, determinant = 0.0, 1.0
    for k in range(len(matrix)):
        determinant *= matrix[k, k]
        if k % 8 == 7:  # before the product can overflow
            log_determinant = log_determinant + np.log(abs(determinant))
            determinant = np.sign(determinant)
        pivot = 1 / matrix[k, k]
        for i in range(len(matrix)):
            if i != k:
                factor = -matrix[i, k] * pivot
                add_row(factor, matrix, k, matrix, i)
                matrix[i, k] = factor
        for column in range(0, len(matrix), BYTES // matrix.itemsize):
            store(matrix, (k, column), multiply_add(pivot, load(matrix, (k, column)), zero_lanes(matrix)))
        matrix[k, k] = pivot
    return log_determinant + np.log(determinant)
