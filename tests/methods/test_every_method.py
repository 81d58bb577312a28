"""What the public interface promises, whichever method made the result."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from benchmarks import systems
from bngm_core import fit, read_series
from bngm_core.methods.registry import METHODS
from tests.known import differences, linear_cycle, links

GENERAL = [name for name in METHODS if name != "mechanistic"]
QUICK = {
    "node": {"members": 4, "starts": 1, "units": 4},
    "glv": {"members": 8, "smooth": False, "growth_penalty": 0, "effect_penalty": 1e-4},
}
BAND = ["mean", "lower", "upper"]


@cache
def awkward_table():
    """Three runs of unequal length, with a driver, uneven steps, gaps, and a species absent from one run."""
    rng = np.random.default_rng(0)
    effects = np.array([[-0.3, -0.6], [0.5, -0.2]])
    system = systems.lotka_volterra(effects, np.ones(2), np.ones(2), np.array([0.3, 0]), lambda t: np.sin(0.9 * t))
    runs = []
    for name, count, start in (("a", 24, [2, 0.5]), ("b", 17, [0.4, 1.6]), ("c", 12, [0.5, 1e-300])):
        times = np.round(0.6 * np.arange(count) + rng.uniform(0, 0.2, count), 2)
        runs.append(systems.observe(system, times, rng, 0.02, start=np.array(start))[0].assign(tank=name))
    table = pd.concat(runs, ignore_index=True).round(6)
    table.loc[[3, 30], "sp1"] = table.loc[[3, 9], "sp2"] = np.nan
    return table


@cache
def awkward_fit(method):
    return fit(read_series(awkward_table(), drivers=["driver"], replicate="tank"), method, **QUICK.get(method, {}))


@pytest.mark.parametrize("method", GENERAL)
def test_the_community_matrix_has_the_true_signs_and_the_draws_agree_with_the_links(method):
    result = awkward_fit(method)
    matrix = result.community_matrix().set_index(["source", "target"])["mean"]
    assert matrix["sp2", "sp1"] < -0.1 and matrix["sp1", "sp2"] > 0.1 and result.resilience()["mean"][0] < 1
    draws = result.draws().groupby(["target", "source"], sort=False)["mean_effect"]
    table = result.interactions()
    assert draws.median().reset_index(drop=True).between(table["lower"], table["upper"]).all()


@pytest.mark.parametrize("method", GENERAL)
def test_tables_are_whole_and_right(method):
    result, rows = awkward_fit(method), len(awkward_table())
    table, effects, contributions = result.interactions(), result.effects(), result.contributions()
    assert list(table)[:7] == ["target", "source", "mean_effect", "lower", "upper", "contribution_share", "supported"]
    assert links(result)["mean_effect"]["sp2", "sp1"] == pytest.approx(-0.6, abs=0.2)
    assert links(result)["mean_effect"]["sp1", "sp2"] == pytest.approx(0.5, abs=0.2)
    assert table["mean_effect"].between(table["lower"], table["upper"]).all()
    np.testing.assert_allclose(table.groupby("target")["contribution_share"].sum(), 1)
    for each in (effects, contributions):
        assert list(each) == ["time", "replicate", "target", "source", *BAND] and len(each) == rows * 6
        assert np.isfinite(each[BAND]).all().all() and each["mean"].between(each["lower"], each["upper"]).all()
    absent = result.trajectory().query("replicate == 'c' and variable == 'sp2'")
    assert (absent[["observed", *BAND]] == 0).all().all()
    assert (contributions.query("replicate == 'c' and source == 'sp2'")["mean"] == 0).all()
    together = effects.query("replicate != 'c' and source == 'sp2' and target == 'sp1'")
    assert together["mean"].mean() == pytest.approx(links(result)["mean_effect"]["sp2", "sp1"])


@pytest.mark.parametrize("method", GENERAL)
def test_effects_are_the_derivatives_of_growth(method):
    fitted = awkward_fit(method).fit
    point = fitted.path.mean[5]
    expected = differences(lambda x: fitted.growth.rates(x[None])[:, 0], point)
    np.testing.assert_allclose(fitted.growth.effects(point[None])[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize("method", GENERAL)
def test_one_seed_gives_one_result_on_any_number_of_threads(method, monkeypatch):
    series, tables = read_series(linear_cycle().head(25)), []
    for threads in ("1", "5"):
        monkeypatch.setenv("BNGM_THREADS", threads)
        tables.append(fit(series, method, 3, **QUICK.get(method, {})).effects())
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.parametrize("method", GENERAL)
def test_units_only_rescale_the_effects(method):
    table, options = linear_cycle().head(25), QUICK.get(method, {})
    plain = fit(read_series(table), method, **options).interactions()
    other = fit(read_series(table.assign(time=table["time"] * 7 + 1990, sp2=table["sp2"] * 1e4)), method, **options)
    other = other.interactions()
    for column in ("mean_effect", "lower", "upper"):
        np.testing.assert_allclose(other[column] * 7 * [1, 1e4, 1, 1e4], plain[column], rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(other["contribution_share"], plain["contribution_share"], atol=1e-5)
    assert other["supported"].equals(plain["supported"])


@pytest.mark.parametrize("method", GENERAL)
def test_a_forbidden_link_is_exactly_zero(method):
    result = fit(read_series(linear_cycle().head(25)), method, forbid=[("sp2", "sp1")], **QUICK.get(method, {}))
    assert (result.effects().query("source == 'sp2' and target == 'sp1'")[BAND] == 0).all().all()
    assert not links(result)["supported"]["sp2", "sp1"]


def test_contributions_are_effects_times_the_sources_change():
    result = fit(read_series(linear_cycle(0.0)), "bngm")
    table = linear_cycle(0.0)
    expected = -0.8 * table["sp2"] * 0.6 * (table["sp1"] - 1)
    found = result.contributions().query("source == 'sp2' and target == 'sp1'")["mean"]
    np.testing.assert_allclose(found[1:-1], expected[1:-1], atol=0.05)


def test_results_cannot_be_changed_through_their_tables():
    result = awkward_fit("bngm")
    table = result.interactions()
    del table["lower"]
    assert "lower" in result.interactions()
    with pytest.raises(ValueError, match="read-only"):
        result.series.values[0, 0] = 1


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.filterwarnings("ignore:.*were stopped")
def test_forecasts_and_equilibria(method):
    result = awkward_fit(method)
    ahead = result.forecast([15, 16.5])
    assert len(ahead) == 3 * 2 * 2 and np.isfinite(ahead[BAND]).all().all()
    assert (ahead.query("replicate == 'c' and variable == 'sp2'")[BAND] == 0).all().all()
    np.testing.assert_allclose(result.equilibria({"driver": 0}).loc[0, ["sp1", "sp2"]].astype(float), 1, atol=0.12)
