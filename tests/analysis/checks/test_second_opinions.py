import numpy as np
import pandas as pd
import pyEDM
import pytest
import statsmodels.api as sm
from statsmodels.tsa.stattools import grangercausalitytests

from bngm_core import read_series
from bngm_core.analysis.checks.granger import granger
from bngm_core.analysis.checks.opinions import second_opinions
from bngm_core.analysis.checks.regular import regular_runs
from bngm_core.runtime.work import Progress


def autoregression(weights, length, seed=0):
    """Log densities. `weights` is (lag, target, source)."""
    rng, logs = np.random.default_rng(seed), np.zeros((length + 20, len(weights[0])))
    for t in range(len(weights), len(logs)):
        logs[t] = sum(np.array(each) @ logs[t - lag - 1] for lag, each in enumerate(weights))
        logs[t] += 0.3 * rng.normal(size=logs.shape[1])
    return pd.DataFrame(logs[20:], columns=list("xyz")[: logs.shape[1]])


def opinions(logs, time=None):
    series = read_series(np.exp(logs).assign(time=range(len(logs)) if time is None else time), time="time")
    found = second_opinions(series, 0, Progress())
    return series, found, found.tests.set_index(["test", "source", "target"])


def one_way_maps(length=300):
    """Logistic maps in which x acts on y, as in Sugihara et al. (2012)."""
    states = [(0.4, 0.2)]
    for _ in range(length - 1):
        x, y = states[-1]
        states.append((x * (3.8 - 3.8 * x), y * (3.5 - 3.5 * y - 0.3 * x)))
    return np.log(pd.DataFrame(states, columns=["x", "y"]))


@pytest.mark.parametrize("weights", [[[[0.5, 0.2], [0, 0.4]]], [[[0.5, 0.2], [0, 0.9]], [[-0.5, 0], [0, -0.6]]]])
def test_granger_matches_statsmodels_for_a_pair(weights):
    logs = autoregression(weights, 120)
    _, _, tests = opinions(logs)
    for target, source in ("xy", "yx"):
        ours = tests.loc["granger", source, target]
        theirs = grangercausalitytests(logs[[target, source]], [len(weights)])[len(weights)][0]["ssr_ftest"]
        assert [ours["lags"], ours["statistic"], ours["p"]] == pytest.approx([len(weights), *theirs[:2]], rel=1e-8)


def test_granger_is_conditional_and_allows_for_trend_season_and_gaps():
    logs = autoregression([[[0.6, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.3]]], 150)
    logs += np.linspace(0, 3, 150)[:, None] * [1, -1, 0.5] + np.sin(np.arange(150) * np.pi / 6)[:, None]
    logs.iloc[40, 1] = np.nan
    series, _, tests = opinions(logs, pd.date_range("2000-01-01", periods=150, freq="MS"))
    assert granger(series, regular_runs(series)).trend
    angles = 2 * np.pi * np.outer(series.time, [1, 2, 3]) / series.clock.year
    allowed = pd.DataFrame(np.column_stack([np.ones(150), series.time, np.sin(angles), np.cos(angles)]))
    model = sm.OLS(logs["z"], logs.shift().join(allowed.add_prefix("c")), missing="drop").fit()
    assert [tests["p"]["granger", each, "z"] for each in "xy"] == pytest.approx(model.pvalues[["x", "y"]].tolist())
    assert model.pvalues["y"] < 0.001 < 0.05 < model.pvalues["x"]


def test_cross_map_skill_matches_pyedm_at_every_lag_and_library():
    logs = autoregression([[[0.5, 0.4], [-0.4, 0.6]]], 100)
    _, found, tests = opinions(logs)
    dimensions, table = int(tests["lags"]["ccm", "x", "y"]), logs.reset_index()
    shared = {"dataFrame": table, "columns": "y", "target": "x", "E": dimensions}
    for row in found.lags.query("source == 'x'").itertuples():
        theirs = pyEDM.CCM(**shared, Tp=row.lag, libSizes=[100], sample=1, parallel=False)["y:x"]
        assert row.skill == pytest.approx(theirs.item(), abs=1e-9)
    ours = found.convergence.query("source == 'x'")
    theirs = pyEDM.CCM(**shared, libSizes=ours["library"].tolist(), sample=100, seed=1, parallel=False)["y:x"]
    np.testing.assert_allclose(ours["skill"], theirs, atol=0.05)  # each draws its own libraries
    assert tests["statistic"]["ccm", "x", "y"] == pytest.approx(theirs.iloc[-1], abs=1e-4)


def test_cross_mapping_finds_the_direction_of_a_one_way_link():
    _, _, tests = opinions(one_way_maps())
    real, absent = tests.loc["ccm", "x", "y"], tests.loc["ccm", "y", "x"]
    assert real["p"] == 0.005 and real["gain"] > 0.3 and real["best_lag"] == -1
    # A strongly forced target echoes its source, so the reverse has some skill too. Its lag gives it away.
    assert absent["statistic"] < real["statistic"] / 2 and absent["best_lag"] > 0


def test_a_shared_season_does_not_pass_for_a_link():
    months = pd.date_range("2000-01-01", periods=120, freq="MS")
    season = 2 * np.sin(np.arange(120) * np.pi / 6)[:, None]
    tests = pd.concat(opinions(autoregression([0.5 * np.eye(3)], 120, k) + season, months)[2] for k in range(4))
    assert tests.xs("ccm")["statistic"].min() > 0.8 and (tests["p"] <= 0.05).mean() < 0.12


def test_too_short_a_record_gives_no_opinion():
    assert opinions(autoregression([0.5 * np.eye(3)], 8))[2]["p"].isna().all()
