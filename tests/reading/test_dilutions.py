import io

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from bngm_core.reading.read import read_groups
from bngm_core.reading.sorting import sort_files

BEFORE = pd.DataFrame(
    {
        "jar": np.repeat(["x", "y"], 7),
        "day": np.tile(range(7), 2),
        "a": [5, 40, 90, 52, 95, 49, 99, 6, 44, 80, 57, 88, 41, 91.5],
        "b": [3, 11, 30, 14, 36, 17, 33, 2, 13, 28, 19, 31, 12, 39.5],
    }
)
TRANSFERRED = BEFORE["day"].isin([2, 4])
AFTER = BEFORE[TRANSFERRED].assign(a=lambda rows: rows["a"] / 10, b=lambda rows: rows["b"] / 10)
PAIRED = pd.concat([BEFORE, AFTER]).sort_values(["jar", "day"], kind="stable")
IN_A_COLUMN = BEFORE.assign(dilution=np.where(TRANSFERRED, 10, np.nan))
TWICE = np.log(10) * np.array([0, 0, 0, 1, 1, 2, 2])


def named(table, name):
    file = io.BytesIO(table.to_csv(index=False).encode())
    file.name = name
    return file


@pytest.mark.parametrize(
    ("table", "choices"),
    [
        (BEFORE, {"dilutions": {2: 10, 4: 10}}),
        (BEFORE, {"dilutions": pd.DataFrame({"time": [4, 2], "factor": 10})}),
        (IN_A_COLUMN, {"dilution_column": "Dilution"}),
        (IN_A_COLUMN.fillna(1).rename(columns={"dilution": "split"}), {"dilution_column": "split"}),
        (PAIRED, {"dilution_column": "paired rows"}),
        (PAIRED, {"dilutions": {2: 10, 4: 10}}),
        (PAIRED.melt(["jar", "day"], var_name="species", value_name="density"), {"dilution_column": "paired rows"}),
    ],
)
def test_every_way_to_give_dilutions_gives_one_series(table, choices):
    series = read_series(table, replicate="jar", **choices)
    assert series.variables == ("a", "b") and not [note for note in series.notes if note.answers]
    np.testing.assert_allclose(series.observed, BEFORE[["a", "b"]])
    np.testing.assert_allclose(series.log_diluted, np.tile(TWICE, 2))


@pytest.mark.parametrize("table", [IN_A_COLUMN, PAIRED])
def test_dilutions_are_offered_and_never_assumed(table):
    series = read_series(table, replicate="jar")
    (question,) = [note for note in series.notes if note.answers]
    assert question.kind == "warning" and not series.dilutions and series.species == ("a", "b")
    answered = read_series(table, replicate="jar", **question.answers[0].choices)
    np.testing.assert_allclose(answered.log_diluted, np.tile(TWICE, 2))


def test_repeated_counts_at_a_dilution_are_averaged_as_ever():
    twice = pd.concat([BEFORE, BEFORE.assign(a=1.1 * BEFORE["a"])])
    series = read_series(twice, replicate="jar", dilutions={2: 10}, combine="mean")
    np.testing.assert_allclose(series.observed[:, 0], 1.05 * BEFORE["a"])


def test_a_table_names_runs_and_groups_and_is_known_among_uploads():
    table = pd.DataFrame({"day": [2, 4, 4], "factor": [10, 10, 5], "jar": ["", "x", "y"]})
    expected = {"x": TWICE, "y": np.log([1, 1, 1, 10, 10, 50, 50])}
    series = read_series(BEFORE, replicate="jar", dilutions=table)
    np.testing.assert_allclose(series.log_diluted, np.concatenate(list(expected.values())))
    for name, group in read_groups(BEFORE, "jar", {"dilutions": table}).items():
        np.testing.assert_allclose(group.log_diluted, expected[name])
    assert sort_files([named(table, "t.csv"), named(IN_A_COLUMN, "data.csv")]) == {"dilutions": "t.csv"}


def test_dates_and_a_share_in_place_of_a_factor():
    dated = BEFORE.assign(day=pd.Timestamp("2021-03-01") + pd.to_timedelta(BEFORE["day"], "D"))
    series = read_series(dated, replicate="jar", dilutions={"2021-03-03": 0.1, pd.Timestamp("2021-03-05"): 0.1})
    np.testing.assert_allclose(series.log_diluted, -np.tile(TWICE, 2))
    assert any(note.kind == "warning" and "give 10 instead" in note.text for note in series.notes)


@pytest.mark.parametrize(
    ("table", "choices", "message"),
    [
        *((BEFORE, {"dilutions": {2: bad}}, "at '2' is .* above zero") for bad in (0, -2, np.nan, np.inf, "ten")),
        (BEFORE, {"dilutions": 10}, "time: factor"),
        (BEFORE, {"dilutions": {48: 10}}, "No dilution falls within the record"),
        (BEFORE, {"dilutions": pd.DataFrame({"day": [2, 4], "factor": [10, 0]})}, "row 3, column B .* not above zero"),
        (BEFORE, {"dilutions": pd.DataFrame({"day": [2, 2], "factor": 10})}, "row 3, .* a second time"),
        (BEFORE, {"dilutions": pd.DataFrame({"day": [2], "volume": 10})}, "columns time and factor"),
        (BEFORE, {"dilutions": pd.DataFrame({"day": 2, "factor": 10, "jar": ["x", "z"]})}, "Row 3 names no run"),
        (IN_A_COLUMN.fillna(0), {"dilution_column": "dilution"}, "row 2, column E .* not above zero"),
        (IN_A_COLUMN, {"dilution_column": "dilution", "dilutions": {2: 10}}, "Keep one"),
        (BEFORE, {"dilution_column": "paired rows"}, "No time has exactly two rows"),
        (PAIRED[::-1], {"dilution_column": "paired rows"}, "second row is no lower"),
        (PAIRED[::-1], {"dilutions": {2: 10, 4: 10}}, "seems to come first"),
    ],
)
def test_bad_dilutions_are_refused(table, choices, message):
    with pytest.raises(InputError, match=message):
        read_series(table, replicate="jar", **choices)
