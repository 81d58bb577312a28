"""The compiled arithmetic on small matrices, against NumPy."""

import numpy as np
import pytest
from scipy import linalg, special

from bngm_core.numerics import cholesky, elementary  # noqa: F401
from bngm_core.numerics.eigen import eigen
from bngm_core.numerics.lanes import DOUBLES, load, store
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
        np.testing.assert_allclose(np.triu(sums), np.triu(1 + b.T @ b), atol=error)


@pytest.mark.parametrize("size", [2, 9, 70])
def test_the_inverse_and_its_log_determinant_are_numpys(size):
    root = 1e3 * np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix = padded(root @ root.T)
    assert inverted(matrix) == pytest.approx(np.linalg.slogdet(root @ root.T)[1])
    np.testing.assert_allclose(matrix @ root @ root.T, np.eye(size), atol=1e-10)


@strict_kernel
def solved(blocks, diagonal, added, unchanged, work, out):
    log_determinant = cholesky.factorise(blocks, diagonal, work, out[0])
    cholesky.solve(work, out[1])
    cholesky.factorise_again(blocks, diagonal, added, unchanged, work)
    cholesky.solve(work, out[2])
    return log_determinant


def test_cholesky_solves_blocks_as_numpy_does_and_refuses_one_that_is_not_positive():
    rng, sizes, unchanged = np.random.default_rng(0), [1, 43, 8, 17], np.array([0, 19, 8, 3])
    edges, halves = np.cumsum([0, *sizes]), [rng.normal(size=(size, size)) for size in sizes]
    blocks, (diagonal, added, vector) = cholesky.zero_blocks(edges), rng.uniform(0.1, 1, (3, edges[-1]))
    for block, half, first, same in zip(blocks, halves, edges, unchanged, strict=False):
        block[: len(half), : len(half)], added[first : first + same] = np.triu(half @ half.T), 0.0
    whole = linalg.block_diag(*(half @ half.T for half in halves)) + np.diag(diagonal)
    work, out = cholesky.Cholesky.empty(edges), np.tile(vector, (3, 1))
    assert solved(blocks, diagonal, added, unchanged, work, out) == pytest.approx(np.linalg.slogdet(whole)[1])
    inverse, root = np.linalg.inv(whole), work.roots[1]
    np.testing.assert_allclose(root @ root.T, inverse[1:44, 1:44], atol=1e-12)
    expected = inverse.diagonal(), inverse @ vector, np.linalg.solve(whole + np.diag(added), vector)
    np.testing.assert_allclose(out, expected, atol=1e-12)
    assert np.isnan(solved(blocks, diagonal - 5, added, unchanged, work, out))


@strict_kernel
def decomposed(matrix, values, scratch):
    eigen(matrix, values, scratch)


def test_the_eigenvectors_rebuild_the_matrix():
    half = np.random.default_rng(0).normal(size=(11, 11))
    axes, values = padded(np.tril(half @ half.T)), np.zeros(11)
    decomposed(axes, values, np.zeros(33))
    np.testing.assert_allclose(axes.T * values @ axes, half @ half.T, atol=1e-12)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(half @ half.T))


@strict_kernel
def on_lanes(x, positive, out):
    for k in range(0, len(x), DOUBLES):
        store(out, (0, k), np.exp(load(x, k)))
        store(out, (1, k), special.expit(load(x, k)))
        store(out, (2, k), np.log(load(positive, k)))


def test_the_functions_of_lanes_are_numpys():
    x = np.append(np.linspace(-690, 690, 400), np.linspace(-2, 2, 400))
    out = np.zeros((3, len(x)))
    on_lanes(x, np.exp(x), out)
    np.testing.assert_allclose(out, [np.exp(x), special.expit(x), x], rtol=1e-13)
