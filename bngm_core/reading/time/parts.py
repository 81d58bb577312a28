"""A date in several columns: year, month and day, or a year with its week, quarter or day."""

import datetime

import numpy as np
import pandas as pd

from bngm_core.errors import Answer, InputError, listing
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_missing, is_word, label
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import WORDS, has, other_words, unit_named, words
from bngm_core.reading.time.spellings import month_numbers


def _named(table: Table, unit: str, letter: str) -> list[str]:
    """The columns named for this unit that hold something. BioTIME writes NA or 0 for a month that is not known."""
    spellings = {letter, letter * 2, letter * 4, *WORDS[unit]}
    exact = [name for name in table.others if name.lower() in spellings]
    beside = (unit, "beside_date", "year" if unit == "day" else unit)
    loose = [name for name in table.others if unit_named(name) == unit and not other_words(name, *beside)]
    known = {name: table.filled(name) & (table.numbers(name).values != 0) for name in exact + loose}
    return [name for name in known if known[name].mean() > 0.3]


def _within(table: Table, name: str, low: float, high: float) -> bool:
    values = table.numbers(name).values
    values = values[np.isfinite(values)]
    return bool(((values >= low) & (values <= high) & (values % 1 == 0)).all())


def divides(table: Table, name: str, whole: list[str], ever: bool = False) -> bool:
    """Does a column tell apart several samples within most years or days, or with `ever` within any?"""
    parts = table.cells[name].groupby([table.columns[each] for each in whole]).nunique()
    return bool((parts.max() if ever else parts.median()) > 1)


def _is_day_of_year(table: Table, day: str, year: str) -> bool:
    if has(day, "day_of_year", "year"):
        return True
    if not _within(table, day, 1, 366) or "days" in words(day) or not divides(table, day, [year]):
        return False
    # A count of days since the start goes on rising from one year to the next.
    spans = pd.Series(table.numbers(day).values).groupby(table.numbers(year).values).agg(["min", "max"])
    return bool((spans["min"].to_numpy()[1:] <= spans["max"].to_numpy()[:-1]).any())


def calendar_columns(table: Table) -> list[str]:
    """The year, month and day columns, or the year and its week, quarter or day, if the table has them."""
    years = _named(table, "year", "y")
    year = [name for name in years if len(words(name)) == 1 or _within(table, name, 1000, 2200)][:1]
    if not year:
        return []
    month, days = _named(table, "month", "m")[:1], _named(table, "day", "d")
    if month and (table.numbers(month[0]).values > 12).mean() > (0.1 if words(month[0]) == ("month",) else 0):
        month = []
    of_month = [name for name in days if not has(name, "day_of_year", "year")]
    of_month = [name for name in of_month if np.nanquantile(np.append(table.numbers(name).values, 1), 0.9) <= 31]
    if month and of_month:
        return year + month + of_month[:1]
    if len(year[0]) > 1 and (of_year := [name for name in days if _is_day_of_year(table, name, year[0])]):
        return year + of_year[:1]
    if month:
        return year + month
    parts = _named(table, "week", "week")[:1] or [name for name in table.others if name.lower() == "quarter"]
    return year + parts if parts and np.nanmax(table.numbers(parts[0]).values, initial=0) <= 53 else []


def from_parts(table: Table, names: list[str]) -> Array:
    if len(names) > 3:
        raise InputError("Time takes one column, or year, month and day in that order. Choose at most three.", "time")
    days = {"day": 1, "week": 7}.get(unit_named(names[1]) or "", 0) * (len(names) == 2)
    months = 3 if "quarter" in words(names[1]) else 1
    named = month_numbers(label(cell) for cell in table.cells[names[1]].unique() if is_word(cell))
    rows = list(zip(*(table.columns[name] for name in names), strict=True))
    dates: dict[tuple[object, ...], datetime.datetime | None] = dict.fromkeys(rows)
    for cells in dates:
        if all(map(is_missing, cells)):
            continue
        try:
            second = named.get(label(cells[1])) or _whole(cells[1])
            year, day = _whole(cells[0]), _whole(cells[2]) if len(cells) > 2 else 1
            date = datetime.datetime(year, 1 if days else (second - 1) * months + 1, day)
            dates[cells] = date + datetime.timedelta((second - 1) * days)
        except (ValueError, OverflowError):
            coarser = ["month", "year"][3 - len(names) :]
            raise InputError(
                f"In {table.place(rows.index(cells), names[0])} and beside it, {listing(map(label, cells))} make no "
                "date. Write them as numbers, or choose the time columns in the order year, month, day.",
                "time",
                [Answer(f"Pool the samples by {period}", {"period": period}) for period in coarser],
            ) from None
    codes = {cells: k for k, cells in enumerate(dates)}
    return np.array(list(dates.values()), "datetime64[us]")[[codes[cells] for cells in rows]]


def _whole(cell: object) -> int:
    number = float(label(cell).replace(",", "."))
    if number % 1:
        raise ValueError
    return int(number)
