"""A name alone changes nothing, and values are checked against their role."""

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from bngm_core.data.cautions import missed_surveys
from tests.known import give, noted, read_text, said

PREY = np.array([40, 60, 64, 51, 29, 16, 21, 40, 60, 64, 50, 29])
PREDATOR = np.array([5, 9, 15, 19, 18, 12, 7, 5, 9, 15, 19, 18])
THIRD = np.array([11, 8, 9, 14, 22, 30, 26, 17, 10, 8, 12, 20])
BOTH = np.column_stack([PREY, PREDATOR])
TABLE = pd.DataFrame({"Year": range(2001, 2013), "Vole": PREY, "Weasel": PREDATOR})
LONG = TABLE.melt("Year", var_name="Species", value_name="Count")
HOURS = np.array([0, 6, 24, 30, 48, 54, 72, 96, 120, 126, 168, 174])


def timed(name, times):
    return pd.DataFrame({name: times, "Vole": PREY, "Weasel": PREDATOR})


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Year (BC/AD)", range(-500, 700, 100)),
        ("Year BCE", range(-1200, 0, 100)),
        ("Year (BC)", range(1990, 2002)),
        ("Days before/after treatment", range(-4, 8)),
        ("Day (before feeding)", range(12)),
        ("Age (ka)", range(12)),
    ],
)
def test_time_is_not_reversed_on_a_name_alone(name, times):
    with pytest.raises(InputError, match="which way time runs") as caught:
        read_series(timed(name, times))
    forwards, backwards = (read_series(timed(name, times), **each.choices) for each in caught.value.answers)
    np.testing.assert_array_equal(forwards.observed, BOTH)
    np.testing.assert_array_equal(backwards.observed, BOTH[::-1])


@pytest.mark.parametrize("name", ["cal yr BP", "Years before present", "Year BC"])
def test_time_is_reversed_where_the_values_agree_with_the_name(name):
    np.testing.assert_array_equal(read_series(timed(name, range(-40, 2360, 200))).observed, BOTH[::-1])


def test_an_identifier_is_never_the_time_and_an_unknown_name_is_asked_about():
    with pytest.raises(InputError, match="No column looks like time"):
        read_series(timed("gbifID", range(7000, 7012)))
    assert noted(read_series(timed("x", range(12))), "time_in_doubt").fields == {"column": "x"}
    assert not noted(read_series(timed("x", range(12)), time="x"), "time_in_doubt")


@pytest.mark.parametrize("name", ["Phage T4", "Signal crayfish", "Bacillus sp. PH3", "Snow goose", "Day gecko", "Host"])
def test_a_word_in_the_name_of_a_species_does_not_drop_it(name):
    series = read_series(TABLE.assign(**{name: THIRD}))
    assert series.species == ("Vole", "Weasel", name) and not noted(series, "role_in_doubt")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Temperature", THIRD),
        ("gpsLat", 51 + THIRD / 100),
        ("qVole", 1 + THIRD % 3),
        ("Vole SE", PREY / 7),
        ("kill rate", THIRD / 9),
        ("pH", 6 + THIRD / 20),
        ("sampleID", 900 + np.argsort(THIRD)),
    ],
)
def test_a_column_is_left_out_unasked_where_its_values_agree_with_its_name(name, values):
    series = read_series(TABLE.assign(**{name: values}))
    assert series.species == ("Vole", "Weasel") and name in said(series) and not noted(series, "role_in_doubt")


@pytest.mark.parametrize(
    ("name", "values", "used"),
    [
        ("TP", THIRD, False),
        ("depthBottom", THIRD, False),
        ("meandepth", THIRD, False),
        ("Temp", 100 * THIRD, False),
        ("Simpson's stopper", THIRD, False),
        ("Harvest", THIRD, False),
        ("All voles", THIRD, False),
        ("MON", THIRD, True),
        ("warmed", THIRD % 2, True),
        ("per m2", PREY * 6.85, True),
        ("mean age", THIRD, True),
        ("ECBottom", THIRD, True),
        ("NAO", THIRD / 7, True),
    ],
)
def test_a_column_of_plausible_abundances_is_asked_about(name, values, used):
    table = TABLE.assign(**{name: values})
    question = noted(series := read_series(table), "role_in_doubt")
    assert (name in series.species) == used and question.kind == "warning" and question.fields["names"] == [name]
    confirmed = read_series(table, **question.answers[0].choices)
    assert confirmed.species == series.species and not noted(confirmed, "role_in_doubt")
    for role in ("species", "driver", "left out"):
        changed = read_series(table, **give(table, role, name))
        assert (name in changed.species, name in changed.drivers) == (role == "species", role == "driver")


