"""Finding the time in a table, and reading it."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from dateutil import parser

from bngm_core.errors import InputError, Note, listing, match, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_date, is_missing, is_word, label
from bngm_core.reading.choices import ROW_NUMBER, Choices
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import BACKWARD_WORDS, DATE_WORDS, UNIT_WORDS, names_period, names_time, unit_named, words
from bngm_core.reading.time.codes import carried_on, decode
from bngm_core.reading.time.dates import from_dates
from bngm_core.reading.time.months import month_numbers
from bngm_core.series.series import DAYS_IN, Clock

IN_A_YEAR = {"month": 12, "week": 52, "day": 365}


@dataclass(frozen=True)
class Times:
    labels: Array  # numbers or dates; NaN or NaT where the cell is empty
    columns: tuple[str, ...]
    notes: list[Note]
    unit: str | None = None  # of numbers, where the column's name does not tell it
    carried: int = 0  # the length of a year, if the numbers were counted on past its end


def calendar_columns(table: Table) -> list[str]:
    """The year, month and day columns, or the year and its week, quarter or day, if the table has them."""

    def named(unit: str, letter: str) -> list[str]:
        spellings = [letter, letter * 2, letter * 4, *UNIT_WORDS[unit].split()]
        return [name for name in table.names if name.lower() in spellings][:1]

    year, month, day = named("year", "y"), named("month", "m"), named("day", "d")
    if year and month and month == ["m" if month[0].islower() else "M"]:
        months = table.numbers(month[0]).values
        month = month if np.isin(months[np.isfinite(months)], np.arange(1, 13)).all() else []
    if (
        year
        and not month
        and (parts := named("week", "week") or [name for name in table.names if name.lower() == "quarter"])
    ):
        return year + parts if np.nanmax(table.numbers(parts[0]).values, initial=0) <= 53 else []
    if year and not month and day and len(year[0]) > 1 and day[0].lower() in ("doy", "jday", "yday", "julian"):
        return year + day
    return year + month + day if year and month else []


def _is_hour(cell: object) -> bool:
    return isinstance(cell, datetime.time) or bool(
        re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", str(cell), re.IGNORECASE)
    )


def _coded(table: Table, named: list[str]) -> list[str]:
    """A column of times in a code, if no plain one does the job. `named` are the numeric ones named like time."""
    cells, runs = table.cells, [name.casefold() for name in table.choices.replicate or ()]
    years = [name for name in named if name.lower() in UNIT_WORDS["year"].split()][:1]
    others = [name for name in table.names if name not in years and name.casefold() not in runs]
    if years and all(name in years or set(words(name)) & DATE_WORDS for name in named):
        # A season or a date beside the year is part of the time only if it divides most years.
        for name in filter(names_period, others):
            divides = cells[name].groupby(cells[years[0]].to_numpy()).nunique().median() > 1
            if divides and (cells[name] != "").all() and decode(table, name, years[0]):
                return [*years, name]
    texts = [name for name in others if name not in table.numeric and not named and cells[name].nunique() > 3]
    return next(([name] for name in texts[:5] if decode(table, name)), [])


def find_time(table: Table) -> list[str]:
    names = table.names
    dated = [name for name in names if table.share(name, is_date) > 0.5 and table.cells[name].nunique() > 3]
    named = [name for name in table.numeric if names_time(name) and table.cells[name].nunique() > 1]
    exact = sorted((name for name in named if name.lower() == "time" or name == "t"), key=len, reverse=True)
    hours = [name for name in names if table.share(name, _is_hour) > 0.9]
    if found := exact[:1] or (dated and dated[:1] + hours[:1]) or calendar_columns(table) or _coded(table, named):
        return found
    if named:
        # Of Year and Day, say, the one that tells the most samples apart; a bare T is likelier a temperature.
        return [max(named, key=lambda name: (name != "T", table.cells[name].nunique()))]
    for name in [*[name for name in table.numeric if name != ROW_NAMES][:1], *({ROW_NAMES} & set(table.numeric))]:
        values = table.numbers(name).values
        values = values[np.isfinite(values)]
        steps, sorted_steps = np.diff(values), np.diff(np.unique(values))
        if len(sorted_steps) > 2:
            even = np.ptp(sorted_steps) < 1e-6 * sorted_steps.mean() and len(sorted_steps) >= len(steps)
            if even or max((steps > 0).mean(), (steps < 0).mean()) >= 0.9:
                return [name]
    raise InputError(
        f"No column looks like time. Choose one among {listing(names, 25)}, or '{ROW_NUMBER}' if the rows are "
        "evenly spaced samples in order.", "time",
    )  # fmt: skip


def read_times(table: Table, wanted: Sequence[str] | None) -> Times:
    if wanted and [name.lower() for name in wanted] == [ROW_NUMBER] and wanted[0] not in table.names:
        return Times(np.arange(1.0, len(table.cells) + 1), (), [])
    names = [match(name, table.names, "time") for name in wanted] if wanted else find_time(table)
    notes: list[Note] = []
    if len(names) < 3 and (decoded := decode(table, names[-1], names[0] if names[1:] else None)):
        return _into_next_year(Times(decoded.labels, tuple(names), list(decoded.notes), decoded.unit, decoded.carried))
    if len(names) == 2 and table.share(names[1], _is_hour) > 0.5:
        labels = from_dates(table, names[0], notes) + _hours(table, names[1])
    elif len(names) > 1:
        labels = _from_parts(table, names)
    elif table.share(names[0], is_date) > 0.5:
        labels = from_dates(table, names[0], notes)
    else:
        labels = _from_numbers(table, names[0], notes)
    return _into_next_year(Times(labels, tuple(names), notes))


def _hours(table: Table, name: str) -> Array:
    midnight, hours = datetime.datetime(2000, 1, 1), []
    for record, cell in enumerate(table.cells[name]):
        try:
            if not is_missing(cell) and not _is_hour(cell):
                raise ValueError
            hours.append(None if is_missing(cell) else parser.parse(str(cell), default=midnight) - midnight)
        except ValueError:
            raise InputError(
                f"In {table.place(record, name)}, {shown(cell)} is no time of day. Write it as 16:30.", "time"
            ) from None
    return np.array(hours, "timedelta64[us]")


def _from_numbers(table: Table, name: str, notes: list[Note]) -> Array:
    numbers = table.numbers(name)
    if numbers.problem:
        if numbers.problem.choice == "decimal":
            raise numbers.problem
        cause = str(numbers.problem).split(" is not a number")[0]
        raise InputError(f"{cause} is neither a number nor a date. Correct it, or choose another time column.", "time")
    values = numbers.values
    seen = values[np.isfinite(values)]
    if len(seen) and ((seen > 1.5e7) & (seen < 2.2e7) & (seen % 1 == 0)).all():
        dates = pd.to_datetime([label(value) for value in values.tolist()], format="%Y%m%d", errors="coerce")
        if dates.notna().sum() == len(seen):
            notes.append(Note("read", f"{shown(name)} was read as dates written as year, month and day in one number."))
            return dates.to_numpy("datetime64[us]")
    for stamps in (values, np.round(values * 100, 6)):  # 200012 or 2000.12
        known = stamps[np.isfinite(stamps)]
        months = len(known) > 4 and ((known > 170_000) & (known < 210_000) & np.isin(known % 100, range(1, 13))).all()
        if months and len(np.unique(known // 100)) > 1:
            notes.append(Note("read", f"{shown(name)} was read as dates written as year and month in one number."))
            return pd.to_datetime([label(each) for each in stamps.tolist()], format="%Y%m", errors="coerce").to_numpy(
                "datetime64[us]"
            )
    if len(seen) and "date" in words(name) and ((seen > 10_000) & (seen < 60_000)).all():
        notes.append(Note("read", f"{shown(name)} was read as a spreadsheet's count of days since 1900."))
        return (pd.Timestamp("1899-12-30") + pd.to_timedelta(values, "D").round("s")).to_numpy("datetime64[us]")
    return values


def _into_next_year(times: Times) -> Times:
    name, values = times.columns[0], times.labels
    unit = times.unit or unit_named(name)
    # A plain "Day" counts from the start of an experiment.
    of_year = unit != "day" or bool(set(words(name)) & {"doy", "jday", "yday", "julian", "year"})
    if unit not in IN_A_YEAR or values.dtype.kind != "f" or not of_year:
        return times
    period = IN_A_YEAR[unit] + (unit != "month" and IN_A_YEAR[unit] + 1 in values)
    if not ((carried := carried_on(values, period)) > values).any():
        return times
    note = Note("warning", f"{shown(name)} seems to start again at the new year, and was counted on past {period}.")
    return replace(times, labels=carried, notes=[*times.notes, note], carried=period)


def _from_parts(table: Table, names: list[str]) -> Array:
    if len(names) > 3:
        raise InputError("Time takes one column, or year, month and day in that order. Choose at most three.", "time")
    days = {"day": 1, "week": 7}.get(unit_named(names[1]) or "", 0) * (len(names) == 2)
    months = 3 if "quarter" in words(names[1]) else 1
    named = month_numbers(label(cell) for cell in table.cells[names[1]].unique() if is_word(cell))
    dates: list[datetime.datetime | None] = []
    for record, cells in enumerate(table.cells[names].itertuples(index=False, name=None)):
        if all(map(is_missing, cells)):
            dates.append(None)
            continue
        try:
            second = named.get(label(cells[1])) or _whole(cells[1])
            year, day = _whole(cells[0]), _whole(cells[2]) if len(cells) > 2 else 1
            date = datetime.datetime(year, 1 if days else (second - 1) * months + 1, day)
            dates.append(date + datetime.timedelta((second - 1) * days))
        except (ValueError, OverflowError):
            raise InputError(
                f"In {table.place(record, names[0])} and beside it, {listing(map(label, cells))} make no date. Write "
                "them as numbers, or choose the time columns in the order year, month, day.", "time",
            ) from None  # fmt: skip
    return np.array(dates, "datetime64[us]")


def _whole(cell: object) -> int:
    number = float(label(cell).replace(",", "."))
    if number % 1:
        raise ValueError
    return int(number)


def _counts_backward(name: str, choices: Choices) -> bool:
    """Read the wrong way, every effect between species would have the opposite sign."""
    if choices.backward is not None:
        return choices.backward
    found = set(words(name))
    if found & {"age", "depth"} and not found & BACKWARD_WORDS:
        raise InputError(
            f"{shown(name)} could count forwards, or back into the past. Choose which way time runs.", "backward"
        )
    return bool(found & BACKWARD_WORDS)


def make_clock(labels: Array, columns: Sequence[str], counted_in: str | None, choices: Choices) -> Clock:
    name = columns[0] if len(columns) == 1 else "Date" if columns else "Row"
    given = choices.time_unit.strip() if choices.time_unit else None
    given = given and (given.lower().removesuffix("s") if given.lower().removesuffix("s") in DAYS_IN else given)
    if labels.dtype.kind == "M":
        dates = pd.DatetimeIndex(np.unique(labels))
        days = np.median(np.diff(dates) / np.timedelta64(1, "D")) if len(dates) > 1 else 1
        natural = "year" if days > 360 else "month" if days > 27 and dates.day.nunique() == 1 else "day"
        unit = choices.rates_per or given or ("hour" if days < 0.2 else natural)
        if unit not in DAYS_IN:
            raise InputError(f"Dates cannot be counted in {shown(unit)}. Use one of {listing(DAYS_IN)}.", "time_unit")
        return Clock(name, unit, 1 / DAYS_IN[unit], str(labels.min()))
    unit = given or counted_in or unit_named(name) or ("time unit" if columns else "sample")
    direction = -1.0 if _counts_backward(name, choices) else 1.0
    if choices.rates_per in (None, unit):
        return Clock(name, unit, direction)
    if unit not in DAYS_IN:
        raise InputError(
            f"Rates per {choices.rates_per} need to know what {shown(name)} counts. Set the time unit to one of "
            f"{listing(DAYS_IN)}.", "time_unit",
        )  # fmt: skip
    return Clock(name, str(choices.rates_per), direction * DAYS_IN[unit] / DAYS_IN[str(choices.rates_per)])
