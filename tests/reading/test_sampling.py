"""Surveys, known errors, catches, and the columns that describe whole runs."""

import argparse
import shlex

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, describe, fit, load, read_series
from bngm_core.data.sampling import log_catchabilities
from bngm_core.export.flags import add_flags, as_flags, given
from bngm_core.reading.describe import outlined
from bngm_core.reading.read import read
from bngm_core.reading.roles import Role, assigned
from tests.known import noted

TRUE = np.random.default_rng(0).lognormal(4, 0.3, (20, 2))
COD, SPRAT = TRUE.T
STOCK = pd.DataFrame({"Year": range(2001, 2021), "Cod": COD, "Sprat": SPRAT})
SCALED = STOCK.assign(Cod=8 * COD, Sprat=3 * SPRAT)
SURVEYS = pd.concat([STOCK[:14].assign(Gear="net"), SCALED[8:].assign(Gear="trawl")], ignore_index=True)


def long(table, *keys):
    return table.melt(["Year", *keys], ["Cod", "Sprat"], "Species", "Biomass")


@pytest.mark.parametrize("table", [SURVEYS, long(SURVEYS, "Gear"), SURVEYS.replace({"net": 1, "trawl": 2})])
def test_surveys_become_one_index_on_the_scale_of_the_first(table):
    series = read_series(table, survey="Gear")
    assert series.species == ("Cod", "Sprat") and len(series.sampling.surveys) == 2
    np.testing.assert_allclose(series.values, TRUE)
    first, second = series.sampling.by_survey.transpose(1, 0, 2)
    np.testing.assert_allclose(first[:14], TRUE[:14])
    np.testing.assert_allclose(second[8:], TRUE[8:] * [8, 3])
    assert np.isnan(first[14:]).all() and np.isnan(second[:8]).all()
    assert not [note for note in series.notes if note.kind == "changed" or note.answers]


def test_catchabilities_are_those_of_a_regression_on_rows_and_surveys():
    rng = np.random.default_rng(1)
    logs = np.where(rng.random((30, 3)) < 0.6, rng.normal(size=(30, 3)), np.nan)
    rows, surveys = np.nonzero(np.isfinite(logs))
    design = np.column_stack([np.eye(30)[rows], np.eye(3)[surveys][:, 1:]])
    q, overlap = log_catchabilities(logs)
    np.testing.assert_allclose(q, [0, *np.linalg.lstsq(design, logs[rows, surveys])[0][-2:]])
    assert overlap


def test_surveys_that_never_overlap_are_put_level_with_a_warning():
    series = read_series(pd.concat([STOCK[:10].assign(Gear="net"), SCALED[10:].assign(Gear="trawl")]), survey="Gear")
    np.testing.assert_allclose(series.logged[:10].mean(axis=0), series.logged[10:].mean(axis=0))
    assert noted(series, "surveys_apart").kind == "warning"


def test_each_survey_has_its_own_limit_and_may_not_measure_a_species():
    table = SURVEYS.copy()
    table.loc[25, "Cod"] = 0
    table.loc[table["Gear"] == "net", "Sprat"] = 0
    series = read_series(table, survey="Gear")
    assert series.sampling.by_survey[19, 1, 0] == pytest.approx(8 * COD[8:19].min() / 2)
    assert series.observed[19, 0] == 0 < series.values[19, 0]
    np.testing.assert_allclose(series.values[:, 1], [*[np.nan] * 8, *3 * SPRAT[8:]])


def test_a_value_needs_its_survey():
    with pytest.raises(InputError, match="row 2, column B .* no survey"):
        read_series(SURVEYS.assign(Gear=["", *SURVEYS["Gear"][1:]]), time="Year", survey="Gear")


def test_errors_become_coefficients_of_variation():
    table = STOCK.assign(a=[np.nan, 0, *[0.2] * 18], b=0.1 * SPRAT)
    series = read_series(table, cv={"Cod": "a"}, se={"Sprat": "b"})
    assert series.species == ("Cod", "Sprat") and noted(series, "errors_unknown").fields["samples"] == 2
    np.testing.assert_allclose(series.sampling.cv[:, 0], np.column_stack([[np.nan] * 2 + [0.2] * 18, [0.1] * 20]))
    twice = read_series(pd.concat([table, table]), cv={"Cod": "a"}, se={"Sprat": "b"})
    np.testing.assert_allclose(twice.sampling.cv, series.sampling.cv / np.sqrt(2))


def test_a_long_table_has_one_column_for_all_species():
    table = long(SURVEYS, "Gear")
    table["CV"] = np.where(table["Species"] == "Cod", 0.1, 0.2) + (table["Gear"] == "trawl")
    table["Landed"] = np.where(table["Species"] == "Cod", 5, 7)
    both = {"cv": dict.fromkeys(["Cod", "Sprat"], "CV"), "catches": dict.fromkeys(["Cod", "Sprat"], "Landed")}
    sampling = read_series(table, survey="Gear", **both).sampling
    np.testing.assert_allclose(sampling.cv[10], [[0.1, 0.2], [1.1, 1.2]])
    np.testing.assert_array_equal(sampling.catches, [[5, 7]] * 20)


