"""Small invented files in the shapes of real ones. Each holds 12 samples of the same two series."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from bngm_core.runtime.installation import SAMPLES
from tests.known import noted, read_text

FILES = Path(__file__).parent / "files"
PREY = [40, 60, 64, 51, 29, 16, 21, 40, 60, 64, 50, 29]
PREDATOR = [5, 9, 15, 19, 18, 12, 7, 5, 9, 15, 19, 18]
HOURS = [0, 6, 24, 30, 48, 54, 72, 96, 120, 126, 168, 174]
MICROBES = {"sample_file": FILES / "sample_metadata.tsv", "time": "day", "replicate": "mouse"}


def read(name, **choices):
    return read_series(FILES / name, **choices)


def column(series, name):
    return series.observed[:, series.variables.index(name)]


def steps(series, unit):
    return list(np.diff(series.labels) / np.timedelta64(1, unit))


@pytest.mark.parametrize(
    ("name", "choices", "variable", "values"),
    [
        ("one_row_each.csv", {"species_column": "species", "value_column": "row count"}, "Vole", np.array(PREY) // 4),
        ("one_row_each.csv", {}, "Vole", np.array(PREY) // 4),
        ("traps.csv", {"combine": "sum"}, "Weasel", PREDATOR),
        ("coded_species.csv", {}, "51103", PREY),
        ("genus_and_epithet.csv", {}, "Dendrocopos major", PREDATOR),
        ("hidden_sheet.xlsx", {}, "Vole", PREY),
        ("title_and_spaces.txt", {}, "Weasel", PREDATOR),
    ],
)
def test_values(name, choices, variable, values):
    assert list(column(read(name, **choices), variable)) == list(values)


def test_a_list_of_catches_asks_whether_no_row_means_none():
    question = noted(read("catches_only.csv"), "no_zeros")
    zero, missing = (read("catches_only.csv", **answer.choices) for answer in question.answers)
    assert question.kind == "warning" and not noted(zero, "no_zeros") and not noted(missing, "no_zeros")
    assert list(column(zero, "Weasel")[:4]) == [3, 0, 0, 5] and np.isnan(column(missing, "Weasel")[1:3]).all()


def test_each_species_keeps_its_own_times():
    series = read("own_times.csv")
    seen = np.isfinite(values := column(series, "weasel_n"))
    assert list(series.labels[seen]) == [0.5 + 2.5 * k for k in range(9)] and list(values[seen]) == PREDATOR[:9]


def test_each_site_has_its_own_weather():
    series = read("sites.csv", replicate="Site", drivers=["Snow"], driver_file=FILES / "sites_weather.csv")
    assert list(column(series, "Snow")[[0, 12]]) == [80, 10]


@pytest.mark.parametrize("name", ["hour_of_day.csv", "step_counter.csv"])
def test_the_time_is_not_a_counter_or_the_hour_of_day(name):
    assert list(read(name).labels) == HOURS


def test_two_plausible_times_that_disagree_are_asked_about():
    text = "time,day,n\n" + "".join(f"{2 * k},{HOURS[k]},{PREY[k]}\n" for k in range(12))
    with pytest.raises(InputError) as caught:
        read_text(text)
    assert caught.value.columns == ("time", "day") and list(read_text(text, time="day").labels) == HOURS


@pytest.mark.parametrize("name", ["date_and_hour.csv", "date_and_hhmm.csv", "date_and_dotted_time.csv"])
def test_a_date_with_its_time_of_day(name):
    series = read(name, date_order="dmy" if "dotted" in name else None)
    assert steps(series, "h") == [8] * 11 and str(series.labels[0]).startswith("2020-05-01T06")


def test_more_times():
    assert steps(read("day_and_year.csv"), "D")[:4] == [90, 90, 90, 95]
    assert steps(read("utc_offset.csv"), "h")[5] == 7
    np.testing.assert_allclose(read("durations.xlsx", time_unit="hour").time, HOURS)
    serial = read_text("Date,n\n" + "".join(f"{43952 + 7 * k},{n}\n" for k, n in enumerate(PREY)))
    assert str(serial.labels[0]).startswith("2020-05-01") and serial.clock.year == 365.25


def test_full_width_digits():
    wide = str.maketrans("0123456789", "０１２３４５６７８９")
    text = "Year,n\n" + "".join(f"{2000 + k},{n}\n" for k, n in enumerate(PREY))
    assert list(column(read_text(text.translate(wide)), "n")) == PREY


def test_counters_and_effort_are_no_species():
    assert read("counters.csv").species == ("Vole", "Weasel")


def test_a_feature_table_with_its_samples():
    assert column(read("feature_table.tsv", **MICROBES), "ASV_1")[22] == 692
    assert column(read("feature_table.tsv", top=3, **MICROBES), "Other").sum() == 244
    with pytest.raises(InputError) as caught:
        read("feature_table.tsv")
    assert caught.value.choice == "sample_file"


def test_a_broken_formula_is_named():
    assert any("B5" in note.text for note in read("broken_formula.xlsx").notes if note.kind == "warning")


def test_a_stray_cell_costs_little():
    tracemalloc.start()
    try:
        assert column(read("stray_cell.xlsx"), "Vole")[0] == 40 and tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("codec", "name"),
    {"cp1250": "Lasice kolčava", "cp1251": "Ласка", "cp1254": "Gelinciği", "cp1257": "Pelėnas", "shift_jis": "イタチ",
     "gbk": "田鼠", "cp850": "Wühlmaus"}.items(),
)  # fmt: skip
def test_the_right_spelling_is_on_offer_for_a_legacy_encoding(codec, name):
    question = noted(read(f"names_{codec}.csv"), "encoding")
    assert question.kind == "warning"
    assert any(name in read(f"names_{codec}.csv", **answer.choices).species for answer in question.answers)


@pytest.mark.parametrize("spelling", ["Wu\u0308hlmaus", "Wühlmaus.", "Ｗühlmaus"])
@pytest.mark.parametrize("split", [str.partition, str.rpartition])
def test_a_name_that_is_spelt_a_little_differently_once_is_the_same_species(spelling, split):
    head, _, tail = split((FILES / "catches_only.csv").read_text().replace("Vole", "Wühlmaus"), "Wühlmaus")
    series = read_text(head + spelling + tail)
    assert list(column(series, "Wühlmaus")) == PREY and noted(series, "letter_case").kind == "changed"


def test_one_damaged_byte_is_warned_of_and_its_line_is_named():
    content = (FILES / "catches_only.csv").read_text().replace("Vole", "Wühlmaus").encode()
    damaged = content.replace(b"Weasel", b"Wea\xe9sel", 1)
    assert noted(read_text(damaged), "encoding").kind == "warning"
    with pytest.raises(InputError, match="Line 3 cannot be read as 'utf-8'"):
        read_text(damaged, encoding="utf-8")


def test_a_broken_formula_at_the_start_of_a_row_is_no_comment():
    with pytest.raises(InputError, match="row 5, column A"):
        read_text("Year,n\n" + "".join(f"{'#REF!' if k == 3 else 2000 + k},{n}\n" for k, n in enumerate(PREY)))


def test_weights_are_no_abundances_whatever_the_column_of_species_is_called():
    series = read_text((FILES / "one_row_each.csv").read_text().replace("species", "kind"))
    assert list(column(series, "Vole")) == [n // 4 for n in PREY]


def test_the_taxa_of_a_feature_table_may_be_named_in_its_last_column():
    table = pd.read_csv(SAMPLES / "gut_reads.tsv", sep="\t")
    series = read_text(
        table[[*table.columns[1:], "#OTU ID"]].to_csv(index=False),
        replicate="mouse",
        sample_file=SAMPLES / "gut_samples.csv",
    )
    assert series.species == tuple(table["#OTU ID"])
    np.testing.assert_array_equal(series.observed, table.iloc[:, 1:].T)
