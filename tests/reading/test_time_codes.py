import datetime
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bngm_core import InputError, read_series
from tests.known import read_text, said

HARE = [30.5, 47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4]
WEEKLY = pd.date_range("2021-11-22", periods=8, freq="7D")
YEARS = [2001] * 4 + [2002] * 4
WEEKS = list(range(0, 56, 7))


def read(columns, **choices):
    return read_text(pd.DataFrame(columns | {"Hare": HARE}).to_csv(index=False, sep=";"), **choices)


def elapsed(series):
    assert series.observed[:, 0].tolist() == HARE
    return series.time - series.time[0]


@pytest.mark.parametrize(
    "form",
    ["%d.%m", "%d.%m.", "%d/%m", "%m/%d", "%b %d", "%d-%b", "%b-%d", "%d %B", "%d%m%Y", "%m%d%Y", "%Y%j", "%G-W%V"],
)
def test_weekly_samples_across_a_new_year(form):
    series = read({"Date": WEEKLY.strftime(form)})
    assert elapsed(series).tolist() == WEEKS and series.time_unit == "day" and "was read as" in said(series)


@pytest.mark.parametrize(
    ("columns", "unit", "step"),
    [
        ({"Winter": [f"{year}/{(year + 1) % 100:02}" for year in range(1996, 2004)]}, "year", 1),
        ({"Season": [f"{year}-{(year + 1) % 100:02}" for year in range(2000, 2008)]}, "year", 1),
        ({"Year": np.repeat([2000, 2001], 4), "Season": ["Spring", "Summer", "Fall", "Winter"] * 2}, "year", 0.25),
        ({"Year": np.repeat([2000, 2001], 4), "Season": ["winter", "spring", "summer", "autumn"] * 2}, "year", 0.25),
        ({"When": [f"{each} {year}" for year in range(2000, 2004) for each in ("Spring", "Autumn")]}, "year", 0.5),
        ({"Period": [f"{year}-Q{k}" for year in (2000, 2001) for k in (1, 2, 3, 4)]}, "year", 0.25),
        ({"Week": [f"W{k}" for k in range(7, 15)]}, "week", 1),
        ({"Sample": [f"Day {3 * k}" for k in range(8)]}, "day", 3),
        ({"Week": [49, 50, 51, 52, 1, 2, 3, 4]}, "week", 1),
        ({"Julian day": WEEKLY.day_of_year}, "day", 7),
        ({"YearWeek": WEEKLY.strftime("%G%V")}, "day", 7),
        ({"Year": WEEKLY.year, "Date": WEEKLY.strftime("%d-%b")}, "day", 7),
        ({"Time": ["0800", "0830", "0900", "0930", "1000", "1030", "1100", "1130"]}, "hour", 0.5),
        ({"Time": ["22:00", "22:30", "23:00", "23:30", "00:00", "00:30", "01:00", "01:30"]}, "hour", 0.5),
        ({"Time (min)": [f"{k // 2}:{30 * (k % 2):02}" for k in range(8)]}, "minute", 0.5),
        ({"Time": [f"D{k}" for k in range(8)]}, "day", 1),
        # Not codes, though they look it, or not the time.
        ({"Year": range(2000, 2008), "Start time": [f"0{k}:10" for k in range(1, 9)]}, "year", 1),
        ({"Year": range(2000, 2008), "Ice-off date": [f"{k} May" for k in range(3, 27, 3)]}, "year", 1),
        ({"Year": range(2000, 2008), "Season": ["Winter", "Summer"] * 4}, "year", 1),
        ({"Date": WEEKLY, "Year": WEEKLY.year, "Season": ["Autumn"] * 2 + ["Winter"] * 6}, "day", 7),
        ({"Time": [100 * k for k in range(1, 9)]}, "time unit", 100),
        ({"Date": range(44000, 44008)}, "day", 1),
    ],
)
def test_codes_give_even_steps(columns, unit, step):
    series = read(columns)
    np.testing.assert_allclose(elapsed(series), step * np.arange(8))
    assert series.time_unit == unit and "turns back" not in said(series)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": ["Sep-01", "Oct-01", "Nov-01", "Dec-01", "Jan-02", "Feb-02", "Mar-02", "Apr-02"]},
        {"Datum": ["Sep 01", "Okt 01", "Nov 01", "Dez 01", "Jan 02", "Feb 02", "Mrz 02", "Apr 02"]},
        {"Fecha": [f"1 de {each}" for each in ("septiembre de 2001", "octubre de 2001", "noviembre de 2001")]
         + [f"1-{each}" for each in ("dic-2001", "ene-2002", "feb-2002", "mar-2002", "abr-2002")]},
        {"Année": YEARS, "Mois": ["septembre", "octobre", "novembre", "décembre", "janv.", "févr.", "mars", "avril"]},
        {"Year": YEARS, "Month": ["syys", "loka", "marras", "joulu", "tammi", "helmi", "maalis", "huhti"]},
    ],
)  # fmt: skip
def test_months_by_name(columns):
    assert list(read(columns).labels) == list(pd.date_range("2001-09-01", periods=8, freq="MS"))