def test_a_catch_needs_no_sample_and_a_blank_one_is_told():
    table = STOCK.assign(Cod=[np.nan, *COD[1:]], Landed=[500, np.nan, *COD[2:] / 4])
    series = read_series(table, catches={"Cod": "Landed"})
    np.testing.assert_allclose(series.sampling.catches, np.column_stack([[500, 0, *COD[2:] / 4], np.zeros(20)]))
    assert noted(series, "blank_catches").kind == "warning" and "2002" in noted(series, "blank_catches").text


@pytest.mark.parametrize(
    ("table", "choices", "message"),
    [
        (STOCK.assign(x=[1, COD[1], *[1] * 18]), {"catches": {"Cod": "x"}}, "At 2002, the catch of 'Cod' is .* only"),
        (STOCK.assign(x=-1.5), {"catches": {"Cod": "x"}}, "row 2, column D .* negative"),
        (SURVEYS.assign(x=np.arange(26) / 9), {"catches": {"Cod": "x"}, "survey": "Gear"}, "At 2009, .* differs"),
        (STOCK.assign(x=20), {"cv": {"Cod": "x"}}, "as a fraction"),
        (STOCK.assign(x=0.2), {"cv": {"Cod": "x"}, "se": {"Cod": "x"}}, "both a cv and an se"),
        (STOCK.assign(x=0.2), {"cv": {"Ling": "x"}}, "no species named 'Ling'"),
        (STOCK.assign(x=0.2), {"cv": "x"}, "Give it as {species: column}"),
        (STOCK.round().assign(x=2), {"catches": {"Cod": "x"}, "observation": "counts"}, "is for densities"),
        (SURVEYS.round(), {"survey": "Gear", "observation": "reads"}, "is for densities"),
    ],
)
def test_refusals(table, choices, message):
    with pytest.raises(InputError, match=message):
        read_series(table, **choices)


BAYS = pd.concat(
    SURVEYS.assign(Bay=bay, Zone=zone, Depth=depth, Landed=k + 1, Boat=[*"ab"] * 13, Err=0.1 * (k + 1))
    for k, (bay, zone, depth) in enumerate([("A", "open", 10), ("B", "open", 20.5), ("C", "closed", 10)])
)
ALL = {"replicate": ["Bay"], "survey": "Gear", "cv": {"Sprat": "Err"}, "catches": {"Sprat": "Landed"}}


def test_parts_of_a_series_keep_their_sampling_and_levels():
    series = read_series(BAYS, **ALL)
    assert series.run_levels["Zone"] == ("open", "open", "closed") and series.run_levels["Depth"] == (
        "10",
        "20.5",
        "10",
    )
    assert "Boat" not in series.run_levels
    part = series.rows(series.run != 1).columns(["Sprat"])
    assert part.run_levels["Zone"] == ("open", "closed") and "Depth" not in part.run_levels
    np.testing.assert_array_equal(part.sampling.catches, [[1]] * 20 + [[3]] * 20)
    np.testing.assert_array_equal(part.sampling.by_survey[:20, :, 0], series.sampling.by_survey[:20, :, 1])
    np.testing.assert_allclose(series.alone(1).sampling.cv[10], [[np.nan, 0.2]] * 2)


def test_an_event_between_samples_adds_a_row_without_a_catch():
    events = pd.DataFrame({"name": ["spill"], "start": [2003.2], "end": [2003.6]})
    series = read_series(STOCK.assign(x=2), catches={"Cod": "x"}, events=events)
    assert series.sampling.catches[:5, 0].tolist() == [2, 2, 2, 0, 2]


def test_they_are_saved(tmp_path):
    series = read_series(BAYS, **ALL)
    fit(series, allow=[]).save(tmp_path / "bays.bngm")
    again = load(tmp_path / "bays.bngm").series
    assert again.run_levels == series.run_levels and again.sampling.surveys == ("net", "trawl")
    np.testing.assert_equal(again.sampling.arrays, series.sampling.arrays)


def test_they_are_flags():
    add_flags(parser := argparse.ArgumentParser())
    assert given(parser.parse_args(shlex.split(as_flags(ALL))))[0] == ALL


def test_they_are_roles_with_their_species():
    table = STOCK.assign(sprat_cv=SPRAT / 500, Landed=COD / 4)
    choices = {}
    for name, role, of in [
        ("sprat_cv", Role.CV, ()),
        ("Landed", Role.CATCHES, ()),
        ("Landed", Role.CATCHES, ["Sprat"]),
    ]:
        choices |= assigned(outlined(read(table, choices)).columns, [name], role, choices, of)
    assert choices == {"cv": {"Sprat": "sprat_cv"}, "catches": {"Sprat": "Landed"}}
    described = describe(table, **choices)[["role", "reason"]][3:]
    assert described.to_numpy().tolist() == [["error (CV)", "of 'Sprat'"], ["catches", "of 'Sprat'"]]
