"""Other explanations compete with the links, are reported, and reach forecasts."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks.field import communities
from benchmarks.links import as_series
from bngm_core import InputError, fit, read_series
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.methods.state_space.confounders import weather
from tests.known import links, said


def between(result):
    return result.interactions().query("source != target")


def causes(result, column="probability"):
    return result.details("causes").pivot(index="cause", columns="target", values=column)


def found(result):
    return {note.fields["cause"]: note.fields["targets"] for note in result.notes if note.code == "cause"}


def season(time):
    return 0.4 * np.sin(2 * np.pi * time[:, None] / 12 - np.array([0, 1.5]))


@cache
def seasonal_series(seed=0):
    rng, time, logs = np.random.default_rng(seed), np.arange(144), np.zeros((144, 2))
    for k in time[1:]:
        logs[k] = 0.6 * logs[k - 1] + season(time)[k] + rng.normal(0, 0.12, 2)
    return read_series(pd.DataFrame({"Month": time, "a": np.exp(logs[:, 0]), "b": np.exp(logs[:, 1])}))


def test_a_season_is_allowed_for_unasked_and_is_no_source():
    result = fit(seasonal_series())
    assert between(fit(seasonal_series(), allow=[]))["supported"].all() and not between(result)["supported"].any()
    assert found(result) == {"season": ["a", "b"]} and "a and b share a yearly cycle, which was allowed for" in said(
        result
    )
    assert not said(result, "warning") and "yearly cycle" in methods_paragraph(result.fit)[0]
    assert set(result.effects()["source"]) == {"a", "b"} and (causes(result, "share").loc["season"] > 0.4).all()
    fitted = result.details("hidden").query("cause == 'season'")["mean"].to_numpy().reshape(-1, 2)
    assert np.corrcoef(fitted.ravel(), season(np.arange(144) + 0.75).ravel())[0, 1] > 0.95


def test_the_season_as_an_input_is_still_a_source():
    result = fit(seasonal_series(), season=True)
    assert links(result)["supported"]["Season (sine)", "a"] and "season" not in causes(result).index


def test_forecasts_keep_the_season():
    time, expected = np.arange(144, 180), np.zeros((180, 2))
    for k in range(1, 180):
        expected[k] = 0.6 * expected[k - 1] + season(np.arange(180))[k]
    medians = [fit(seasonal_series(seed)).forecast(time)["median"] for seed in range(4)]
    misses = np.log(medians).reshape(4, -1, 2)[:, 6:] - expected[150:]
    # Each month's mean over twelve years has a standard error of 0.043, and the season an sd of 0.5.
    assert np.sqrt(np.mean(misses**2)) < 1.5 * 0.043


@pytest.mark.parametrize(
    ("family", "cause", "records"), [("trends", "drift", 14), ("hidden", "partners", 7), ("weather", "weather", 12)]
)
def test_each_cause_is_found_and_removes_the_links_that_it_mimics(family, cause, records):
    cases = [getattr(communities, family)(np.random.default_rng(k), 4, 0, 100) for k in range(records)]
    allowed, plain = ([fit(as_series(case), **options) for case in cases] for options in ({}, {"allow": []}))
    false, mimicked = (sum(between(each)["supported"].sum() for each in results) for results in (allowed, plain))
    assert false <= records and false < mimicked  # each record has twelve absent links
    assert sum(cause in found(each) for each in allowed) >= 2 / 3 * records


def test_good_years_that_sites_share_do_not_pass_for_a_link():
    rng, habitat = np.random.default_rng(0), np.linspace(-0.15, 0.15, 6)[:, None] * [1, -1]
    logs = np.zeros((16, 6, 2)) + habitat
    good = rng.normal(0, 0.3, 16)  # b feels them a year after a does
    for k in range(15):
        logs[k + 1] = habitat + 0.4 * (logs[k] - habitat) + good[[k + 1, k]] + rng.normal(0, 0.15, (6, 2))
    table = pd.DataFrame(np.exp(logs).reshape(-1, 2), columns=["a", "b"])
    series = read_series(table.assign(Year=np.arange(96) // 6, site=list("ABCDEF") * 16), replicate="site")
    allowed, plain = fit(series), fit(series, allow=[])
    assert between(plain)["supported"].any() and not between(allowed)["supported"].any()
    assert found(allowed) == {"sites": ["a", "b"]}


def test_a_species_that_cycles_alone_is_forecast_to_go_on_cycling():
    rng, logs = np.random.default_rng(0), np.zeros(160)
    for k in range(2, 160):
        logs[k] = 1.55 * logs[k - 1] - 0.92 * logs[k - 2] + rng.normal(0, 0.1)
    result = fit(read_series(pd.DataFrame({"Year": np.arange(160), "Vole": np.exp(logs)})))
    assert "Vole may rise and fall on its own" in said(result)
    expected = list(logs[-2:])
    for _ in range(8):
        expected.append(1.55 * expected[-1] - 0.92 * expected[-2])
    assert np.corrcoef(np.log(result.forecast(np.arange(160, 168))["median"]), expected[2:])[0, 1] > 0.95
    period = 2 * np.pi / np.angle(np.roots([1, -1.55, 0.92])).max()
    assert result.equilibria().iloc[0]["period"] == pytest.approx(period, rel=0.1)


def ricker(rate):
    rng, density = np.random.default_rng(1), np.ones((500, 2))
    effects = np.array([[-rate, -0.5], [0.0, -1.2]])
    for k in range(499):
        density[k + 1] = density[k] * np.exp(effects @ (density[k] - 1) + rng.normal(0, 0.1, 2))
    return read_series(pd.DataFrame({"Year": np.arange(500), "a": density[:, 0], "b": density[:, 1]})), effects


@pytest.mark.parametrize(("rate", "stable"), [(1.6, True), (2.4, False)])
def test_generations_follow_the_rules_of_a_map(rate, stable):
    series, effects = ricker(rate)
    result = fit(series)
    design = np.column_stack([series.values[:-1], np.ones(499)])
    regressed = np.linalg.lstsq(design, np.diff(series.logged, axis=0))[0][:2].T
    np.testing.assert_allclose(result.interactions()["mean_effect"], regressed.ravel(), atol=0.1)
    assert result.interactions()["supported"].tolist() == [True, True, False, True]
    # As a flow, both would be stable. As a map, a multiplier of 1 - rate overshoots, in a cycle of two years.
    steady = result.equilibria().iloc[0]
    assert (steady["stable"], steady["period"]) == (stable, pytest.approx(2))
    assert steady["eigenvalues"][0].real == pytest.approx(np.log(rate - 1), abs=0.15)
    start = np.array([0.6, 1.1])
    stepped = result.simulate([0, 1], {"a": 0.6, "b": 1.1})["median"][2:]
    np.testing.assert_allclose(stepped, start * np.exp(effects @ (start - 1)), rtol=0.06)
    assert "discrete-time" in methods_paragraph(result.fit)[0]


def test_the_dynamics_and_the_causes_can_be_set():
    result = fit(ricker(1.6)[0], dynamics="continuous", allow=["drift", "season"])
    assert "continuous-time" in methods_paragraph(result.fit)[0] and list(causes(result).index) == ["drift"]
    assert "The cause 'season' was not fitted. It needs" in said(result, "warning")
    with pytest.raises(InputError, match="allow is .*'nonsense'.*'automatic', or a list from 'season'"):
        fit(result.series, allow=["nonsense"])
    uneven = pd.DataFrame({"time": np.cumsum([1, 1.5, 0.6] * 8), "a": 2 + np.sin(np.arange(24))})
    with pytest.raises(InputError, match="whole steps apart"):
        fit(read_series(uneven), dynamics="generations")


def test_the_draws_give_the_intervals_of_the_table():
    result = fit(as_series(communities.plain(np.random.default_rng(0), 3, 2, 40)))
    means = result.fit.growth.effects(result.fit.path.mean).mean(axis=1).reshape(200, -1)
    table = result.interactions()
    width = (table["upper"] - table["lower"]).to_numpy()
    for share, end in ((0.05, "lower"), (0.95, "upper")):
        assert (np.abs(np.quantile(means, share, axis=0) - table[end]) < 0.15 * width).all()


def test_mutualists_do_not_explode():
    rng, logs = np.random.default_rng(0), np.full((30, 2), -1.0)
    for k in range(29):
        logs[k + 1] = logs[k] + 0.02 + 0.06 * np.exp(logs[k, ::-1]) + rng.normal(0, 0.02, 2)
    table = pd.DataFrame({"Year": np.arange(30), "a": np.exp(logs[:, 0]), "b": np.exp(logs[:, 1])})
    ahead = (result := fit(read_series(table))).forecast(np.arange(30, 60))
    assert not ahead["stopped"].any() and ahead["outside"].iloc[-1] > 0.5
    steady = result.forecast([200], noise=False)["upper"].to_numpy()
    np.testing.assert_allclose(steady, 10 * table[["a", "b"]].max(), rtol=0.01)


def test_the_common_factor_starts_from_the_species_that_vary():
    """In a simulated study, a species may stay below its detection limit throughout."""
    wave = np.sin(np.arange(20.0))
    start = weather._leading(np.column_stack([wave, -2 * wave, np.ones(20)]))
    assert start == pytest.approx(np.sqrt(1.5) * np.array([1, -1, 0]))
