import numpy as np
import pytest
from scipy.optimize import least_squares

from bngm_core.numerics.least_squares import LocalQuadratic, minimise
from tests.known import differences

TIME = np.linspace(0, 4, 30)


def residuals(x):
    return x[0] * np.exp(-x[1] * TIME) + x[2] - (2 * np.exp(-1.3 * TIME) - 0.2 + 0.05 * np.sin(9 * TIME))


def cost(x):
    return residuals(x) @ residuals(x) / 2 if x[1] > 0 else np.nan


def local(x):
    slopes = differences(residuals, x)
    return LocalQuadratic(cost(x), residuals(x) @ slopes, slopes.T @ slopes)


@pytest.mark.parametrize("lowest", [-np.inf, 0.0])
def test_matches_scipy_past_failures_and_at_bounds(lowest):
    bounds, start = (np.array([-np.inf, -np.inf, lowest]), np.full(3, np.inf)), np.array([0.1, 6.0, 1.0])
    found = minimise(cost, local, start, bounds, tolerance=1e-12)
    np.testing.assert_allclose(found.point, least_squares(residuals, start, bounds=bounds, ftol=1e-14).x, atol=1e-5)
    assert found.converged and found.costs == sorted(found.costs, reverse=True)
