"""The compiled arithmetic on small matrices, against NumPy."""

import numpy as np
import pytest

from bngm_core.numerics.matrices import add_gram, invert, padded_zeros
from bngm_core.numerics.matrix_product import add_product, product
from bngm_core.runtime.compiled import strict_kernel


@strict_kernel
def products(a, b, out, sums):
    product(a, b, out)
    add_product(a, b, out, -3.0)
    add_gram(b, sums)


@strict_kernel
def inverted(matrix):
    return invert(matrix)


def padded(values, dtype=np.float64):
    """The padding holds NaN, which must not reach the result."""
    whole = padded_zeros(values.shape, dtype) + np.nan
    whole[:, : values.shape[1]] = values
    return whole[:, : values.shape[1]]


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 1e-4)])
def test_products_of_every_shape_are_numpys(dtype, error):
    rng = np.random.default_rng(0)
    for rows in range(1, 15):
        depth, columns = rng.integers(1, 20), 3 * rows - 2
        a, b = rng.normal(size=(rows, depth)), rng.normal(size=(depth, columns))
        out, sums = padded(np.full((rows, columns), np.nan), dtype), padded(np.ones((columns, columns)), dtype)
        products(padded(a.T, dtype).T, padded(b, dtype), out, sums)
        np.testing.assert_allclose(out, -2 * a @ b, atol=error)
        np.testing.assert_allclose(np.tril(sums), np.tril(1 + b.T @ b), atol=error)


@pytest.mark.parametrize("size", [2, 9, 70])
def test_the_inverse_and_its_log_determinant_are_numpys(size):
    root = 1e3 * np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix = padded(root @ root.T)
    assert inverted(matrix) == pytest.approx(np.linalg.slogdet(root @ root.T)[1])
    np.testing.assert_allclose(matrix @ root @ root.T, np.eye(size), atol=1e-10)
