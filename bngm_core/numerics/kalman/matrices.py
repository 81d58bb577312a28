"""Products and inverses within kernels. Small matrices are looped over, since a call of BLAS would cost more."""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import inlined, inner

MOST_LOOPED = 7  # rows


@inner
def _blas_product(a: Array, b: Array, out: Array, transpose_a: bool, transpose_b: bool) -> None:
    if transpose_a:
        np.dot(a.T, b, out)
    elif transpose_b:
        np.dot(a, b.T, out)
    else:
        np.dot(a, b, out)


@inlined
def multiply(a: Array, b: Array, out: Array, transpose_a: bool, transpose_b: bool) -> None:
    """out = a·b, where one of the two may be transposed."""
    if len(out) > MOST_LOOPED:
        # As plain booleans, or numba would compile it again for each pair of constants.
        _blas_product(a, b, out, np.bool_(transpose_a), np.bool_(transpose_b))
        return
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for k in range(a.shape[0] if transpose_a else a.shape[1]):
                total += (a[k, i] if transpose_a else a[i, k]) * (b[j, k] if transpose_b else b[k, j])
            out[i, j] = total


@inlined
def invert(matrix: Array, row: Array) -> float:
    """Invert in place, by Gauss-Jordan elimination without pivoting, and give the log of the determinant.

    That suits a matrix that is positive definite or near the identity. The log is NaN if a pivot is negative.
    `row` holds a copy of the pivot's row, without which the loop over the others is not vectorised.
    """
    size, log_determinant = len(matrix), 0.0
    for k in range(size):
        log_determinant += np.log(matrix[k, k])
        reciprocal = 1 / matrix[k, k]
        for j in range(size):
            row[j] = matrix[k, j] * reciprocal
        for i in range(size):
            factor = matrix[i, k]
            for j in range(size):
                matrix[i, j] -= factor * row[j]
            matrix[i, k] = -factor * reciprocal
        for j in range(size):
            matrix[k, j] = row[j]
        matrix[k, k] = reciprocal
    return log_determinant
