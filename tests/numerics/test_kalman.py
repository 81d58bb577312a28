"""The filter against the joint normal distribution of all samples, written out in full."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from bngm_core.numerics.cholesky import zero_blocks
from bngm_core.numerics.kalman import parameters
from bngm_core.numerics.kalman.likelihood import Likelihood, add_information, evaluate, restricted_score
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements
from bngm_core.numerics.matrices import for_lanes
from bngm_core.numerics.references import by_reference
from bngm_core.runtime.compiled import strict_kernel

SIZE, SEEN, NODES, SAMPLES = 3, 2, 13, 7
# The weights of a linear system (an intercept and three slopes for each state), the process variances, the loadings,
# the error variances and the variance of the common error.
WEIGHTS = np.column_stack([[0.1, -0.2, 0], [[-0.6, 0.4, 0.3], [-0.5, -0.4, 0.2], [0.1, 0, -0.3]]]).ravel()
# The term of each parameter, and the reverse. The two uncertain intercepts must come first.
TERMS = np.array([0, 4, 2, 3, 1, *range(5, 12)])
THETA = np.concatenate([WEIGHTS[TERMS], [0.2, 0.1, 0.3], [0.3, -0.2, 0.1], [0.1, 0.05], [0.04]])
KINDS = [parameters.WEIGHT] * 12 + [parameters.PROCESS] * 3 + [parameters.LOADING] * 3
KINDS += [parameters.ERROR] * 2 + [parameters.COMMON_ERROR]


def make_design(implicit):
    rng = np.random.default_rng(0)
    width = np.append(0, rng.uniform(0.3, 0.8, NODES - 1))
    active = np.tile(width[:, None] > 0, SIZE)
    return Design(
        np.array([0, NODES]), np.ones((1, SIZE), bool), width, rng.normal(size=(NODES, SIZE)), active,
        rng.normal(size=(NODES, SIZE)),
        np.array([2.0, 1.0, 0.5]), np.where(np.arange(NODES) % 2, -1, np.arange(NODES) // 2),
        np.array([1.0, 0.6]), implicit,
    )  # fmt: skip


def values(seed=1):
    drawn = np.random.default_rng(seed).normal(size=(SAMPLES, SEEN))
    drawn[2, 0] = drawn[4, 1] = np.nan
    return drawn


@strict_kernel
def run(likelihood, dynamics, data, mapping, smoothed, roots, information, scores):
    work, model = by_reference(likelihood), by_reference(dynamics)
    by, out = by_reference(mapping), by_reference(smoothed)
    log = evaluate(work, model, data, by, out, scores[0])
    add_information(work, model, by, out, information)
    restricted_score(work, model, by, roots, scores[1])
    return log


def filtered(design, theta, observed, root=0.0):
    """With a `root`, the first two parameters are uncertain, and its root·rootᵀ is their covariance."""
    point, count = np.random.default_rng(2).normal(size=(NODES, SIZE)), len(theta)
    value, slope = np.column_stack([np.ones(NODES), point]), np.column_stack([np.zeros(NODES), design.active])
    dynamics = Dynamics(
        np.arange(0, 13, 4), np.tile(np.arange(4), 3), np.zeros(12, np.int64), theta[TERMS], np.arange(-1, 3),
        *map(for_lanes, (value, slope, point)), theta[12:15].copy(), theta[15:18].copy(),
    )  # fmt: skip
    mapping = parameters.ParameterMap(
        np.array([0, count]), np.ones((1, SIZE), bool), np.array(KINDS),
        np.array([*TERMS // 4, 0, 1, 2, 0, 1, 2, 0, 1, -1]), np.arange(count) < 2, TERMS, np.ones(12),
        np.zeros(count, np.int64), np.ones(1), np.ones((SAMPLES, 1)),
    )  # fmt: skip
    data = Measurements(observed, np.tile(theta[18:20], (SAMPLES, 1)), np.full(SAMPLES, theta[20]))
    roots, blocks = zero_blocks(mapping.block_edges), zero_blocks(mapping.block_edges)
    roots[0, :2, :2], smoothed, scores = root, Smoothed.empty(design), np.zeros((2, count))
    log = run(Likelihood.of(design, mapping), dynamics, data, mapping, smoothed, roots, blocks, scores)
    upper = blocks[0, :, :count]
    information = upper + np.triu(upper, 1).T
    return SimpleNamespace(log=log, smoothed=smoothed, score=scores[0], restricted=scores[1], information=information)


def joint(design, theta):
    """The mean and the covariance of all states, followed by all values."""
    weights, eye = theta[TERMS].reshape(3, 4), np.eye(SIZE)
    mean, mixing, noise = np.zeros((NODES, SIZE)), np.zeros((NODES, SIZE, NODES * SIZE)), np.zeros((NODES * SIZE,) * 2)
    mean[0], mixing[0, :, :SIZE] = design.start[0], eye
    noise[:SIZE, :SIZE] = np.diag(design.start_variance)
    for k, h in list(enumerate(design.width))[1:]:
        own, inverse = slice(k * SIZE, (k + 1) * SIZE), np.linalg.inv(eye - design.implicit * h * weights[:, 1:])
        step = inverse @ (eye + (1 - design.implicit) * h * weights[:, 1:])
        mean[k], mixing[k] = step @ (mean[k - 1] + design.jump[k]) + h * inverse @ weights[:, 0], step @ mixing[k - 1]
        mixing[k, :, own], noise[own, own] = inverse, h * (np.diag(theta[12:15]) + np.outer(theta[15:18], theta[15:18]))
    mixing = mixing.reshape(NODES * SIZE, -1)
    both = np.append(np.arange(NODES * SIZE), np.arange(NODES * SIZE).reshape(NODES, SIZE)[::2, :SEEN])
    covariance = (mixing @ noise @ mixing.T)[np.ix_(both, both)]
    errors = np.diag(theta[18:20]) + theta[20] * np.outer(design.common, design.common)
    covariance[NODES * SIZE :, NODES * SIZE :] += np.kron(np.eye(SAMPLES), errors)
    return mean.ravel()[both], covariance


KEPT = NODES * SIZE + np.flatnonzero(np.isfinite(values()))


def marginal(design, theta):
    mean, covariance = joint(design, theta)
    return mean[KEPT], covariance[np.ix_(KEPT, KEPT)]


def slopes(function):
    return np.array([(function(THETA + step) - function(THETA - step)) / 2e-6 for step in 1e-6 * np.eye(len(THETA))])


@pytest.fixture(params=[0.0, 0.5], ids=["map", "flow"])
def design(request):
    return make_design(request.param)


def test_the_likelihood_and_its_score_are_those_of_the_joint_normal(design):
    seen = values()[np.isfinite(values())]

    def exact(theta):
        return stats.multivariate_normal(*marginal(design, theta)).logpdf(seen) + len(seen) * np.log(2 * np.pi) / 2

    found = filtered(design, THETA, values())
    assert found.log == pytest.approx(exact(THETA))
    assert found.score == pytest.approx(slopes(exact), abs=1e-5)


def test_uncertain_intercepts_add_the_score_of_restricted_maximum_likelihood(design):
    def intercepts_precision(theta):
        steps = np.eye(len(theta))[:2]
        regressors = np.array([marginal(design, theta + step)[0] for step in steps]) - marginal(design, theta)[0]
        return regressors @ np.linalg.solve(marginal(design, theta)[1], regressors.T)

    root = np.linalg.inv(np.linalg.cholesky(intercepts_precision(THETA))).T
    exact = slopes(lambda theta: -np.linalg.slogdet(intercepts_precision(theta))[1] / 2)
    assert filtered(design, THETA, values(), root).restricted[12:] == pytest.approx(exact[12:], abs=1e-5)


def test_the_smoothed_states_are_the_conditional_normal(design):
    (mean, covariance), smoothed = joint(design, THETA), filtered(design, THETA, values()).smoothed
    gain = covariance[: NODES * SIZE, KEPT] @ np.linalg.inv(covariance[np.ix_(KEPT, KEPT)])
    expected = mean[: NODES * SIZE] + gain @ (values()[np.isfinite(values())] - mean[KEPT])
    spread = covariance[: NODES * SIZE, : NODES * SIZE] - gain @ covariance[KEPT, : NODES * SIZE]
    assert smoothed.mean.ravel() == pytest.approx(expected)
    assert smoothed.variance.ravel() == pytest.approx(spread.diagonal())
    assert smoothed.last[0] == pytest.approx(spread[-SIZE:, -SIZE:])
    middle = (1 - design.implicit) * (smoothed.mean[:-1] + design.jump[1:]) + design.implicit * smoothed.mean[1:]
    assert smoothed.middle[1:] == pytest.approx(middle)


def test_the_information_averages_to_that_of_the_joint_normal(design):
    mean, covariance = marginal(design, THETA)
    precision, by_mean = np.linalg.inv(covariance), slopes(lambda theta: marginal(design, theta)[0])
    by_covariance = precision @ slopes(lambda theta: marginal(design, theta)[1])
    exact = by_mean @ precision @ by_mean.T + np.einsum("pij,qji->pq", by_covariance, by_covariance) / 2
    # The information is quadratic in the values, so these points give its expectation exactly.
    offsets, found = np.linalg.cholesky(covariance).T * np.sqrt(len(mean)), []
    for offset in (*offsets, *-offsets):
        observed = values()
        observed[np.isfinite(observed)] = mean + offset
        found.append(filtered(design, THETA, observed).information)
    assert np.mean(found, axis=0) == pytest.approx(exact, abs=1e-5)