def test_names_alone_do_not_leave_a_table_without_species():
    assert read_series(pd.DataFrame({"hour": HOURS, "OD600": PREY / 100})).species == ("OD600",)


def test_the_value_column_is_one_that_differs_between_the_species_of_a_sample():
    jars = pd.concat([LONG.assign(jarID=1, temperature=15), LONG.assign(jarID=2, temperature=20)])
    jars = jars.rename(columns={"Species": "identified_species", "Count": "species_biomass"})
    jars["total_biomass"] = np.tile(PREY + PREDATOR, 4) * jars["jarID"]
    assert read_series(jars).species == ("Vole", "Weasel")
    flagged = LONG.rename(columns={"Count": "x"}).assign(is_prey=np.repeat([1, 2], 12))
    np.testing.assert_array_equal(read_series(flagged).observed, BOTH)


def test_a_value_column_or_a_species_column_that_is_only_likely_is_asked_about():
    rivals = LONG.assign(corrected=2 * LONG["Count"])
    assert "'corrected'" in noted(read_series(rivals), "value_in_doubt").text
    np.testing.assert_array_equal(read_series(rivals, **give(rivals, "value", "corrected")).observed, 2 * BOTH)
    lakes = LONG.rename(columns={"Species": "See"})
    assert noted(read_series(lakes), "species_in_doubt").fields == {"column": "See"}
    assert read_series(lakes, **give(lakes, "run", "See")).replicates == ("Vole", "Weasel")
    apart = pd.DataFrame({"Day": range(24), "Species": ["Vole", "Weasel"] * 12, "x": BOTH.ravel()})
    assert noted(read_series(apart), "species_in_doubt").fields == {"column": "Species"}
    assert read_series(apart, **give(apart, "species' name", "Species")).species == ("Vole", "Weasel")
    coded = pd.concat([LONG.assign(FocalSpecies=name) for name in ("sedge", "rush")]).rename(
        columns={"Species": "Short"}
    )
    assert "'Short' could name them too" in noted(read_series(coded), "species_in_doubt").text


@pytest.mark.parametrize(("column", "labels"), [("lakeID", ["N", "S"]), ("set", [1, 2]), ("dose", [0.5, 2.5])])
def test_averaging_names_the_column_that_tells_the_rows_apart_though_a_row_is_repeated(column, labels):
    first, second = TABLE.assign(**{column: labels[0]}), TABLE.assign(Vole=THIRD, Weasel=PREY, **{column: labels[1]})
    table = pd.concat([first, second, second.tail(1)])
    question = noted(read_series(table), "averaged")
    assert question.kind == "warning" and question.fields["columns"] == [column] and f"'{column}'" in question.text
    np.testing.assert_array_equal(read_series(table, **question.answers[0].choices).observed[:12], BOTH)


def test_averaging_names_every_factor_of_a_design():
    design = [(strain, flask, dose) for strain in "DT" for flask in (1, 2) for dose in (0, 0.25, 0.5, 1)]
    table = pd.concat([TABLE.assign(strain=a, replicate=b, conc=c) for a, b, c in design])
    table[["Vole", "Weasel"]] += np.random.default_rng(0).integers(0, 9, (len(table), 2))
    series = read_series(table)
    assert series.species == ("Vole", "Weasel")
    assert set(noted(series, "averaged").fields["columns"]) == {"strain", "replicate", "conc"}


def test_only_copies_are_averaged_without_a_question():
    assert noted(read_series(pd.concat([TABLE, TABLE.tail(1)])), "averaged").kind == "changed"
    assert noted(read_series(pd.concat([TABLE, TABLE.tail(1).assign(Vole=3)])), "averaged").kind == "warning"


