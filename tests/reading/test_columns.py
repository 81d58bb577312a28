"""What each column means: the table of roles, columns that belong together, and refusals that blame the true cause."""

import io

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, describe, read_series
from bngm_core.cli import main
from tests.known import give, noted, read_text, real
from tests.reading.test_questions import BOTH, LONG, PREDATOR, PREY, TABLE, THIRD

PENS = pd.concat([TABLE.assign(Pen=k + 1, Vole=PREY + k) for k in range(4)], ignore_index=True)
IN_PENS = PENS[["Vole", "Weasel"]].to_numpy()


def roles(source, **choices):
    return describe(source, **choices).set_index("column")["role"].to_dict()


def answered(table, code, label, **choices):
    question = noted(read_series(table, **choices), code)
    assert question.kind == "warning"
    return read_series(table, **choices | next(each.choices for each in question.answers if label in each.label))


def test_every_column_has_a_role_and_a_reason():
    table = describe(PENS.assign(Temp=3 + PENS["Vole"] / 10, By="AB"), replicate="Pen").set_index("column")
    assert table["role"].tolist() == ["time", "species", "species", "run", "left out", "left out"]
    assert "by default" in table["reason"]["Vole"] and "environmental" in table["reason"]["Temp"]
    assert table["examples"]["Vole"] == "40, 60, 64, 51"
    assert list(roles(LONG).values()) == ["time", "species' name", "value", "species", "species"]


def test_the_error_stands_beside_the_column_at_fault():
    table = describe(TABLE.assign(Year=[*range(2001, 2012), "2O12"], Temp=THIRD)).set_index("column")
    assert table["role"].tolist() == ["time", "species", "species", "left out"]
    assert "'2O12' is neither a number nor a date" in table["reason"]["Year"]
    with pytest.raises(InputError, match="a PDF"):
        describe(io.BytesIO(b"%PDF-1.7"))


def test_a_refusal_of_one_sheet_names_the_others():
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        pd.DataFrame({"Pond": list("ABCD"), "Area": [12, 30, 8, 22]}).to_excel(writer, sheet_name="Ponds", index=False)
        TABLE.to_excel(writer, sheet_name="Counts", index=False)
    with pytest.raises(InputError, match="choose it among 'Ponds' and 'Counts'"):
        read_series(book)
    assert describe(book).groupby("sheet")["column"].count().to_dict() == {"Counts": 3, "Ponds": 2}


def test_the_command_line_prints_the_table_and_a_refusal_points_to_it(tmp_path, capsys):
    TABLE.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["columns", str(path), "--drivers", "Weasel"]) == 0
    assert [line.split()[:2] for line in capsys.readouterr().out.splitlines()[2:]] == [
        ["Vole", "species"],
        ["Weasel", "driver"],
    ]
    assert main(["fit", str(path), "--out", str(tmp_path), "--window", "2001", "2003"]) == 2
    error = capsys.readouterr().err
    assert "only 3 samples" in error and "bngm columns" in error and "(--window)" in error
    assert main(["fit", str(path), "--out", str(tmp_path), "--method", "smap"]) == 0
    assert "Species, by default: 'Vole' and 'Weasel'" in capsys.readouterr().out


