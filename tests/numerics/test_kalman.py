"""The filter against the joint normal distribution of all samples, and counts against quadrature."""

import numba
import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

from bngm_core.numerics.kalman.counts import poisson
from bngm_core.numerics.kalman.filter import System, Values, empty_trace, run_filter
from bngm_core.numerics.kalman.gradient import likelihood_gradient
from bngm_core.numerics.kalman.smoother import smooth, smoothed_variances

NODES, SAMPLES = 13, 7


def example(implicit, states):
    """Two runs, with a latent state, missing values, dilutions, and a species that arrives late."""
    rng, targets = np.random.default_rng(0), states - 1
    width = rng.uniform(0.3, 0.8, NODES) * ~np.isin(np.arange(NODES), [0, 8])
    active = np.tile(width[:, None] > 0, states)
    active[:3, 1] = False
    observed = rng.normal(size=(SAMPLES, targets))
    observed[0, 1] = observed[3, 0] = observed[5] = np.nan
    system = System(
        implicit=implicit,
        width=width,
        active=active,
        jump=rng.normal(size=(NODES, states)),
        start=rng.normal(size=(NODES, states)),
        start_variance=rng.uniform(0.5, 2, states),
        sample=np.where(np.arange(NODES) % 2, -1, np.arange(NODES) // 2),
        observed=observed,
        counts=np.full(observed.shape, np.nan),
        per_log=rng.uniform(0.5, 1.5, targets),
    )
    values = Values(
        drift=rng.normal(0, 0.3, (NODES, states, states + 1)) - 0.4 * np.eye(states, states + 1),
        process=rng.uniform(0.1, 0.3, states),
        loading=rng.normal(0, 0.3, states),
        error=rng.uniform(0.05, 0.2, observed.shape),
        common=rng.uniform(0.02, 0.1, SAMPLES),
        shift=rng.normal(0, 0.3, observed.shape),
    )
    return system, values


# Small matrices are multiplied in loops, and larger ones by BLAS.
@pytest.fixture(params=[(0.0, 3), (0.5, 3), (0.5, 9)], ids=["map", "flow", "large flow"])
def case(request):
    return example(*request.param)


def joint_states(system, values):
    """The mean and covariance of the states at all nodes, from the equations of all steps solved at once.

    A step is z − before = h·(J·(c·z + (1 − c)·before) + a) + noise, where before is the last state plus the jump.
    """
    states = system.start.shape[1]
    equations, constants, noises = np.zeros((NODES, states, NODES, states)), [], []
    for k, (width, active) in enumerate(zip(system.width, system.active, strict=True)):
        both = np.outer(active, active)
        slopes = width * values.drift[k, :, :-1] * both
        from_before = np.diag(active) + (1 - system.implicit) * slopes
        equations[k, :, k] = np.eye(states) - system.implicit * slopes
        equations[k, :, k - 1] = -from_before
        constants.append(
            np.where(active, from_before @ system.jump[k] + width * values.drift[k, :, -1], system.start[k])
        )
        process = width * (np.diag(values.process) + np.outer(values.loading, values.loading))
        noises.append(process * both + np.diag(system.start_variance * ~active))
    inverse = np.linalg.inv(equations.reshape(NODES * states, -1))
    return inverse @ np.concatenate(constants), inverse @ linalg.block_diag(*noises) @ inverse.T


def seen_states(system, values):
    """The values that were seen, their places among all states, and the covariance of their errors."""
    seen, (_, states) = np.isfinite(system.observed).ravel(), system.start.shape
    places = np.flatnonzero(system.sample >= 0)[:, None] * states + np.arange(states - 1)
    shared = np.outer(system.per_log, system.per_log)
    errors = linalg.block_diag(*(np.diag(e) + c * shared for e, c in zip(values.error, values.common, strict=True)))
    return (system.observed + values.shift).ravel()[seen], places.ravel()[seen], errors[np.ix_(seen, seen)]


def log_likelihood(system, values):
    return run_filter(system, values, empty_trace(system))


def test_the_likelihood_is_that_of_the_joint_normal(case):
    (mean, covariance), (observed, places, errors) = joint_states(*case), seen_states(*case)
    expected = stats.multivariate_normal.logpdf(observed, mean[places], covariance[np.ix_(places, places)] + errors)
    assert log_likelihood(*case) == pytest.approx(expected, rel=1e-9)


def test_the_smoothed_states_are_the_conditional_normal(case):
    (system, values), trace = case, empty_trace(case[0])
    (mean, covariance), (observed, places, errors) = joint_states(*case), seen_states(*case)
    gain = covariance[:, places] @ np.linalg.inv(covariance[np.ix_(places, places)] + errors)
    run_filter(system, values, trace)
    np.testing.assert_allclose(smooth(system, trace).mean.ravel(), mean + gain @ (observed - mean[places]), atol=1e-8)
    variances = np.diag(covariance - gain @ covariance[places])
    np.testing.assert_allclose(smoothed_variances(system, trace).ravel(), variances, atol=1e-8)


@pytest.mark.parametrize("counted", [False, True])
def test_the_gradient_matches_finite_differences(case, counted):
    (system, values), rng = case, np.random.default_rng(1)
    if counted:
        counts = rng.choice([0, 1, 4, 30, np.nan], system.observed.shape)
        system = system._replace(counts=np.where(np.isfinite(system.observed), counts, np.nan))
    run_filter(system, values, trace := empty_trace(system))
    for name, gradient in likelihood_gradient(system, values, trace)._asdict().items():
        step = 1e-6 * rng.normal(size=gradient.shape)
        low, high = (values._replace(**{name: getattr(values, name) + side * step}) for side in (-1, 1))
        change = (log_likelihood(system, high) - log_likelihood(system, low)) / 2
        assert (gradient * step).sum() == pytest.approx(change, rel=1e-5), name


def test_the_gradient_stays_exact_over_a_long_record_of_a_growing_cycle():
    """Such dynamics magnify any asymmetry that rounding leaves in the derivative by the covariance."""
    rng, nodes = np.random.default_rng(2), 400
    width, ones = np.append(0, np.ones(nodes - 1)), np.ones((nodes, 2))
    active, observed = np.tile(width[:, None] > 0, 2), rng.normal(size=ones.shape)
    system = System(0.5, width, active, 0 * ones, 0 * ones, ones[0], np.arange(nodes), observed, np.nan * ones, ones[0])
    drift = np.tile([[0.2, -0.7, 0.0], [0.5, 0.1, 0.0]], (nodes, 1, 1))
    values = Values(drift, ones[0], 0.3 * ones[0], 0.2 * ones, 0.1 * width, 0 * ones)
    run_filter(system, values, trace := empty_trace(system))
    step = 1e-6 * rng.normal(size=drift.shape)
    low, high = (log_likelihood(system, values._replace(drift=drift + side * step)) for side in (-1, 1))
    assert (likelihood_gradient(system, values, trace).drift * step).sum() == pytest.approx((high - low) / 2, rel=1e-5)


def test_a_filter_that_broke_down_leaves_nothing_for_the_next():
    system, values = example(0.5, 3)
    trace = empty_trace(system)
    assert np.isnan(run_filter(system, values._replace(process=values.process * np.nan), trace))
    assert run_filter(system, values, trace) == log_likelihood(system, values)


as_normal = numba.njit(lambda *arguments: poisson(*arguments))


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_a_count_moves_the_density_as_its_poisson_likelihood_does(count):
    """The nearest normal posterior is a little narrower than the exact one."""
    mean, variance = np.log(count + 2.0) - 0.5, 0.3

    def weight(log, power):
        return log**power * stats.poisson.pmf(count, np.exp(log)) * stats.norm.pdf(log, mean, np.sqrt(variance))

    total, first, second = (integrate.quad(weight, mean - 4, mean + 4, (k,), epsabs=0)[0] for k in range(3))
    residual, added, rest = as_normal(float(count), mean, variance)
    gain = variance / (variance + added)
    assert mean + gain * residual == pytest.approx(first / total, abs=0.01)
    assert variance * (1 - gain) == pytest.approx(second / total - (first / total) ** 2, rel=0.03)
    assert stats.norm.logpdf(residual, 0, np.sqrt(variance + added)) + rest == pytest.approx(np.log(total), abs=0.01)


@pytest.mark.parametrize(
    ("count", "mean", "variance"), [(0, 0.2, 0.3), (0, -6.0, 4.0), (3, 4.0, 1.0), (400, 2.0, 0.05)]
)
def test_a_count_gives_the_nearest_normal_posterior(count, mean, variance):
    """That is the one with the highest lower bound on the count's log likelihood, here by quadrature and a search."""
    points, weights = np.polynomial.hermite_e.hermegauss(60)

    def bound(normal):
        logs = normal[0] + np.exp(normal[1]) * points
        joint = stats.poisson.logpmf(count, np.exp(logs)) + stats.norm.logpdf(logs, mean, np.sqrt(variance))
        return joint @ weights / weights.sum() + stats.norm.entropy(0, np.exp(normal[1]))

    best = optimize.minimize(lambda normal: -bound(normal), [np.log(count + 0.5), -1.0])
    residual, added, rest = as_normal(float(count), mean, variance)
    gain = variance / (variance + added)
    assert (mean + gain * residual, np.log(variance * (1 - gain)) / 2) == pytest.approx(tuple(best.x), abs=1e-4)
    assert stats.norm.logpdf(residual, 0, np.sqrt(variance + added)) + rest == pytest.approx(-best.fun, abs=1e-6)
