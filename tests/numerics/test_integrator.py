import numpy as np
import pytest

from bngm_core.data.drivers import system_for
from bngm_core.numerics.integrator import forcing_from, solve
from tests.known import differences, scipy_run, true_result

FIT = true_result(drivers=["heat"]).fit
FORCING = forcing_from(np.linspace(0, 30, 3001), lambda t: np.sin(t)[:, None])


def run(tolerance, times, point=(3.4, 0.8, 0.0, -0.7), budget=10_000, **options):
    system = system_for(FIT.series, FIT.growth.program, tolerance, budget)
    return solve(
        system, FORCING, np.array([point[:2]]), np.array([point[2:]]), times, np.array([0, len(times)]), **options
    )


def exact(times):
    return np.log(scipy_run(np.exp([0, -0.7]), times, lambda t, x: np.array([0.1 * np.sin(t) * x[0], 0])))


@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8])
def test_the_error_follows_the_tolerance(tolerance):
    times = np.linspace(0, 30, 7)
    assert np.abs(run(tolerance, times).states - exact(times)).max() < 50 * tolerance


def test_it_converges_at_fifth_order():
    errors = [
        np.abs(run(1e9, np.linspace(0, 6, n + 1)).states[-1] - exact(np.array([0, 6.0]))[-1]).max() for n in (60, 120)
    ]
    assert 4.5 < np.log2(errors[0] / errors[1]) < 6.5


def test_sensitivities_match_finite_differences():
    times, point = np.linspace(0, 10, 5), np.array([3.4, 0.8, 0.0, -0.7])
    expected = differences(lambda x: run(1e-11, times, x).states, point, 1e-5)
    np.testing.assert_allclose(run(1e-9, times, sensitivities=True).sensitivities, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("capacity", "budget"), [(-0.5, 10_000), (3.4, 20), (np.nan, 10_000)], ids=["explodes", "runs out", "undefined"]
)
def test_a_hopeless_solution_is_stopped(capacity, budget):
    solution = run(1e-6, np.linspace(0, 30, 7), (capacity, 0.8, 0.0, -0.7), budget)
    assert solution.reached[0] < 7 and np.isfinite(solution.states).all()
