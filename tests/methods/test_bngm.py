import numpy as np
import pandas as pd
import pytest

from benchmarks import papers, systems
from bngm_core import InputError, fit, read_series
from bngm_core.methods.bngm.interpolation import interpolate
from bngm_core.methods.bngm.process import Regression
from bngm_core.methods.bngm.selection import folds
from bngm_core.runtime.work import Progress
from tests.known import effect_error, linear_cycle, links, predator_prey, real, said


@pytest.fixture(scope="module")
def cycle():
    return read_series(linear_cycle())


@pytest.mark.parametrize("activation", ["exponential", "sigmoid", "identity"])
def test_recovers_known_effects_in_the_users_units(cycle, activation):
    result = fit(cycle, "bngm", activation=activation)
    np.testing.assert_allclose(result.interactions()["mean_effect"], [-0.05, -0.8, 0.6, 0], atol=0.06)
    assert result.interactions()["supported"].tolist() == [False, True, True, False]
    assert (result.quality()[["density_r2", "growth_r2"]] > 0.95).all().all()


def test_follows_effects_that_vary():
    """Constant effects would give an error of 0.6. One seed's is 0.078, with an sd of 0.002."""
    seen, truth = systems.observe(systems.predator_prey(), 0.35 * np.arange(140), np.random.default_rng(1), 0.0)
    assert max(effect_error(fit(read_series(seen), "bngm", seed=seed), truth) for seed in range(3)) < 0.1


def test_follows_them_from_half_as_many_samples():
    """One seed's error is 0.178, with an sd of 0.01. The default smoothing, which noise would need, gives 0.198."""
    seen, truth = predator_prey(0.0)
    results = [fit(read_series(seen), "bngm", seed=seed, smoothness=-1) for seed in range(8)]
    assert np.mean([effect_error(result, truth) for result in results]) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_meets_the_papers_benchmark(seed):
    errors = papers.supplement_errors("bngm", seed)
    assert errors["effects, train"] <= 0.049 and errors["effects, test"] <= 0.027


def test_interpolates_a_long_series_with_a_drifting_cycle():
    rng, time = np.random.default_rng(0), np.arange(1000.0)
    signal = np.sin(2 * np.pi * time / 10 + np.cumsum(rng.normal(0, 0.1, 1000)))
    series = read_series(pd.DataFrame({"time": time, "x": np.exp(signal + rng.normal(0, 0.1, 1000))}))
    result = fit(series, "bngm", prior_sd=0.1)
    assert result.quality()["density_r2"][0] >= 0.9
    assert np.std(np.log(result.trajectory()["mean"]) - signal) < 0.1


def test_slopes_are_derivatives_across_the_joins_of_windows():
    time = np.sort(np.random.default_rng(0).uniform(0, 300, 300))
    series = read_series(pd.DataFrame({"time": time, "x": 3 + np.sin(time / 3)}))
    networks, grid = interpolate(series, 3, 0.0, 0, Progress()), np.linspace(5, 295, 6000)
    values, slopes = networks.evaluate(0, 0, grid)[:, 0]
    assert len(networks.pieces[0, 0]) == 3
    np.testing.assert_allclose(slopes[1:-1], np.gradient(values, grid)[1:-1], atol=2e-3)


def test_noise_gets_a_warning_and_a_cycle_does_not(cycle):
    noise = pd.DataFrame({"time": range(60), "noise": np.exp(np.random.default_rng(0).normal(size=60))})
    assert "No pattern was found in 'noise'" in said(fit(read_series(noise), "bngm"), "warning")
    assert not said(fit(cycle, "bngm"), "warning")


def test_more_smoothness_follows_the_points_less(cycle):
    fits = [fit(cycle, "bngm", smoothness=each, prior_sd=0.1).quality()["density_r2"].mean() for each in (-3, 0, 3)]
    assert fits[0] > fits[1] > fits[2]


def test_a_trait_is_fitted_as_a_plain_rate_and_time_as_an_input():
    time = np.linspace(0, 20, 80)
    table = pd.DataFrame({"time": time, "x": np.sin(time), "v": np.cos(time), "n": np.exp(0.01 * (time - 10) ** 2)})
    found = links(fit(read_series(table, traits=["x", "v"]), "bngm", time_as_input=True))["mean_effect"]
    assert found["v", "x"] == pytest.approx(1, abs=0.05) and found["x", "v"] == pytest.approx(-1, abs=0.05)
    assert found["Elapsed time", "n"] == pytest.approx(0.02, rel=0.1)


def test_idle_inputs_are_dropped():
    table = linear_cycle().assign(idle=lambda table: np.sin(table["time"] * 0.23))
    result = fit(read_series(table, drivers=["idle"]), "bngm", drop_inputs=True, activation="identity")
    found = links(result)["mean_effect"]
    assert found["idle", "sp1"] == 0 and found["sp2", "sp1"] < -0.7
    assert "Dropped as idle" in said(result)


def test_widths_can_be_given_for_all_or_for_one(cycle):
    assert "cross_validation" not in fit(cycle, "bngm", prior_sd=0.3).detail_names
    result = fit(cycle, "bngm", prior_sd={"sp1": 0.3}, hold_out=True)
    curves, process = result.details("cross_validation"), result.details("process")
    assert process["prior_sd"].tolist() == [0.3, curves.loc[curves["validation"].idxmin(), "prior_sd"]]
    assert set(curves["target"]) == {"sp2"} and (process["test_r2"] > 0.9).all()


@pytest.mark.parametrize(("runs", "first_fold"), [(1, [0, 1, 2, 3]), (2, [0, 1, 6, 7]), (4, [0, 1, 2, 9, 10, 11])])
def test_folds_are_blocks_or_whole_runs(runs, first_fold):
    regression = Regression(
        np.zeros((12, 1)), np.zeros(12), np.arange(12) * runs // 12, np.ones(12, bool), (0,), "identity"
    )
    assert np.flatnonzero(folds(regression)[0]).tolist() == first_fold


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_sd": -1}, "prior_sd is '-1'"), ({"process_samples": 2.5}, "whole number"), ({"seed": -1}, "seed"),
        ({"activation": "relu"}, "one of"), ({"priorsd": 1}, "Its options are"), ({"method": "x"}, "no method"),
        ({"forbid": [("sp1", "cod")]}, "no species named 'cod'"), ({"forbid": ["ab"]}, "list of pairs"),
    ],
)  # fmt: skip
def test_bad_options_are_named(cycle, options, message):
    with pytest.raises(InputError, match=message):
        fit(cycle, **{"method": "bngm", **options})


@pytest.mark.parametrize("seed", range(3))
def test_signs_of_the_papers_series(seed):
    found = links(fit(read_series(real("TS_HL")), "bngm", seed))
    assert found["mean_effect"]["Lynx", "Hare"] < 0 < found["mean_effect"]["Hare", "Lynx"]
    assert (found["contribution_share"][[("Lynx", "Hare"), ("Hare", "Lynx")]] > 0.5).all()
    for name in ("TS_AFR1", "TS_AFR2", "TS_AFR3"):
        effect = links(fit(read_series(real(name)), "bngm", seed))["mean_effect"]
        assert effect["R", "G"] < 0 and effect["R", "B"] < 0 and effect["G", "R"] > 0


def test_maizuru_runs_with_temperature_as_a_driver():
    table = fit(papers.maizuru(real("TS_Ushio")), "bngm").interactions()
    assert len(table) == 11 * 12 and "bot.t" not in set(table["target"]) and np.isfinite(table["mean_effect"]).all()
