"""However a table is laid out, titled, separated and dated, it gives the same series."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.known import read_text

NAMES = ["Vole", "Weasel", "Owl", "Stoat"]
WORDS = ["Small", "mammals", "of", "Kielder", "forest", "survey", "counts", "by", "J.", "Doe", "north"]
# A title is hardest to tell from the names when it has about as many words as the table has columns.
TITLES = st.lists(st.tuples(st.permutations(WORDS), st.sampled_from([0, -1, 1, 3])), max_size=2)
DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y/%m/%d"]
HOURS = ["%H:%M", "%H:%M:%S", "%H%M", "%H.%M", "%Hh%M", "%I:%M %p", "%H:%M UTC", "%H:%M:%SZ"]


def numbers(seed, rows, columns):
    return np.random.default_rng(seed).uniform(1, 900, (rows, columns)).round(1)


@pytest.mark.parametrize("separator", ",;\t| ")
@settings(max_examples=40)
@given(
    seed=st.integers(0, 99),
    species=st.integers(1, 4),
    layout=st.sampled_from(["wide", "long", "transposed"]),
    titles=TITLES,
    gap=st.booleans(),
)
def test_layouts_titles_and_separators(seed, species, layout, separator, titles, gap):
    values = numbers(seed, 9, species := max(species, 1 + (layout == "long")))
    table = pd.DataFrame(values, pd.Index(range(1990, 1999), name="Year"), NAMES[:species])
    if layout == "long":
        table = table.rename_axis(columns="Species").stack().rename("Density").to_frame()
    elif layout == "transposed":
        table = table.T.rename_axis("Year")
    lines = [" ".join(words[: table.index.nlevels + table.shape[1] + more]) for words, more in titles]
    series = read_text("\n".join([*lines, *[""] * gap, table.to_csv(sep=separator)]))
    assert series.species == tuple(NAMES[:species]) and series.labels.tolist() == list(range(1990, 1999))
    np.testing.assert_array_equal(series.observed, values)


@given(
    day=st.sampled_from(DAYS),
    hour=st.sampled_from(HOURS),
    apart=st.booleans(),
    start=st.integers(0, 23),
    step=st.sampled_from([150, 300, 480, 590]),
    separator=st.sampled_from(",;\t"),
)
def test_dates_with_times_of_day(day, hour, apart, start, step, separator):
    times = pd.date_range(f"2020-05-13 {start}:00", periods=24, freq=f"{step}min")
    when = (
        {"Date": times.strftime(day), "Time": times.strftime(hour)}
        if apart
        else {"Date": times.strftime(f"{day} {hour}")}
    )
    table = pd.DataFrame(when).assign(Vole=numbers(start, 24, 1))
    series = read_text(table.to_csv(index=False, sep=separator))
    assert series.species == ("Vole",)
    np.testing.assert_array_equal(series.labels, times.to_numpy())