def test_two_samples_in_a_day_stay_two_or_are_asked_about():
    moments = pd.Timestamp("2020-05-04 09:00") + pd.to_timedelta(HOURS, "h")
    table = timed("date", moments.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(read_series(table.assign(time=moments.hour)).observed, BOTH)
    elapsed = table.assign(hours=HOURS)
    assert noted(read_series(elapsed), "averaged").fields["columns"] == ["hours"]
    np.testing.assert_array_equal(read_series(elapsed, **give(elapsed, "time", "hours")).labels, HOURS)


def test_records_that_were_not_used_are_warned_of():
    text = "2000,33,4\n" + TABLE.to_csv(index=False)
    assert noted(read_text(text, header_row=2), "unused_records").fields == {"lines": [1]}


def test_a_column_is_not_lost_behind_a_species_of_the_same_name():
    series = read_series(LONG.assign(Vole=np.tile(THIRD, 2)), value_column="Count", drivers=["Vole (column)"])
    np.testing.assert_array_equal(series.observed, np.column_stack([BOTH, THIRD]))


def test_a_row_with_a_time_and_values_is_no_footer():
    table = TABLE.copy()
    table.insert(0, "Record", [*range(1, 10), *["unchecked"] * 3])
    np.testing.assert_array_equal(read_text(table.to_csv(index=False)).observed, BOTH)


@pytest.mark.parametrize("empty", ["NA,NA", ",", ""])
def test_an_empty_sample_keeps_its_place_in_time(empty):
    rows = [empty if k in (3, 7) else f"{prey},{predator}" for k, (prey, predator) in enumerate(BOTH)]
    series = read_text("\n".join(["Vole,Weasel", *rows]), time="row number")
    assert series.labels.tolist() == [1, 2, 3, 5, 6, 7, 9, 10, 11, 12] and noted(series, "empty_rows")
    spaced = read_text(TABLE[["Vole", "Weasel"]].to_csv(index=False, lineterminator="\n\n"), time="row number")
    assert spaced.labels.tolist() == list(range(1, 13))


def test_other_holds_all_that_top_left_out():
    last = np.arange(12) == 11
    table = TABLE.assign(Shrew=THIRD, Mole=1 * last, Stoat=2 * last, Owl=3 * last)
    np.testing.assert_array_equal(read_series(table, top=2).observed.sum(axis=1), table.iloc[:, 1:].sum(axis=1))


@pytest.mark.parametrize(("column", "code"), [("Vole", 999), ("Vole", 9999), ("Temp", -999), ("Temp", -99.9)])
@pytest.mark.parametrize("often", [1, 3, 7])
def test_a_code_for_missing_is_asked_about_however_often_it_occurs(column, code, often):
    table = TABLE.assign(Temp=THIRD / 4 - 3)
    table.loc[2 : 1 + often, column] = code
    question = noted(read_series(table, drivers=["Temp"]), "missing_code")
    assert question.kind == "warning" and "row 4" in question.text and question.fields["names"] == [column]
    assert np.isnan(read_series(table, drivers=["Temp"], **question.answers[0].choices).observed).sum() == often


def test_a_code_is_seen_before_interpolation_and_an_ordinary_99_is_none():
    weather = pd.DataFrame({"Year": np.arange(2000.5, 2013), "Temp": np.append(THIRD, -999)})
    assert noted(read_series(TABLE, drivers=["Temp"], driver_file=weather), "missing_code")
    assert not noted(read_series(TABLE.assign(Vole=PREY + 35)), "missing_code")


def test_logarithms_are_undone_if_their_base_is_known_and_warned_of_if_not():
    logs = LONG.assign(Count=np.log10(1e5 * LONG["Count"]))
    series = read_series(logs.rename(columns={"Count": "log10_CFU"}))
    np.testing.assert_allclose(series.observed, 1e5 * BOTH)
    assert noted(series, "unlogged").kind == "changed"
    for name in ("log density", "log10(n+1)", "CFU"):
        series = read_series(logs.rename(columns={"Count": name}))
        assert series.observed.max() < 7 and noted(series, "like_logs").kind == "warning"
    wide = pd.DataFrame({"Day": HOURS, "ln Vole": np.log(PREY / 45), "ln Weasel": np.log(PREDATOR / 10)})
    np.testing.assert_allclose(read_series(wide).observed, BOTH / [45, 10])


def test_blanks_in_a_table_without_a_zero_are_asked_about_unless_a_record_merely_ends():
    assert noted(read_series(TABLE.assign(Vole=np.where(PREY < 30, np.nan, PREY))), "no_zeros").kind == "warning"
    assert not noted(read_series(TABLE.assign(Vole=np.append(PREY[:10], [np.nan] * 2))), "no_zeros")


@pytest.mark.parametrize("shrews", [0, 140])
def test_a_survey_that_found_other_species_was_not_missed(shrews):
    table = TABLE.assign(Shrew=THIRD)
    table.loc[3, ["Vole", "Weasel", "Shrew"]] = [0, 0, shrews]
    series = read_series(table, species=["Vole", "Weasel"])
    assert missed_surveys(series).any() == bool(noted(series, "missed_surveys")) == (shrews == 0)


def test_shares_are_multiplied_by_their_measured_total():
    shares = pd.DataFrame(BOTH / BOTH.sum(axis=1, keepdims=True), columns=["Vole", "Weasel"])
    table = shares.assign(hour=HOURS, OD600=BOTH.sum(axis=1) / 100)
    series = read_series(table, **noted(read_series(table), "suggested_total").answers[0].choices)
    np.testing.assert_allclose(series.observed, BOTH / 100)
    assert not noted(series, "shares_scaled")
    assert noted(read_series(table.assign(Weasel=table["Weasel"] / 2), total="OD600"), "shares_scaled")


def test_effort_is_asked_about_beside_catches_by_weight():
    table = pd.DataFrame({"day": HOURS, "catch": PREY / 7, "effort": THIRD / 3})
    series = read_series(table, **noted(read_series(table), "unused_effort").answers[0].choices)
    np.testing.assert_allclose(series.observed[:, 0], table["catch"] / table["effort"])


@pytest.mark.parametrize(
    "cells",
    [
        [f"{hours // 24}.{hours % 24:02}:00:00".removeprefix("0.") for hours in HOURS],
        [f"{hours - 1} h 60 min" if hours else "0 min" for hours in HOURS],
        [f"{3600 * hours}s" for hours in HOURS],
        [f"{hours // 24}d {hours % 24}h" for hours in HOURS],
    ],
)
def test_durations_as_instruments_write_them(cells):
    np.testing.assert_allclose(read_text(timed("Time", cells).to_csv(index=False)).time, HOURS)


def test_more_spellings_of_months():
    months = pd.date_range("2020-01-01", periods=12, freq="2MS")
    for table in (timed("Anno", months.year).assign(Mese=months.month), timed("month", months.strftime("%Y %b"))):
        series = read_text(table.to_csv(index=False))
        assert list(series.labels) == list(months) and series.species == ("Vole", "Weasel")


def test_years_as_r_writes_them():
    named = TABLE.set_index("Year")
    across = named.T.add_prefix("X").rename_axis("Species").reset_index()
    across.insert(0, "id", [101, 104])
    for text in (named.to_csv(sep="\t", index_label=False), across.to_csv(index=False)):
        series = read_text(text)
        assert series.labels.tolist() == list(range(2001, 2013))
        np.testing.assert_array_equal(series.observed, BOTH)


def test_the_values_become_the_species_when_the_names_become_the_runs():
    wells = LONG.set_axis(["Time", "Well", "OD"], axis=1).assign(OD=LONG["Count"] / 100, Cycle=np.tile(THIRD, 2))
    series = read_series(wells, **give(wells, "run", "Well"))
    assert series.species == ("OD",) and series.replicates == ("Vole", "Weasel")
    np.testing.assert_array_equal(series.observed[:, 0], wells["OD"])


def test_catches_find_their_species_in_any_letter_case():
    series = read_series(TABLE.assign(Culled=THIRD / 2), catches={"VOLE": "culled"})
    np.testing.assert_array_equal(series.sampling.catches[:, 0], THIRD / 2)
