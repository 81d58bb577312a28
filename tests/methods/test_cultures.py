"""Species grown alone and together: the setting, and links that show in a treatment."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, fit, read_series
from bngm_core.data.events import Dilution
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.methods.state_space.experiments import Contrasts
from bngm_core.methods.state_space.verdicts import with_experiments
from tests.known import links


def cultures(effects, seed=0, unit="day", limit=0.0):
    """Three species, alone and in pairs, twice each."""
    rng, parts = np.random.default_rng(seed), []
    for number, members in enumerate([[0], [1], [2], [0, 1], [0, 2], [1, 2]] * 2):
        density, course = 0.05 * np.isin(range(3), members), []
        for _ in range(14):
            course.append(density * np.exp(rng.normal(0, 0.15, 3)))
            for _ in range(10):
                density = density * np.exp(0.1 * (0.8 + effects @ density) + rng.normal(0, 0.03, 3))
        seen = np.where(np.array(course) < limit, 0, course)
        parts.append(pd.DataFrame(seen, columns=list("abc")).assign(time=range(14), jar=f"j{number}"))
    return read_series(pd.concat(parts), time="time", replicate="jar", time_unit=unit)


COMPETING = np.array([[-0.8, -0.5, 0], [0, -0.8, 0], [0, 0, -0.8]])


def codes(result):
    return {note.code for note in result.notes}


def confounders(result):
    return set(result.details("causes")["cause"])


def test_cultures_are_known_by_their_design_and_show_their_one_link():
    result = fit(cultures(COMPETING))
    assert "laboratory" in codes(result) and confounders(result) == {"sites"}
    found = links(result).query("source != target and supported")
    assert list(found.index) == [("b", "a")] and found["mean_effect"].item() == pytest.approx(-0.5, rel=0.25)


def test_an_experiment_supports_its_link_and_tells_of_it_in_the_methods():
    result = fit(cultures(COMPETING))
    shown = links(result).query("evidence == 'experiment'")
    assert list(shown.index) == [("b", "a")] and shown["supported"].item() and shown["direction"].item() == -1
    assert "replicated cultures with and without the source" in methods_paragraph(result.fit)[0]


def test_a_contrast_among_other_species_needs_the_growth_models_sign():
    """The cultures say that b and c raise a, and the model that they lower it."""
    series, z = cultures(COMPETING), np.array([[0, 4.0, 4.0], [0, 0, 0], [0, 0, 0]])
    fitted = {
        "direction": -1,
        "standardised_lower": -0.5,
        "standardised_upper": -0.1,
        "link_probability": 0.3,
        "evidence": "open",
    }
    columns = {name: np.full((3, 3), value) for name, value in fitted.items()}
    judged, notes = with_experiments(series, columns, Contrasts(z, np.tile([False, False, True], (3, 1))))
    assert judged["evidence"][0].tolist() == ["open", "experiment", "open"]
    assert judged["direction"][0].tolist() == [-1, 1, -1] and [note.fields["source"] for note in notes] == ["b"]


def test_a_sham_experiment_supports_no_more_links_than_chance():
    tables = pd.concat(fit(cultures(np.diag(np.diag(COMPETING)), seed)).interactions() for seed in range(10))
    assert (tables["evidence"] == "experiment").sum() <= 6  # of 60, where a test at 5% exceeds 6 three times in 100


def test_sites_that_differ_from_the_start_are_no_experiment():
    rng, parts = np.random.default_rng(0), []
    for number, levels in enumerate([[10, 0], [3, 5], [0, 5]] * 3):
        seen = levels * rng.lognormal(0, 0.1, (14, 2))
        parts.append(pd.DataFrame(seen, columns=list("ab")).assign(time=range(14), site=f"s{number}"))
    series = read_series(pd.concat(parts), time="time", replicate="site", time_unit="day")
    assert links(fit(series))["evidence"]["b", "a"] != "experiment"
    assert links(fit(series, setting="laboratory"))["evidence"]["b", "a"] == "experiment"


def test_sites_that_lack_a_species_by_chance_are_no_cultures():
    table = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (60, 3)), columns=list("abc"))
    table = table.assign(time=list(range(15)) * 4, site=np.repeat(list("ABCD"), 15))
    table.loc[table["site"] == "D", "c"] = 0
    assert "laboratory" not in codes(fit(read_series(table, replicate="site"), allow=[]))


def test_mixtures_alone_get_a_warning():
    series = cultures(COMPETING)
    assert "mixtures_only" not in codes(fit(series))
    mixed = fit(series.rows(series.present.sum(axis=1) > 1))
    assert "mixtures_only" in codes(mixed) and "it could be far more" in mixed.summary()[0]


def test_the_setting_can_be_given_and_long_records_are_of_the_field():
    series = cultures(COMPETING)
    field, told = fit(series, setting="field"), fit(series, setting="laboratory", allow=["drift"])
    assert "laboratory" not in codes(field) | codes(told) | codes(fit(cultures(COMPETING, unit="year"), allow=[]))
    assert {"partners", "weather"} <= confounders(field) and confounders(told) == {"drift"}
    with pytest.raises(InputError, match="setting is 'jar'. Give one of 'automatic', 'field'"):
        fit(series, setting="jar")


@pytest.mark.parametrize("seed", range(3))
def test_a_source_that_drives_its_target_below_detection_lowers_its_growth(seed):
    series = cultures(np.array([[-0.8, -3.0, 0], [0, -0.8, 0], [0, 0, -0.8]]), seed, limit=0.01)
    assert (series.observed[series.run == 3, 0] == 0).sum() >= 5
    result = fit(series)
    link = links(result).loc["b", "a"]
    assert link["supported"] and link["mean_effect"] < 0 and "absent_for_a_time" not in codes(result)


@pytest.mark.parametrize("gap", [0.25, 0.75])
def test_rates_and_effects_come_back_from_cultures_that_are_diluted_daily(gap):
    rng, parts, effects = np.random.default_rng(0), [], 5 * COMPETING
    for number, members in enumerate([[0], [1], [2], [0, 1], [0, 2], [1, 2]] * 2):
        density, course = 0.05 * np.isin(range(3), members), []
        for tick in range(601):
            course.append(density * np.exp(rng.normal(0, 0.05, 3)))
            density = density / (10 if tick and tick % 100 == 0 else 1)
            density = density * np.exp(0.01 * (4 + effects @ density) + rng.normal(0, 0.005, 3))
        table = pd.DataFrame(course, columns=list("abc")).assign(time=np.arange(601) / 100, jar=f"j{number}")
        parts.append(table[:: int(100 * gap)])
    series = read_series(pd.concat(parts), time="time", replicate="jar", time_unit="day")
    result = fit(replace(series, dilutions=tuple(Dilution(day, 10.0) for day in range(1, 6))), dynamics="continuous")
    found = links(result)
    assert ((found["lower"] <= effects.ravel()) & (effects.ravel() <= found["upper"])).sum() >= 7
    assert found.query("source != target")["mean_effect"].tolist() == pytest.approx([-2.5, 0, 0, 0, 0, 0], 0.2, 0.2)
    assert list(found.query("source != target and supported").index) == [("b", "a")]
    alone = result.growth_rates().query("replicate == 'j1' and target == 'b'")
    fitted = result.trajectory().query("replicate == 'j1' and variable == 'b'")["mean"].to_numpy()
    assert alone["smoothed"].to_numpy() == pytest.approx(4 - 4 * fitted, abs=0.4)


def test_cultures_with_only_an_inoculum_and_a_yield_show_their_links():
    effects, signs = -np.eye(8) - 0.6 * np.roll(np.eye(8), 1, axis=1), []
    for rng in (np.random.default_rng([seed, 5]) for seed in range(3)):
        members = np.array([np.isin(range(8), rng.choice(8, rng.integers(1, 5), replace=False)) for _ in range(80)])
        first = last = 0.02 * members / members.sum(axis=1, keepdims=True)
        for _ in range(300):
            last = last * np.exp(0.045 * (1 + last @ effects.T))
        table = pd.DataFrame(np.vstack([first, last * rng.lognormal(0, 0.1, last.shape)]), columns=list("ABCDEFGH"))
        table = table.assign(day=np.repeat([0, 3], 80), jar=np.tile(range(80), 2))
        found = fit(read_series(table, "day", replicate="jar"), setting="laboratory").interactions()
        signs.append((found["direction"] * found["supported"]).to_numpy().reshape(8, 8))
    assert (np.array(signs)[:, effects == -0.6] == -1).mean() > 0.8
    assert np.abs(signs)[:, effects == 0].mean() < 0.1
