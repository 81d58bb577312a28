import numpy as np
import pytest

from benchmarks.peers import pyedm_smap
from bngm_core import fit, read_series
from tests.known import predator_prey

SERIES = read_series(predator_prey()[0])
STATES, SD = SERIES.values[:-1], SERIES.values.std(axis=0)
GROWTH = np.diff(SERIES.logged[:, 0]) / 0.7


def effects_on_prey(**options):
    return fit(SERIES, "smap", **options).effects().query("target == 'prey'")["mean"].to_numpy().reshape(-1, 2)[:-1]


def test_coefficients_follow_the_definition():
    expected = []
    for k, state in enumerate(STATES):
        others = np.arange(len(STATES)) != k
        distances = np.linalg.norm((STATES[others] - state) / SD, axis=1)
        weights = np.exp(-3 * distances / distances.mean())
        design = np.column_stack([np.ones(others.sum()), STATES[others]])
        expected.append(np.linalg.lstsq(design * weights[:, None], GROWTH[others] * weights)[0][1:])
    np.testing.assert_allclose(effects_on_prey(locality=3), expected, atol=1e-6)


@pytest.mark.parametrize("locality", [0.5, 4])
def test_coefficients_match_pyedm(locality):
    pytest.importorskip("pyEDM", reason="pyEDM comes with the bench extra")
    np.testing.assert_allclose(
        effects_on_prey(locality=locality), pyedm_smap(STATES / SD, GROWTH, locality)[1][:, 1:] / SD, atol=1e-6
    )


def test_a_non_linear_system_gets_a_local_fit_and_a_ridge_shrinks():
    assert fit(SERIES, "smap").details("locality").query("chosen")["locality"].min() >= 1
    assert np.abs(effects_on_prey(locality=2, ridge=1)).mean() < 0.6 * np.abs(effects_on_prey(locality=2)).mean()


def test_a_forecast_is_one_step_of_the_map():
    result = fit(SERIES, "smap", locality=0)
    step = np.log(result.forecast([SERIES.time[-1] + 0.7], noise=False)["mean"][0] / SERIES.values[-1, 0])
    assert step == pytest.approx(0.7 * np.median(result.fit.growth.rates(SERIES.values[-1:])[:, 0, 0]), abs=1e-3)
