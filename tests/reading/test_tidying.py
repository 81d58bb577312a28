import numpy as np
import pandas as pd
import pytest

from bngm_core import InputError, fit, read_series
from tests.known import read_text, said

WAVE = np.round(5 + 3 * np.sin(np.arange(40) / 2), 2)
BASE = pd.DataFrame({"time": range(40), "a": WAVE, "b": np.round(5 + 3 * np.cos(np.arange(40) / 2), 2)})


def timed(**columns):
    return pd.DataFrame({**columns, "n": [3, 1, 4, 1.5, 9, 2]})


def test_swappable_dates_are_asked_about():
    table = timed(date=[f"01/{month:02}/2020" for month in range(1, 7)])
    with pytest.raises(InputError, match="row 3, column A .* day/month/year or month/day/year"):
        read_series(table)
    assert read_series(table, date_order="mdy").time.tolist() == [0, 1, 2, 3, 4, 5]
    assert read_series(table, date_order="dmy", rates_per="day").time.tolist() == [0, 31, 60, 91, 121, 152]


def test_two_digit_years_stay_in_order():
    series = read_series(timed(date=[f"30/06/{year:02}" for year in (59, 68, 77, 99, 0, 11)]))
    assert pd.DatetimeIndex(series.labels).year.tolist() == [1959, 1968, 1977, 1999, 2000, 2011]


def test_time_from_parts_or_rows():
    months = read_series(timed(Year=[1999] * 2 + [2000] * 4, Month=["Nov", "Dec", "Jan", "Feb", "March", "Apr"]))
    assert months.species == ("n",) and months.time_unit == "month" and str(months.labels[2])[:10] == "2000-01-01"
    assert read_series(timed(Y=[2000] * 6, M=[2] * 3 + [3] * 3, D=[27, 28, 29, 1, 2, 3])).time.tolist() == list(
        range(6)
    )
    with pytest.raises(InputError, match="row 4.* make no date"):
        read_series(timed(Y=[2001] * 6, M=[2] * 3 + [3] * 3, D=[27, 28, 29, 1, 2, 3]))
    with pytest.raises(InputError, match="No column looks like time"):
        read_series(timed())
    assert read_series(timed(), time="row number").labels.tolist() == [1, 2, 3, 4, 5, 6]


def test_the_unit_of_rates_can_be_chosen():
    series = read_series(timed(Day=range(0, 42, 7)), rates_per="week")
    assert series.time_unit == "week" and series.labels[-1] == 35 and series.time[-1] == pytest.approx(5)
    with pytest.raises(InputError, match="what 'time' counts"):
        read_series(BASE, rates_per="week")


def test_window_and_filter():
    table = pd.concat([BASE.assign(site="N"), BASE.assign(site="S", a=WAVE * 2)])
    series = read_series(table, where={"site": "s"}, window=(10, 19))
    np.testing.assert_array_equal(series.observed[:, 0], WAVE[10:20] * 2)
    with pytest.raises(InputError, match="Choose among 'N' and 'S'"):
        read_series(table, where={"site": "W"})


def test_repeated_times_are_averaged_and_the_replicate_offered():
    table = pd.concat([BASE.assign(tank="x"), BASE.head(30).assign(tank="y", a=WAVE[:30] + 2)])
    series = read_series(table)
    np.testing.assert_allclose(series.observed[:, 0], WAVE + (np.arange(40) < 30))
    assert "choose 'tank' as the replicate" in said(series)
    runs = read_series(table.assign(block=1), replicate=["tank", "block"])
    assert runs.replicates == ("x / 1", "y / 1") and np.bincount(runs.run).tolist() == [40, 30]


def test_files_as_replicates(tmp_path):
    BASE.to_csv(tmp_path / "one.csv", index=False)
    BASE.head(9)[["time", "b", "a"]].to_csv(tmp_path / "two.csv", index=False, sep=";")
    series = read_series([tmp_path / "one.csv", tmp_path / "two.csv"])
    assert series.replicates == ("one", "two")
    np.testing.assert_array_equal(series.observed[40:], series.observed[:9])
    BASE.replace(WAVE[3], -50).to_csv(tmp_path / "two.csv", index=False)
    with pytest.raises(InputError, match="row 5, column B .* of 'two.csv'"):
        read_series([tmp_path / "one.csv", tmp_path / "two.csv"])


def test_the_detection_limit_rule():
    text = "t,n\n1,8\n2,0\n3,<0.5\n4,-0.1\n5,2\n6,-999\n7,4\n8,3\n9,6\n"
    series = read_text(text, missing=[-999])
    np.testing.assert_array_equal(series.values[:6, 0], [8, 0.25, 0.25, 0.25, 2, np.nan])
    assert series.observed[3, 0] == -0.1 and "3 values, limit 0.5" in said(series, "changed")
    assert read_text(text, missing=[-999], detection_limit={"n": 3}).values[:5, 0].tolist() == [8, 1.5, 1.5, 1.5, 1.5]
    assert np.isnan(read_text(text, missing=[-999], zeros="missing").values[1:4]).all()


def test_absent_is_not_rare():
    series = read_series(pd.concat([BASE.assign(run=1), BASE.assign(run=2, b=0)]), replicate="run")
    assert (series.values[40:, 1] == 0).all() and not series.present[40:, 1].any() and "absent" in said(series)


