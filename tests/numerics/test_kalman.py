import numpy as np
import pytest
from scipy import linalg, stats

from bngm_core.numerics.kalman import run_filter, smooth


def test_the_filter_and_smoother_match_one_joint_normal():
    rng, nodes, size = np.random.default_rng(0), 7, 3
    transition, offset = rng.normal(0, 0.5, (nodes, size, size)), rng.normal(size=(nodes, size))
    transition[[0, 4]] = 0
    roots = rng.normal(size=(nodes, size, size))
    noise, sampled = roots @ roots.mT, np.array([0, 2, 3, 4, 6])
    observed, errors = rng.normal(size=(5, size)), rng.uniform(0.1, 1, (5, size))
    observed[1, 0] = observed[2, 1:] = np.nan

    solve = np.linalg.inv(np.eye(nodes * size) - np.roll(linalg.block_diag(*transition), -size, axis=1))
    mean, covariance = solve @ offset.ravel(), solve @ linalg.block_diag(*noise) @ solve.T
    seen = np.isfinite(observed)
    at = (sampled[:, None] * size + np.arange(size))[seen]
    total = covariance[np.ix_(at, at)] + np.diag(errors[seen])
    gain = covariance[:, at] @ np.linalg.inv(total)

    loss, filtered = run_filter(transition, offset, noise, sampled, observed, errors)
    assert -loss - seen.sum() / 2 * np.log(2 * np.pi) == pytest.approx(
        stats.multivariate_normal(mean[at], total).logpdf(observed[seen])
    )
    means, variances = smooth(transition, sampled, observed, filtered, variances=True)
    np.testing.assert_allclose(means.ravel(), mean + gain @ (observed[seen] - mean[at]))
    np.testing.assert_allclose(variances.ravel(), np.diag(covariance - gain @ covariance[at]))
