import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from bngm_core.numerics.kalman import Record, Values, run_filter
from bngm_core.numerics.kalman_adjoint import smooth
from bngm_core.numerics.rates import BENDS, CURVES, Curves, Terms

RATES = np.array([[-0.4, -0.5, 1.0], [0.3, -0.2, 0.0], [-0.2, 0.0, -0.3]])  # the third state is hidden
FORCING, PROCESS, LOADING = np.array([0.3, -0.1, 0.0]), np.array([0.1, 0.05, 0.02]), np.array([0.2, -0.1, 0.0])
NOISE, COMMON, START = np.diag(PROCESS) + np.outer(LOADING, LOADING), np.array([1.0, 0.5]), np.array([4.0, 3.0, 1.0])
OBSERVED = np.random.default_rng(0).normal(size=(30, 2))
OBSERVED[4, 0] = OBSERVED[9] = OBSERVED[10, 1] = np.nan
ERRORS = np.random.default_rng(1).uniform(0.05, 0.3, OBSERVED.shape)


def ours(substeps, implicit, observed=OBSERVED):
    nodes = (len(observed) - 1) * substeps + 1
    mixing = np.eye(CURVES)[:1] * np.ones((2, 1, 1))
    curves = Curves(
        np.zeros(2), np.ones(2), np.full(2, np.inf), np.ones(2), np.zeros((2, BENDS)), mixing, np.zeros((2, 1))
    )
    terms = Terms(np.repeat(np.arange(3), 4), np.tile(np.arange(4), 3), np.zeros(12, int), np.array([0, 0, 1, 2]))
    moving, sample = np.arange(nodes) > 0, np.full(nodes, -1)
    sample[::substeps] = np.arange(len(observed))
    present = np.outer(moving, np.ones(3))
    record = Record(
        moving / substeps, np.zeros((nodes, 0)), present, 0 * present, START, sample, observed, COMMON, implicit
    )
    values = Values(np.column_stack([FORCING, RATES]).ravel(), PROCESS, LOADING, ERRORS, np.full(len(observed), 0.07))
    loss, course = run_filter(curves, terms, record, values)
    return -loss - np.isfinite(observed).sum() / 2 * np.log(2 * np.pi), smooth(terms, record, values, course)


def theirs(transition, intercept, noise):
    model = KalmanSmoother(2, 3, 3)
    model.bind(OBSERVED.copy())
    model["design"], model["selection"] = np.eye(2, 3), np.eye(3)
    model["obs_cov"] = np.dstack([np.diag(each) + 0.07 * np.outer(COMMON, COMMON) for each in ERRORS])
    model["transition"], model["state_intercept"], model["state_cov"] = transition, intercept, noise
    model.initialize_known(np.zeros(3), np.diag(START))
    return model.smooth()


def test_a_map_matches_statsmodels():
    (likelihood, smoothed), expected = ours(1, 0.0), theirs(np.eye(3) + RATES, FORCING, NOISE)
    assert likelihood == pytest.approx(expected.llf_obs.sum(), rel=1e-10)
    np.testing.assert_allclose(smoothed.mean, expected.smoothed_state.T, atol=1e-10)
    np.testing.assert_allclose(smoothed.variance, np.einsum("iin->ni", expected.smoothed_state_cov), atol=1e-10)


def test_a_flow_approaches_statsmodels_on_the_exact_solution_at_second_order():
    both = linalg.expm(np.block([[-RATES, NOISE], [0 * RATES, RATES.T]]))
    transition = both[3:, 3:].T
    expected = theirs(transition, np.linalg.solve(RATES, (transition - np.eye(3)) @ FORCING), transition @ both[:3, 3:])
    errors = [abs(ours(substeps, 0.5)[0] - expected.llf_obs.sum()) for substeps in (4, 8, 16)]
    assert errors[2] < 0.02 and np.allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.05)
    np.testing.assert_allclose(ours(16, 0.5)[1].mean[::16], expected.smoothed_state.T, atol=1e-3)


def test_a_miss_is_what_a_filter_without_the_value_would_show():
    likelihood, smoothed = ours(2, 0.5)
    for sample, state in np.argwhere(np.isfinite(OBSERVED))[::7]:
        rest = OBSERVED.copy()
        rest[sample, state] = np.nan
        # The value's density given the others is the ratio of the two likelihoods.
        miss, variance = smoothed.miss[sample, state], smoothed.miss_variance[sample, state]
        assert ours(2, 0.5, rest)[0] - likelihood == pytest.approx(
            (np.log(2 * np.pi * variance) + miss**2 / variance) / 2
        )
