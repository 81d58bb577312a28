import numba
import numpy as np
import pytest
from scipy.optimize import minimize

from bngm_core.methods.bngm import process_kernel, sinusoid_kernel
from bngm_core.numerics import polynomials
from tests.known import differences

single = np.float32


def test_the_polynomials_match_numpy():
    apply = numba.njit(lambda x: (*polynomials.sin_cos(x), polynomials.exp(x)))
    x = np.linspace(-19, 19, 1600, dtype=single)
    out = np.array([apply(each) for each in x]).T
    exact = x.astype(float)
    np.testing.assert_allclose(out[:2], [np.sin(2 * np.pi * exact), np.cos(2 * np.pi * exact)], atol=2e-5)
    np.testing.assert_allclose(out[2], np.exp(exact), rtol=1e-5)
    assert [apply(single(each))[2] for each in (-1e9, 1e9)] == pytest.approx(np.exp([-20, 20]), rel=1e-5)


def test_interpolation_loss_matches_numpy_and_finite_differences():
    rng = np.random.default_rng(0)
    weights, time, target = (
        rng.normal(0, [[0.2], [8], [2]], (3, 32)).ravel(),
        np.linspace(-1, 1, 37),
        rng.normal(size=37),
    )
    used, prior = rng.random(37) < 0.8, np.repeat([1, 0.01, 0], 32)

    def plain(w):
        a, f, p = w.reshape(3, -1)
        errors = (np.sin(np.outer(time, f) + p) @ a - target)[used]
        return used.sum() / 2 * np.log(1 + errors @ errors / 2) + 1.5 * np.log(1 + prior @ w**2 / 2)

    gradient = np.zeros(96, single)
    arrays = [each.astype(single) for each in (weights, time, target, used, prior)]
    value = numba.njit(lambda *all: sinusoid_kernel.loss(*all))(*arrays, gradient, np.zeros((2, 32), single))
    assert value == pytest.approx(plain(weights), rel=1e-5)
    np.testing.assert_allclose(gradient, differences(plain, weights), atol=2e-4)


def test_interpolation_slopes_are_the_derivative_of_its_values():
    weights = np.random.default_rng(1).normal(0, [[0.2], [8], [2]], (3, 32))
    time = np.linspace(-1, 1, 21)
    angles = np.outer(time, weights[1]) + weights[2]
    values = sinusoid_kernel.values(weights.reshape(1, -1).astype(single), time.astype(single))[:, 0]
    np.testing.assert_allclose(
        values, [np.sin(angles) @ weights[0], np.cos(angles) @ (weights[0] * weights[1])], atol=3e-4
    )


def process_problem(activation, units=4):
    rng = np.random.default_rng(2)
    inputs = np.vstack([np.ones(32), rng.normal(size=(2, 32))])
    target, used = inputs[1] - 0.4 * np.exp(0.7 * inputs[2]), np.arange(32) < 27
    squash = [np.exp, lambda x: 1 / (1 + np.exp(-x)), lambda x: x][activation]

    def plain(w):
        rows = w.reshape(units, -1)
        hidden = rows[:, 1:] @ inputs
        errors = (rows[:, 0] @ np.vstack([hidden[:1], squash(hidden[1:])]) - target)[used]
        return errors @ errors + (0.1 / 0.2) ** 2 * w @ w

    return plain, rng.normal(0, 0.3, 4 * units), [each.astype(single) for each in (inputs, target, used)]


call_process_loss = numba.njit(lambda *all: process_kernel.loss(*all))


@pytest.mark.parametrize("activation", range(3))
def test_process_loss_matches_numpy_and_finite_differences(activation):
    plain, weights, arrays = process_problem(activation)
    gradient, scratch = np.zeros(16, single), np.zeros((10, 32), single)
    value = call_process_loss(weights.astype(single), *arrays, 4, activation, 0.2, gradient, scratch)
    assert value == pytest.approx(plain(weights), rel=1e-5)
    np.testing.assert_allclose(gradient, differences(plain, weights), atol=1e-3)


def test_the_optimiser_reaches_scipys_minimum():
    plain, weights, arrays = process_problem(0)
    members = weights[None].astype(single)
    process_kernel.fit(members, np.array([0.2]), *arrays, 4, 0, 300)
    assert plain(members[0].astype(float)) == pytest.approx(minimize(plain, weights).fun, rel=1e-3)
