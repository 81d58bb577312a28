from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import systems
from bngm_core import InputError, Result, fit, read_series
from bngm_core.analysis.checks.skill import skill as forecast_skill
from bngm_core.data.fit import Noise
from bngm_core.runtime.work import Progress
from tests.known import linear_cycle, predator_prey, scipy_run, true_result

TIMES = np.linspace(0, 12, 13)
START = {"prey": 1.0, "predator": 0.5}


def means(table):
    return table["mean"].to_numpy().reshape(-1, 2)


@pytest.mark.parametrize(
    ("scenario", "start", "extra"),
    [
        ({}, [1, 0.5], lambda t, x: 0),
        ({"remove": ["predator"]}, [1, 0], lambda t, x: 0),
        ({"multiply": {"prey": 0.5}, "pulse": {"predator": 0.2}}, [0.5, 0.7], lambda t, x: 0),
        ({"effort": {"predator": 0.2}}, [1, 0.5], lambda t, x: np.array([0, -0.2 * x[1]])),
        ({"harvest": {"prey": 0.02}}, [1, 0.5], lambda t, x: np.array([-0.02, 0])),
    ],
)
def test_scenarios_match_scipy(scenario, start, extra):
    np.testing.assert_allclose(
        means(true_result().simulate(TIMES, START, **scenario)), scipy_run(start, TIMES, extra), rtol=5e-3
    )


def test_a_later_event_and_a_species_at_zero():
    run = true_result().simulate(TIMES, START, set={"prey": 0}, at=4.5)
    np.testing.assert_allclose(means(run)[:5], scipy_run([1, 0.5], TIMES)[:5], rtol=1e-4)
    assert (means(run)[5:, 0] == 0).all() and means(run)[7, 1] / means(run)[6, 1] == pytest.approx(np.exp(-0.8))
    assert run.query("variable == 'prey'")["outside"].tolist() == [0] * 5 + [1] * 8


@pytest.mark.parametrize("future", ["constant", "seasonal", "table", "shift"])
def test_future_drivers(future):
    result = true_result(drivers=["heat"])
    last, times = result.series.values[-1], result.series.time[-1] + TIMES
    heat = {
        "constant": lambda t: last[2],
        "seasonal": lambda t: np.sin(2 * np.pi * t / 14),
        "table": lambda t: last[2] + t - times[0],
        "shift": lambda t: last[2] + 2,
    }[future]
    if future == "shift":
        run = result.simulate(times, shift={"heat": 2})
    else:
        run = result.forecast(
            times, drivers=pd.DataFrame({"time": times, "heat": heat(times)}) if future == "table" else future
        )
    np.testing.assert_allclose(
        means(run), scipy_run(last[:2], times, lambda t, x: np.array([0.1 * heat(t) * x[0], 0])), rtol=0.01
    )


def test_unknown_drivers_widen_the_band():
    result = true_result(drivers=["heat"])
    assert (result.forecast([52]).eval("upper / lower") > 1.05).all()
    assert (result.forecast([52], drivers="constant").eval("upper / lower") < 1.001).all()


def test_noise_builds_up_as_in_a_random_walk():
    noise = Noise(np.array([[0, 0.12]]), np.array([[0, 0.16]]), np.array([[0, 0.3]]), np.zeros((1, 2, 2)))
    run = Result(replace(true_result().fit, noise=noise)).simulate([0, 4], {"prey": 0}, noise=True).iloc[-1]
    assert np.log(run["upper"] / run["lower"]) / 3.29 == pytest.approx(np.sqrt(4 * 0.2**2 + 0.3**2), rel=0.1)


def test_a_member_that_explodes_is_counted_and_kept_in_the_band():
    with pytest.warns(UserWarning, match="25.0% of the runs exploded"):
        run = true_result([[3.4, 0.8]] * 3 + [[-0.5, 0.8]]).simulate(TIMES, START)
    assert run["stopped"].iloc[[0, -1]].tolist() == [0, 0.25] and run["upper"].iloc[-2] > 1e5
    np.testing.assert_allclose(means(run), scipy_run([1, 0.5], TIMES), rtol=1e-4)


def test_dated_series_forecast_to_dates():
    result = fit(read_series(linear_cycle().assign(time=pd.date_range("2020-01-01", periods=50, freq="7D"))), "bngm")
    assert result.forecast(["2021-01-01"])["time"][0] == pd.Timestamp("2021-01-01")
    with pytest.raises(InputError, match="Give dates"):
        result.forecast([400])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.forecast([3]), "after the last sample"),
        (lambda r: r.forecast([1e12]), "steps long"),
        (lambda r: r.forecast([60], drivers=pd.DataFrame({"time": [50, 51], "heat": [0, 1]})), "up to 60"),
        (lambda r: r.simulate(TIMES, {"cod": 1}), "named 'cod'"),
        (lambda r: r.simulate(TIMES, {"prey": -1}), "negative"),
        (lambda r: r.simulate(TIMES, cull=1), "no part named 'cull'"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(InputError, match=message):
        call(true_result(drivers=["heat"]))


def test_skill_beats_the_naive_forecasts_on_a_cycle():
    skill = fit(read_series(predator_prey()[0])).forecast_skill(origins=3)
    assert skill["points"].tolist() == [6] * 5
    assert (skill["model_error"] < 0.5 * skill[["no_change_error", "mean_error"]].min(axis=1)).all()


def test_skill_sees_nothing_of_the_future():
    whole, seen = true_result().fit, []

    def refit(past, progress):
        seen.append(len(past.time))
        return replace(whole, series=past, path=type(whole.path)(*[past.values] * 4))

    skill = forecast_skill(whole, refit, 2, 3, Progress())
    logs = whole.series.logged / whole.series.logged.std(axis=0)
    assert seen == [42, 67] and skill["model_error"].max() < 1e-4
    assert skill["no_change_error"][0] == pytest.approx(np.sqrt(np.mean((logs[[42, 67]] - logs[[41, 66]]) ** 2)))


def test_a_forecast_of_none_is_scored_as_the_least_value_on_record():
    whole = true_result().fit

    def refit(past, progress):
        return replace(whole, series=past, path=type(whole.path)(*[past.values * [1, 0]] * 4))

    logs = whole.series.logged / whole.series.logged.std(axis=0)
    missed = (logs[[42, 69], 1] - logs[:, 1].min()) ** 2
    error = forecast_skill(whole, refit, 2, 1, Progress())["model_error"][0]
    assert np.sqrt(missed.sum() / 4) <= error < np.sqrt(missed.sum() / 4) + 1


def test_forecast_bands_hold_about_nine_in_ten():
    rng, covered = np.random.default_rng(0), []
    for _ in range(6):
        seen = systems.observe(systems.sparse_web(3, rng, 2), np.arange(100.0), rng, 0.05, 0.15)[0]
        covered.append(fit(read_series(seen)).forecast_skill()["covered"].mean())
    assert 0.8 <= np.mean(covered) <= 0.97
