"""The answer moves smoothly with the data, and is not too sure where sources move as one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import scoring, systems
from benchmarks.answers.trials import generations
from benchmarks.cases import Case
from benchmarks.field import communities
from benchmarks.links import as_series
from bngm_core import fit, read_series
from bngm_core.methods.running import refit
from bngm_core.runtime.work import Progress
from tests.known import links

PROBABILITIES = ["link_probability", "sign_probability"]


def blooms():
    """Two of five species compete, and all range over orders of magnitude."""
    rng, logs = np.random.default_rng(0), np.zeros((70, 5))
    for k in range(69):
        logs[k + 1] = 0.6 * logs[k] - 0.5 * logs[k, 1] * (np.arange(5) == 0) + rng.normal(0, 1.0, 5)
    return pd.DataFrame(np.exp(logs)).add_prefix("sp").assign(time=np.arange(70))


def test_neither_rounding_nor_order_nor_units_decide_the_links():
    table, names = blooms(), [f"sp{k}" for k in range(5)]
    nudged = table * (1 + 1e-3 * np.random.default_rng(1).normal(size=table.shape) * (table.columns != "time"))
    turned = (table[names[::-1]] * [1, 10, 1000, 0.01, 7]).assign(time=table["time"])
    first, second, third = (links(fit(read_series(each))).sort_index() for each in (table, nudged, turned))
    assert first["supported"]["sp1", "sp0"]
    np.testing.assert_allclose(first[PROBABILITIES], second[PROBABILITIES], atol=0.02)
    np.testing.assert_allclose(first[PROBABILITIES], third[PROBABILITIES], atol=1e-4)


def test_how_widely_a_bystander_swings_does_not_change_the_others_effects():
    rng = np.random.default_rng(0)
    table = systems.observe(systems.sparse_web(3, rng, 2), np.arange(60.0), rng, 0.05, 0.15)[0]
    noise = rng.normal(size=(60, 2))
    noise /= noise.std(axis=0)
    first, second = (
        fit(read_series(table.assign(x=np.exp(sd * noise[:, 0]), y=np.exp(0.5 * noise[:, 1]))))
        .interactions()
        .query("source != 'x' and target != 'x'")
        for sd in (0.98, 1.02)
    )
    np.testing.assert_allclose(first["standardised_effect"], second["standardised_effect"], atol=0.02)


def test_a_refit_keeps_to_the_dynamics_of_the_first_fit():
    swinging = generations(lambda _, past: -0.8 * past[-1], 100, np.random.default_rng(0))
    first = fit(read_series(swinging), allow=[]).fit  # no flow overshoots at every step
    flow = refit(replace(first, growth=replace(first.growth, step=0.0)), first.series, Progress())
    assert refit(first, first.series, Progress()).growth.step == first.growth.step == 1 and not flow.growth.step


def cyclic_competitors(seed):
    """Each beats the next and loses to the last, so their total barely varies. All six links are negative."""
    matrix = -np.array([[1, 1.5, 0.4], [0.4, 1, 1.5], [1.5, 0.4, 1]])
    system = systems.lotka_volterra(matrix, np.full(3, 1 / 2.9), np.array([0.7, 0.2, 0.1]))
    return Case("", "", *systems.observe(system, 1.5 * np.arange(80), np.random.default_rng(seed), 0.05, 0.03))


def test_the_intervals_of_close_competitors_hold_the_truth():
    scored = scoring.score(scoring.product("refined"), map(cyclic_competitors, range(8)))
    figures = scoring.figures(scored)
    assert figures["reversed"] == 0 and figures["found"] >= 0.2 and figures["covered"] >= 0.8


def synchronous(shocks, error, seed):
    """Ten species that do not interact, and share shocks or an error of sampling that dwarf their own noise."""
    rng, logs = np.random.default_rng(seed), np.zeros((50, 10))
    for k in range(49):
        logs[k + 1] = 0.5 * logs[k] + rng.normal(0, shocks) + rng.normal(0, 0.1, 10)
    logs += rng.normal(0, error, (50, 1)) + rng.normal(0, 0.05, logs.shape)
    return read_series(pd.DataFrame(np.exp(logs)).add_prefix("sp").assign(time=np.arange(50)))


@pytest.mark.parametrize(("shocks", "error"), [(0.4, 0.0), (0.0, 0.4), (0.2, 0.5)])
def test_many_species_that_swing_together_are_not_linked(shocks, error):
    results = [fit(synchronous(shocks, error, seed), allow=["weather"]) for seed in range(6)]
    assert sum(len(each.interactions().query("supported and source != target")) for each in results) <= 6  # of 540
    assert all(each.details("causes")["probability"].min() > 0.9 for each in results)


def test_a_large_shared_error_does_not_free_the_links_of_a_large_community():
    case = communities.shared_error(np.random.default_rng([201, 1, 2]), 25, 0, 60)
    table = fit(as_series(case), dynamics="continuous").interactions()
    assert table.query("source != target")["supported"].mean() < 0.01


def test_shared_shocks_are_found_in_a_large_community():
    case = communities.shared_shocks(np.random.default_rng([103, 0, 3]), 25, 20, 120)
    result = fit(as_series(case), allow=["drift", "weather"])
    supported = result.interactions()["supported"].to_numpy().reshape(25, 25)
    assert result.details("causes").query("cause == 'weather'")["probability"].min() > 0.9
    assert supported[case.signs == 0].mean() < 0.02
