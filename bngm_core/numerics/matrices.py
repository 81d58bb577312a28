"""Arithmetic on small matrices, inside compiled code.

These routines, and those of `matrix_product`, work on whole `lanes`, so they read and write each row up to its next
multiple of 64 bytes. Their matrices must therefore be views into arrays from `padded_zeros`. A result's view must start
at such a multiple, and have nothing of value to its right. What stands in that padding never reaches the view.
"""

import math
from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.lanes import DOUBLES, load, multiply_add, store, total, zero_lanes
from bngm_core.numerics.matrix_product import BYTES, add_product
from bngm_core.runtime.compiled import strict_inner


def padded_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Zeros whose last axis is at least as long as asked, and whose rows each start a line of the processor's cache.

    A row fills an odd number of lines, since rows that are a power of two apart evict each other.
    """
    size = np.dtype(dtype).itemsize
    shape = (*shape[:-1], (-(-shape[-1] * size // BYTES) | 1) * BYTES // size)
    count = math.prod(shape)
    memory = np.zeros(count + BYTES // size, dtype)
    first = -memory.ctypes.data % BYTES // size
    return memory[first : first + count].reshape(shape)


def for_lanes(values: Array) -> Array:
    """From (point, column) to (column, point), padded so that lanes can be loaded from any point on."""
    out = np.zeros((values.shape[1], len(values) + DOUBLES))
    out[:, : len(values)] = values.T
    return out


@strict_inner
def add_gram(rows: Array, out: Array) -> None:
    """Add rowsᵀ·rows to the upper triangle of `out`. The lower triangle is left undefined."""
    width = BYTES // out.itemsize
    for first in range(0, len(out), 2 * width):
        middle, last = first + width, first + 2 * width
        add_product(rows[:, :middle].T, rows[:, first:last], out[:middle, first:last], 1.0)
        add_product(rows[:, middle:last].T, rows[:, middle:last], out[middle:last, middle:last], 1.0)


@strict_inner
def add_row(factor: float, source: Array, i: int, out: Array, j: int) -> None:
    """out[j] += factor·source[i]"""
    for column in range(0, out.shape[1], BYTES // out.itemsize):
        store(out, (j, column), multiply_add(factor, load(source, (i, column)), load(out, (j, column))))


@strict_inner
def scale_row(factor: float, out: Array, i: int) -> None:
    for column in range(0, out.shape[1], BYTES // out.itemsize):
        store(out, (i, column), load(out, (i, column)) * factor)


@strict_inner
def row_product(a: Array, i: int, j: int, first: int) -> float:
    """a[i]·a[j], for rows that are zero in their padding and before the column `first`."""
    sums, width = zero_lanes(a), BYTES // a.itemsize
    for column in range(first - first % width, a.shape[1], width):
        sums = multiply_add(load(a, (i, column)), load(a, (j, column)), sums)
    return total(sums)


@strict_inner
def add_vector_product(vector: Array, matrix: Array, out: Array, scale: float) -> None:
    """out += scale·vectorᵀ·matrix"""
    for column in range(0, matrix.shape[1], BYTES // out.itemsize):
        sums = zero_lanes(out)
        for i in range(len(matrix)):
            sums = multiply_add(vector[i], load(matrix, (i, column)), sums)
        store(out, column, multiply_add(scale, sums, load(out, column)))


@strict_inner
def clear(out: Array) -> None:
    for i in range(len(out)):
        for column in range(0, out.shape[1], BYTES // out.itemsize):
            store(out, (i, column), zero_lanes(out))


@strict_inner
def set_all(vector: Array, value: float) -> None:
    """It needs no padding."""
    for i in range(len(vector)):
        vector[i] = value


@strict_inner
def copy(source: Array, out: Array) -> None:
    """`out` may be of another precision, and must then be padded for as many numbers as `source` is."""
    for i in range(len(out)):
        for column in range(0, out.shape[1], BYTES // source.itemsize):
            store(out, (i, column), load(source, (i, column)))


@strict_inner
def mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper one."""
    for i in range(len(matrix)):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@strict_inner
def dot(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@strict_inner
def invert(matrix: Array) -> float:
    """Invert a positive definite matrix in place, by Gauss-Jordan elimination, and give its log determinant."""
    log_determinant, determinant = 0.0, 1.0
    for k in range(len(matrix)):
        determinant *= matrix[k, k]
        if k % 8 == 7:  # before the product can overflow
            log_determinant, determinant = log_determinant + np.log(determinant), 1.0
        pivot = 1 / matrix[k, k]
        for i in range(len(matrix)):
            if i != k:
                factor = -matrix[i, k] * pivot
                add_row(factor, matrix, k, matrix, i)
                matrix[i, k] = factor
        scale_row(pivot, matrix, k)
        matrix[k, k] = pivot
    return log_determinant + np.log(determinant)