def test_a_new_time_takes_the_place_of_the_old_unless_it_divides_it():
    table = TABLE.assign(Year=2001 + np.arange(12) // 4, Quarter=1 + np.arange(12) % 4, Visit=np.arange(12) ** 2)
    table = table.rename(columns={"Quarter": "Month"})
    assert give(table, "time", "Month", time=["Year"])["time"] == ["Year", "Month"]
    assert give(table, "time", "Visit")["time"] == ["Visit"]
    assert give(table, "left out", "Visit", time=["Visit"])["time"] == ["row number"]


@pytest.mark.parametrize("form", ["{name}_rep{k}", "trap{k}_{name}", "{name} {k}", "Plot {k} {name}"])
def test_columns_that_belong_together_are_runs_or_add_up(form):
    columns = {form.format(name=name, k=k): TABLE[name] + k**2 for k in (1, 2, 3) for name in ("Vole", "Weasel")}
    table = TABLE[["Year"]].assign(**columns)
    runs = answered(table, "together_offered", "runs")
    assert runs.species == ("Vole", "Weasel") and len(runs.replicates) == 3
    np.testing.assert_array_equal(runs.observed, np.vstack([BOTH + k**2 for k in (1, 2, 3)]))
    # A column that stands alone counts once.
    summed = answered(table.assign(Owl=THIRD), "together_offered", "Add")
    np.testing.assert_array_equal(summed.observed, np.column_stack([THIRD, 3 * BOTH + 14]))
    assert not noted(answered(table, "together_offered", "Each is"), "together_offered")


def test_sets_of_unequal_size_are_refused_and_a_bad_cell_keeps_its_place():
    table = TABLE.assign(Mole=[*THIRD[:-1], "x"])
    with pytest.raises(InputError, match="equally many columns"):
        read_series(table, together={"A": ["Vole", "Mole"], "B": ["Weasel"]})
    with pytest.raises(InputError, match="row 13, column D"):
        read_series(table, together={"A": ["Vole", "Mole"]}, replicate="Part")


def test_two_names_and_two_counts_on_a_row():
    pairs = [("Alpha", "Beta"), ("Alpha", "Gamma")]
    table = pd.concat(TABLE[["Year"]].assign(first=a, first_cfu=PREY, second=b, second_cfu=PREDATOR) for a, b in pairs)
    series = answered(table, "together_offered", "name the species")
    assert series.species == ("Alpha", "Beta", "Gamma") and series.replicates == ("Alpha / Beta", "Alpha / Gamma")
    np.testing.assert_array_equal(series.values[12:], np.column_stack([PREY, 0 * PREY, PREDATOR]))


@pytest.mark.parametrize(
    ("columns", "code", "time"), [(["Vole", "Weasel"], "empty_rows", "row number"), (list(TABLE), "averaged", None)]
)
def test_empty_rows_may_part_runs(columns, code, time):
    blocks = [each[columns].to_csv(index=False, header=pen == 1) for pen, each in PENS.groupby("Pen")]
    series = answered(io.BytesIO("NA,NA\n".join(blocks).encode()), code, "uns", time=time)
    assert series.replicates == ("1", "2", "3", "4")
    np.testing.assert_array_equal(series.observed, IN_PENS)


@pytest.mark.parametrize("extra", [(2001, "Shrew", 0), (2013, "---", 0)])
def test_a_long_table_always_asks_what_a_missing_row_means(extra):
    table = pd.concat([LONG.drop(index=[13, 14]), pd.DataFrame([extra], columns=list(LONG))])
    assert answered(table, "no_zeros", "None were found").observed[:4, 1].tolist() == [5, 0, 0, 19]


def test_a_chance_sighting_is_no_survey_that_found_nothing_else():
    surveys = TABLE.assign(Shrew=THIRD, Mole=THIRD[::-1], Owl=PREY[::-1]).melt("Year", var_name="Species")
    table = pd.concat([surveys.drop(index=13), pd.DataFrame([(2004.5, "Owl", 1)], columns=list(surveys))])
    series = answered(table, "casual_sightings", "chance", absent="zero")
    assert np.isnan(series.observed[series.labels == 2004.5, :4]).all() and series.observed[1, 1] == 0


def test_the_sum_of_any_species_is_no_species():
    table = TABLE.assign(Shrew=THIRD, Mole=THIRD[::-1], prey=PREY + THIRD).melt("Year", var_name="Species")
    assert read_series(table).species == ("Vole", "Weasel", "Shrew", "Mole")


@pytest.mark.parametrize("chosen", [{}, {"replicate": "Pen"}])
@pytest.mark.parametrize("time", ["Counting_day", "date"])
def test_a_date_that_never_changes_in_a_run_is_not_the_time(time, chosen):
    built, day = pd.Timestamp("2020-03-15") + pd.to_timedelta(31 * PENS["Pen"], "D"), PENS["Year"] - 2001
    table = PENS.drop(columns="Year").assign(start_date=built)
    table[time] = built + pd.to_timedelta(day, "D") if time == "date" else day
    assert noted(read_series(table, **chosen), "time").fields == {"columns": [time]}


def test_too_few_samples_are_blamed_on_the_rows_that_share_a_time():
    table = TABLE.assign(Year=np.tile([1, 2, 3], 4), subject=np.repeat(list("abcd"), 3))
    with pytest.raises(InputError, match="The 12 rows share their times in 'Year', and differ in 'subject'"):
        read_series(table)
    np.testing.assert_array_equal(read_series(table, **give(table, "run", "subject")).observed, BOTH)


def test_times_across_the_top_need_no_known_name_and_may_be_mostly_empty():
    days = [0, 2, 5, 7, 9, 14, 16, 21, 23, 28, 35, 42]
    rows = [[name, "P1", *TABLE[name]] for name in ("Vole", "Weasel")]
    series = read_text(pd.DataFrame(rows, columns=["Animal", "Pen", *days]).to_csv(index=False))
    assert series.labels.tolist() == days and series.observed.tolist() == BOTH.tolist()
    rows = [[*row[:2], *["NULL"] * 20, *row[2:]] for row in rows]
    table = pd.DataFrame(rows, columns=["name", "place", *(f"x{year}" for year in range(1981, 2013))])
    series = read_text(table.to_csv(index=False))
    assert series.labels[0] == 2001 and series.observed.tolist() == BOTH.tolist()


def test_the_runs_on_offer_are_labels():
    strains = PENS.assign(Strain=np.repeat(["4K7", "310", "425", "702"], 12)).drop(columns="Pen")
    assert answered(strains, "averaged", "by Strain").replicates == ("4K7", "310", "425", "702")
    counted_twice = pd.concat([PENS.assign(Counter=name) for name in ("AB", "CD")])
    offers = [each.choices for each in noted(read_series(counted_twice), "averaged").answers]
    assert {"replicate": ["Pen"]} in offers
    mistyped = PENS.assign(Shrew=1 * (PENS.index == 20), Pen=PENS["Pen"].mask(PENS.index == 20, 3))
    assert noted(read_series(mistyped, replicate="Pen"), "averaged").fields["columns"] != ["Shrew"]


def test_names_that_were_sorted_to_the_last_row():
    header, *rows = TABLE.to_csv(index=False).splitlines()
    assert read_text("\n".join([*rows, header])).species == ("Vole", "Weasel")


def test_zeros_that_end_in_a_leap_may_mean_not_yet_counted():
    late = np.where(np.arange(12) < 6, 0, 20 * THIRD)
    assert answered(TABLE.assign(Shrew=late), "late_counts", "start at 2007").labels[0] == 2007
    assert not noted(read_series(TABLE.assign(Shrew=[0] * 6 + [1, 4, 15, 60, 180, 300])), "late_counts")


def test_the_unit_of_time():
    clock = [f"{year}-02-11 {8 + pen}:00" for year, pen in zip(PENS["Year"], PENS["Pen"], strict=True)]
    assert read_series(PENS.drop(columns="Year").assign(Date=clock), replicate="Pen").time_unit == "year"
    weeks = PENS.rename(columns={"Year": "Year week", "Pen": "Year"}).assign(**{"Year week": PENS["Year"] - 1980})
    assert read_series(weeks, time="Year week", replicate="Year").time_unit == "week"


def test_a_bare_time_that_may_be_seasonal_is_asked_for_its_unit():
    series = answered(real("portal"), "unit_unknown", "Months")
    assert series.clock.year == 12 and not noted(series, "unit_unknown")
    assert not noted(answered(real("portal"), "unit_unknown", "No unit"), "unit_unknown")