def test_what_is_ambiguous_is_asked_about():
    packed = {"Date": pd.date_range("2020-04-01", periods=8, freq="7D").strftime("%y%m%d")}
    with pytest.raises(InputError, match="row 2, column A .* day/month/year or year/month/day"):
        read(packed)
    assert elapsed(read(packed, date_order="ymd")).tolist() == WEEKS
    early = {"Date": [f"0{k}/04" for k in range(1, 9)]}
    with pytest.raises(InputError, match="day/month or month/day"):
        read(early)
    assert elapsed(read(early, date_order="dmy")).tolist() == list(range(8))
    for june in ({"Date": [form.format(k) for k in range(12, 20)]} for form in ("Jun {}", "06/{}")):
        with pytest.raises(InputError, match="its day or its year"):
            read(june)
        assert [read(june, date_order=order).time_unit for order in ("mdy", "ymd")] == ["day", "year"]
    with pytest.raises(InputError, match="which season starts a year"):
        read({"Year": np.repeat(range(2000, 2004), 2), "Season": ["Fall", "Spring"] * 4})
    with pytest.raises(InputError, match="which season starts a year"):
        read({"Year": [2000, 2001, 2002, 2003] * 2, "Season": ["Winter"] * 4 + ["Summer"] * 4})


def test_dates_that_a_spreadsheet_half_converted_are_mended_with_a_warning():
    dates = pd.date_range("2019-01-03", periods=8, freq="14D")
    cells = [
        each.strftime("%d/%m/%Y") if each.day > 12 else datetime.date(2019, each.day, each.month) for each in dates
    ]
    file = io.BytesIO()
    pd.DataFrame({"Date": cells, "Hare": HARE}).to_excel(file, index=False)
    series = read_series(file)
    assert list(series.labels) == list(dates) and "swapped back" in said(series, "warning")


def test_a_time_that_turns_back_is_named():
    series = read({"Year": [1990, 1991, 1992, 1893, 1994, 1995, 1996, 1997]})
    assert "turns back once, as from 1992 to 1893" in said(series, "warning")
    assert "turns back" not in said(read({"Year": range(1997, 1989, -1)}))


@given(
    name=st.sampled_from(["Date", "Week", "Time", "Season", "Day"]),
    form=st.sampled_from(
        [
            "#.#",
            "#/#",
            "#-Feb",
            "Mai-#",
            "###",
            "####",
            "20#W#",
            "20#/#",
            "Q#_20#",
            "W#",
            "#:#",
            "20##",
            "0",
            "Spring_#",
            "#-März-#",
        ]
    ),
    numbers=st.lists(st.integers(0, 13) | st.integers(0, 99), min_size=32, max_size=32),
    year=st.booleans(),
)
def test_no_code_raises_anything_but_a_clear_error(name, form, numbers, year):
    cells = [form.replace("#", "{:02}").format(*numbers[4 * k : 4 * k + 4]) for k in range(8)]
    try:
        series = read(({"Year": [2000 + k // 3 for k in range(8)]} if year else {}) | {name: cells})
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert (np.diff(series.time) > 0).all()


def table(**columns):
    return pd.DataFrame(columns)


def test_a_code_means_the_same_in_a_file_of_drivers():
    names = [f"{season} {year}" for year in range(2000, 2004) for season in ("Winter", "Spring", "Summer", "Autumn")]
    weather = table(Time=names, Temp=range(16))
    series = read({"Time": names[1::2]}, drivers=["Temp"], driver_file=weather)
    assert series.observed[:, 1].tolist() == list(range(1, 16, 2))
    with pytest.raises(InputError, match="count time differently"):
        read(
            {"Time": [f"Week {k}" for k in range(8)]}, driver_file=weather.assign(Time=[f"Day {k}" for k in range(16)])
        )
    with pytest.raises(InputError, match="only one runs into a new year"):
        read({"Week": [49, 50, 51, 52, 1, 2, 3, 4]}, driver_file=table(Week=range(1, 53), Temp=range(52)))


def test_a_window_can_span_the_new_year():
    assert read({"Week": [49, 50, 51, 52, 1, 2, 3, 4]}, window=(50, 3)).observed[:, 0].tolist() == HARE[1:7]


def test_seasons_in_a_long_table():
    samples = [(2000 + k // 4, ["Spring", "Summer", "Autumn", "Winter"][k % 4], hare) for k, hare in enumerate(HARE)]
    rows = [(year, name, season, hare) for name in ("Hare", "Lynx") for year, season, hare in samples]
    long = pd.DataFrame(rows, columns=["Year", "Species", "Season", "Count"]).sort_values("Year", kind="stable")
    np.testing.assert_allclose(elapsed(read_series(long)), np.arange(8) / 4)


def test_years_before_months_are_not_taken_for_days():
    months = pd.date_range("2019-09-01", periods=8, freq="MS")
    assert list(read({"Month": months.strftime("%y-%m")}).labels) == list(months)
