"""Tables as people lay them out for the eye, and the misreadings that would reverse a link."""

import io

import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, read_series
from tests.known import HUDSON_BAY, read_text, said

PELTS = pd.read_csv(HUDSON_BAY)
ROWS = PELTS.to_numpy(object).tolist()
VALUES = PELTS[["Hare", "Lynx"]].to_numpy()


def text(*rows):
    return "\n".join(",".join(f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows)


def read(*rows, **choices):
    return read_text(text(*rows), **choices)


def test_blocks_side_by_side_keep_their_own_years():
    rows = [[*ROWS[k][:2], "", *(ROWS[k + 5][::2] if k < 16 else ["", ""])] for k in range(21)]
    series = read(["Year", "Hare", "", "Year", "Lynx"], *rows)
    np.testing.assert_array_equal(series.observed, np.where(np.arange(21)[:, None] < [0, 5], np.nan, VALUES))
    assert "2 blocks" in said(series) and "sorted" not in said(series)
    rows[2][3] = "19o7"
    with pytest.raises(InputError, match="row 4, column D"):
        read(["Year", "Hare", "", "Year", "Lynx"], *rows)


@pytest.mark.parametrize(
    ("upper", "lower", "species"),
    [
        (["Year", "Hare", "", "Lynx", ""], ["", "mean", "SE", "mean", "SE"], ["Hare mean", "Lynx mean"]),
        (["", "Hare", "", "Lynx", ""], ["Year", "mean", "SE", "mean", "SE"], ["Hare mean", "Lynx mean"]),
        (["", "Prey", "", "Predators", ""], ["Year", "Hare", "Hare SE", "Lynx", "Lynx SE"], ["Hare", "Lynx"]),
        (["Total counts", "", "Kluane", "", ""], ["Year", "Hare", "SE", "Lynx", "SE"], ["Hare", "Lynx"]),
        (["", "Hare", "Hare SE", "Lynx", "Lynx SE"], ["Year", "n", "n", "n", "n"], ["Hare", "Lynx"]),
        (["Year", "Hare", "Hare SE", "Lynx", "Lynx SE"], ["", "n", "n", "n", "n"], ["Hare", "Lynx"]),
    ],
)
def test_names_in_two_rows(upper, lower, species):
    series = read(upper, lower, *([year, hare, hare / 9, lynx, lynx / 7] for year, hare, lynx in ROWS))
    assert list(series.species) == species and series.time_unit == "year"
    np.testing.assert_array_equal(series.observed, VALUES)


def test_labels_written_once_hold_for_the_rows_below():
    rows = [[site * (k == 0), 2000 + k // 4 if k % 4 == 0 else "", 1 + k % 4, *ROWS[k + shift][1:]]
            for site, shift in (("North", 0), ("South", 9)) for k in range(12)]  # fmt: skip
    table = ["Site", "Year", "Quarter", "Hare", "Lynx"], *rows
    assert "choose 'Site' as the replicate" in said(read(*table))
    series = read(*table, where={"Site": "South"})
    np.testing.assert_array_equal(series.observed, VALUES[9:])
    assert series.labels[5] == np.datetime64("2001-04-01") and "'Site' and 'Year' were filled" in said(series)


@pytest.mark.parametrize("name", ["Population", "Run", "Days", "Rain days"])
def test_sparse_measurements_are_not_filled_down(name):
    rows = [[year, hare, lynx if year % 2 == 0 else ""] for year, hare, lynx in ROWS]
    assert np.isnan(read(["Year", "Hare", name], *rows, species=["Hare", name]).observed[1::2, 1]).all()
    assert "filled" not in said(read(["Year", "Hare", name], *rows))


def test_years_across_the_top_beside_several_labels():
    rows = [
        [site, family, name, 100 + k, *(PELTS[name] * factor)]
        for site, factor in (("A", 1), ("B", 2))
        for k, (family, name) in enumerate([("Mammals", "Hare"), ("Mammals", "Lynx")])
    ]
    header = ["Site", "Class", "Species", "Code", *PELTS["Year"]]
    series = read(header, *rows, replicate="Site")
    np.testing.assert_allclose(series.observed, np.vstack([VALUES, 2 * VALUES]))
    assert series.species == ("Hare", "Lynx") and series.time_unit == "year"
    rows[3][6] = "lots"
    with pytest.raises(InputError, match="row 5, column G"):
        read(header, *rows, where={"Site": "B"})
    assert read(["Species", *PELTS["Year"]], *([name, *PELTS[name]] for name in ("Hare", "Lynx"))).time_unit == "year"


@pytest.mark.parametrize(
    ("name", "labels", "by_date"), [("Lake", "AB", True), ("Pond", "12", True), ("See", "AB", False)]
)
def test_sites_sampled_on_different_days_are_pointed_out(name, labels, by_date):
    rows = [[7 * k + 3 * shift, site, *ROWS[k][1:]] for shift, site in enumerate(labels) for k in range(21)]
    table = ["Day", name, "Hare", "Lynx"], *(sorted(rows) if by_date else rows)
    series = read(*table)
    assert series.species == ("Hare", "Lynx") and f"values of '{name}'" in said(series, "warning")
    assert "alternate" not in said(read(*table, replicate=name))


@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_points_that_may_mark_thousands_are_asked_about(separator):
    counts = (PELTS[["Hare", "Lynx"]] * 40).round().astype(int)
    table = counts.map(lambda count: f"{count:,}".replace(",", ".")).assign(Year=PELTS["Year"])
    with pytest.raises(InputError, match="'1.200' could mean 1.2 or 1200"):
        read_text(table.to_csv(index=False, sep=separator))
    np.testing.assert_array_equal(read_text(table.to_csv(index=False, sep=separator), decimal=",").observed, counts)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [((4, 1), -1, "row 6, column B .* add it to the codes"), ((20, 0), "1920 (provisional)", "row 22, column A")],
)
def test_odd_cells_are_not_passed_over(cell, value, message):
    rows = [list(row) for row in ROWS]
    rows[cell[0]][cell[1]] = value
    with pytest.raises(InputError, match=message):
        read(list(PELTS), *rows)


def test_a_row_of_totals_below_a_column_of_labels_is_no_sample():
    series = read(["Site", *PELTS], *(["A", *row] for row in ROWS), ["Total", *PELTS.sum()])
    np.testing.assert_array_equal(series.observed, VALUES)
    assert "row 23" in said(series)


def test_fractions_among_percentages_are_refused():
    rows = [[year, f"{hare}%" if year < 1915 else hare / 100, lynx] for year, hare, lynx in ROWS]
    with pytest.raises(InputError, match="row 17, column B .* among percentages"):
        read(list(PELTS), *rows)


def test_columns_that_are_no_species_are_left_unselected():
    others = ["Trap nights", "Effort", "Shannon", "Snow depth", "Rain (mm)"]
    species = ["Snow goose", "Lake trout", "Voles per 100 trap nights"]
    table = PELTS.assign(All=VALUES.sum(axis=1))
    table[others + species] = np.random.default_rng(0).integers(1, 8, (21, 8))
    assert list(read_series(table).species) == ["Hare", "Lynx", *species]


def test_files_with_other_columns_are_not_taken_for_replicates_in_silence():
    def files(*tables):
        return [io.BytesIO(table.to_csv(index=False).encode()) for table in tables]

    with pytest.raises(InputError, match="share no variable"):
        read_series(files(PELTS[["Year", "Hare"]], PELTS[["Year", "Lynx"]]))
    assert "has no 'Hares'" in said(read_series(files(PELTS, PELTS.rename(columns={"Hare": "Hares"}))), "warning")
    assert "files differ" not in said(read_series(files(PELTS, PELTS)))


def test_blocks_with_titles_or_labels_of_their_own():
    rows = [[*ROWS[k][:2], *ROWS[k + 5][::2]] for k in range(16)]
    series = read(["Hare", "", "Lynx", ""], ["Year", "Count", "Year", "Count"], *rows)
    assert series.species == ("Hare Count", "Lynx Count")
    np.testing.assert_array_equal(series.observed[5:16], VALUES[5:16])
    sited = [["A", *row[:2], "B", *row[2:]] for row in rows]
    assert read(["Site", "Year", "Hare", "Site", "Year", "Lynx"], *sited, replicate="Site").replicates == ("A", "B")
    dated = [[year, f"{year}-05-15", hare, f"{year}-09-10", lynx] for year, hare, lynx in ROWS]
    np.testing.assert_array_equal(read(["Year", "Date", "Hare", "Date", "Lynx"], *dated, time="Year").observed, VALUES)


def test_a_label_on_a_row_without_values_still_starts_its_block():
    across = [["A", "Hare", *VALUES[:, 0]], ["", "Lynx", *VALUES[:, 1]], ["B", "Hare"], ["", "Lynx", *2 * VALUES[:, 1]]]
    series = read(["Site", "Species", *PELTS["Year"]], *across, replicate="Site")
    np.testing.assert_allclose(series.observed[:, 1], np.append(VALUES[:, 1], 2 * VALUES[:, 1]))
    down = [row for site in "AB" for row in ([site, "", "", ""], *(["", *each] for each in ROWS))]
    assert read(["Site", *PELTS], *down, replicate="Site").replicates == ("A", "B")


def test_numbers_across_the_top_need_not_be_times():
    rows = [["Cod", year, *(hare + k for k in range(5))] for year, hare, _ in ROWS]
    assert read(["Species", "Year", *range(5)], *rows, header_row=1, time="Year").observed.shape == (21, 5)
    shifted = [["A", "Hare", *VALUES[:, 0]], ["A", "Lynx", "1,234", *VALUES[1:, 1]]]
    with pytest.raises(InputError, match="Row 3 has 24 cells"):
        read(["Site", "Species", *PELTS["Year"]], *shifted)


def test_a_marked_year_across_the_top_is_reported():
    years = [*PELTS["Year"][:5], "1905*", *PELTS["Year"][6:]]
    with pytest.raises(InputError, match="row 1, column H"):
        read(["Site", "Species", *years], *(["A", name, *PELTS[name]] for name in ("Hare", "Lynx")))


def test_blocks_of_sites_share_their_species():
    rows = [["A", year, hare, "B", year, 2 * hare] for year, hare, _ in ROWS]
    series = read(["Site", "Year", "Hare"] * 2, *rows, replicate="Site")
    np.testing.assert_allclose(series.observed.ravel(), np.append(VALUES[:, 0], 2 * VALUES[:, 0]))