def test_doubtful_columns_are_left_unselected():
    table = BASE.assign(flat=2, rare=np.arange(40) % 9 // 8, anomaly=WAVE - 5, Temp=WAVE + 1, plot=np.arange(40) % 2)
    series = read_series(table)
    assert series.species == ("a", "b")
    for reason in ("is constant", "is mostly zero", "is often negative. It can be chosen as a driver", "label"):
        assert reason in said(series)
    assert read_series(table, species=["rare"], drivers=["anomaly"]).variables == ("rare", "anomaly")


def test_long_tables_keep_their_drivers():
    table = BASE.assign(rain=WAVE[::-1] - 5).melt(["time", "rain"], var_name="taxon").drop(index=3)
    series = read_series(table, drivers=["rain"])
    assert series.variables == ("a", "b", "rain") and np.isnan(series.values[3, 0]) and not said(series, "changed")
    np.testing.assert_allclose(series.values[:, 2], WAVE[::-1] - 5)


def test_drivers_at_other_times():
    weather = pd.DataFrame({"time": np.arange(-0.5, 41, 2), "heat": np.arange(-0.5, 41, 2) * 3})
    np.testing.assert_allclose(read_series(BASE, drivers=["heat"], driver_file=weather).values[:, 2], 3 * np.arange(40))
    mixed = read_series(pd.concat([BASE, weather]), drivers=["heat"])
    assert len(mixed.time) == 61 and mixed.sampled.sum() == 40 and mixed.step == 1


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (BASE.head(9), "9 samples are few"),
        (BASE.assign(a=5 + 3 * np.sin(np.arange(40) * 1.6)), "samples to a cycle of 'a'"),
        (BASE.drop(index=range(10, 20)), "long gap in 'a' and 'b' between 9 and 20"),
        (BASE.replace(WAVE[7], 9999), "'a' is 9999 at 7"),
        (BASE.assign(b=BASE["b"][:20]), "'b' starts late or ends early"),
        (BASE.assign(b=WAVE * 3), "'a' with 'b'"),
        (BASE.assign(a=WAVE / 10, b=1 - WAVE / 10), "add up to a whole"),
    ],
)
def test_weak_data_get_a_warning(table, warning):
    assert warning in said(read_series(table), "warning")
    assert not said(read_series(BASE, time_unit="day"), "warning")


def test_time_that_counts_backwards_gives_the_same_links():
    past = BASE.assign(time=100 - BASE["time"]).rename(columns={"time": "Years BP"})
    series = read_series(past, window=(61, 100))
    assert series.labels[:2].tolist() == [100, 99] and "counts backwards" in said(series)
    result, forward = fit(series), fit(read_series(BASE))
    np.testing.assert_allclose(result.interactions()["mean_effect"], forward.interactions()["mean_effect"], atol=1e-6)
    np.testing.assert_allclose(
        result.forecast([60], noise=False)["mean"], forward.forecast([40], noise=False)["mean"], rtol=1e-3
    )
    with pytest.raises(InputError, match="which way time runs"):
        read_series(past.rename(columns={"Years BP": "Age"}))
    assert read_series(past.rename(columns={"Years BP": "Age"}), backward=False).labels[0] == 61


def test_files_must_count_time_alike():
    days, hours = (BASE.rename(columns={"time": name}) for name in ("Day", "Hour"))
    with pytest.raises(InputError, match="count time differently"):
        read_series([days, hours])
    with pytest.raises(InputError, match="count time differently"):
        read_series(days, driver_file=hours.set_axis(["Hour", "c", "d"], axis=1))


@pytest.mark.parametrize(
    ("columns", "fourth"),
    [
        ({"Year": [2000] * 3 + [2001] * 3, "Week": [1, 2, 3, 2, 3, 4]}, "2001-01-08T00"),
        ({"Year": [2000] * 3 + [2001] * 3, "Quarter": [2, 3, 4, 2, 3, 4]}, "2001-04-01T00"),
        (
            {
                "Date": ["2020-01-01"] * 2 + ["2020-01-02"] * 2 + ["2020-01-03", "2020-01-04"],
                "Time": ["8:00", "16:00"] * 3,
            },
            "2020-01-02T16",
        ),
        ({"time": [200010, 200011, 200012, 200101, 200102, 200103]}, "2001-01-01T00"),
        ({"time": [2000.10, 2000.11, 2000.12, 2001.01, 2001.02, 2001.03]}, "2001-01-01T00"),
    ],
)
def test_more_forms_of_time(columns, fourth):
    series = read_series(timed(**columns))
    assert series.species == ("n",) and len(series.labels) == 6 and str(series.labels[3]).startswith(fourth)


def test_a_numbered_run_is_offered_whatever_its_name():
    series = read_series(pd.concat([BASE.assign(Chemostat=1), BASE.assign(Chemostat=2, Total=WAVE)]))
    assert series.species == ("a", "b") and "choose 'Chemostat' as the replicate" in said(series, "warning")


def test_a_window_of_dates_includes_its_last_year():
    series = read_series(BASE.assign(time=pd.date_range("2020-01-01", periods=40, freq="MS")), window=(2021, "2021"))
    assert len(series.time) == 12


@pytest.mark.parametrize(
    "choices", [{"window": 1905}, {"where": "x"}, {"layout": "tall"}, {"detection_limit": 0}, {"seperator": ","}]
)
def test_malformed_choices_are_input_errors(choices):
    with pytest.raises(InputError):
        read_series(BASE, **choices)
