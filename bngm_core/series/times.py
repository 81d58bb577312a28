"""Finding the time in a table, and reading it."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from dateutil import parser

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.series.choices import DAYS_IN, ROW_NUMBER, Choices, match
from bngm_core.series.numbers import MONTHS, is_date, is_missing, label
from bngm_core.series.series import Clock
from bngm_core.series.table import ROW_NAMES, Table

UNIT_WORDS = {
    "year": "year years yr yrs jahr année annee año ano anno",
    "month": "month months mon monat mois mes",
    "week": "week weeks wk woche semaine semana",
    "day": "day days doy jday yday julian tag jour día dia",
    "hour": "hour hours hr hrs",
    "minute": "minute minutes",
    "second": "seconds",
    "generation": "generation generations",
}
TIME_WORDS = {"time", "times", "timestep", "timepoint", "timestamp", "date", "datetime", "step", "zeit", "datum"}
TIME_WORDS |= {"temps", "tiempo", "fecha"}
BACKWARD_WORDS = {"bp", "ybp", "ago", "bc", "bce", "before"}
_TRIPLE = re.compile(r"(\d{1,4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,4})\.?(?:[ T,]+(.*))?")
ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


@dataclass(frozen=True)
class Times:
    labels: Array  # numbers or dates; NaN or NaT where the cell is empty
    columns: tuple[str, ...]
    notes: list[Note]


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())


def unit_named(name: str) -> str | None:
    found = words(name)
    if found[:1] in (["time"], ["t"]) and found[-1] in ("d", "h", "min", "s", "y"):
        return {"d": "day", "h": "hour", "min": "minute", "s": "second", "y": "year"}[found[-1]]
    return next((unit for unit, names in UNIT_WORDS.items() if set(found) & set(names.split())), None)


def names_time(name: str) -> bool:
    return name.lower() == "t" or bool(set(words(name)) & TIME_WORDS) or unit_named(name) is not None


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


def find_time(table: Table) -> list[str]:
    names = table.names
    dated = [name for name in names if table.share(name, is_date) > 0.5 and table.cells[name].nunique() > 3]
    named = [name for name in table.numeric if names_time(name) and table.cells[name].nunique() > 1]
    exact = sorted((name for name in named if name.lower() == "time" or name == "t"), key=len, reverse=True)
    hours = [name for name in names if table.share(name, _is_hour) > 0.9]
    if found := exact[:1] or (dated and dated[:1] + hours[:1]) or calendar_columns(table):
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
    if len(names) == 2 and table.share(names[1], _is_hour) > 0.5:
        labels = _from_dates(table, names[0], notes) + _hours(table, names[1])
    elif len(names) > 1:
        labels = _from_parts(table, names)
    elif table.share(names[0], is_date) > 0.5:
        labels = _from_dates(table, names[0], notes)
    else:
        labels = _from_numbers(table, names[0], notes)
    return Times(labels, tuple(names), notes)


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


def _from_parts(table: Table, names: list[str]) -> Array:
    if len(names) > 3:
        raise InputError("Time takes one column, or year, month and day in that order. Choose at most three.", "time")
    days = {"day": 1, "week": 7}.get(unit_named(names[1]) or "", 0) * (len(names) == 2)
    months = 3 if "quarter" in words(names[1]) else 1
    dates: list[datetime.datetime | None] = []
    for record, cells in enumerate(table.cells[names].itertuples(index=False, name=None)):
        if all(map(is_missing, cells)):
            dates.append(None)
            continue
        try:
            month = label(cells[1]).lower()[:3]
            second = MONTHS.split("|").index(month) + 1 if month.isalpha() else _whole(cells[1])
            year, day = _whole(cells[0]), _whole(cells[2]) if len(cells) > 2 else 1
            date = datetime.datetime(year, 1 if days else (second - 1) * months + 1, day)
            dates.append(date + datetime.timedelta((second - 1) * days))
        except (ValueError, OverflowError):
            raise InputError(
                f"In {table.place(record, names[0])} and beside it, {listing(map(label, cells))} make no date. Correct "
                "them, or choose the time columns in the order year, month, day.", "time",
            ) from None  # fmt: skip
    return np.array(dates, "datetime64[us]")


def _whole(cell: object) -> int:
    number = float(label(cell).replace(",", "."))
    if number % 1:
        raise ValueError
    return int(number)


def _date(cell: object, order: str) -> tuple[datetime.datetime, bool] | None:
    """A cell's date if its parts come in this order, and whether the year lacks its century."""
    if isinstance(cell, datetime.date):
        date, short = cell if isinstance(cell, datetime.datetime) else datetime.datetime(*cell.timetuple()[:3]), False
    elif not is_date(cell):
        return None
    else:
        text = str(cell)
        short = not re.search(r"\d{4}", text)
        try:
            if triple := _TRIPLE.fullmatch(text):
                parts = dict(zip("ymd" if len(triple[1]) > 2 else order, map(int, triple.groups()[:3]), strict=True))
                date = datetime.datetime(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"])
                short = parts["y"] < 100
                date = (
                    parser.parse(triple[4], default=date, ignoretz=not re.search(r"[-+]\d", triple[4]))
                    if triple[4]
                    else date
                )
            else:
                # Spreadsheets write the first of January 1990 as Jan-90.
                text = re.sub(r"^([a-zA-Z]+)[-/ ](\d\d)$", r"1 \1 20\2", text)
                date = parser.parse(text, default=datetime.datetime(2000, 1, 1), dayfirst=text[0].isdigit() and short)
        except (ValueError, OverflowError):
            return None
    try:
        return (date.astimezone(datetime.UTC).replace(tzinfo=None) if date.tzinfo else date), short
    except (ValueError, OverflowError):
        return None


def _from_dates(table: Table, name: str, notes: list[Note]) -> Array:
    codes, distinct = pd.factorize(table.cells[name].to_numpy(), use_na_sentinel=False)
    filled = [k for k, cell in enumerate(distinct) if not table.spelling.is_code(cell)]
    chosen = table.choices.date_order
    matters = any(isinstance(cell, str) and re.match(r"\d\d?[-/.] ?\d\d?[-/.]", cell) for cell in distinct)
    orders = [chosen] if chosen else list(ORDERS) if matters else ["dmy"]
    read = {order: [_date(distinct[k], order) for k in filled] for order in orders}
    valid = [order for order in orders if None not in read[order]]

    def place(position: int) -> str:
        return f"In {table.place(int(np.argmax(codes == filled[position])), name)}, {shown(distinct[filled[position]])}"

    if not valid:
        best = min(orders, key=lambda order: read[order].count(None))
        form = f" in the order {ORDERS[best]}" if matters else ""
        raise InputError(
            f"{place(read[best].index(None))} is not a date{form}. Write it as 2020-03-31, or give time as "
            "plain numbers.",
            "date_order",
        )
    if valid[:2] == ["dmy", "mdy"] and read["dmy"] != read["mdy"]:
        first = next(k for k, pair in enumerate(zip(read["dmy"], read["mdy"], strict=True)) if pair[0] != pair[1])
        raise InputError(f"{place(first)} could be day/month or month/day. Choose the date order.", "date_order")
    if matters:
        notes.append(Note("read", f"Dates were read as {ORDERS[valid[0]]}."))
    dates = np.full(len(distinct), np.datetime64("NaT", "us"))
    dates[filled] = _with_centuries([each for each in read[valid[0]] if each], notes)
    return dates[codes]


def _with_centuries(dates: list[tuple[datetime.datetime, bool]], notes: list[Note]) -> list[datetime.datetime]:
    """Place two-digit years so that the series is as short as it can be and ends by 2040."""
    years = np.unique([date.year % 100 for date, short in dates if short])
    if not len(years):
        return [date for date, _ in dates]
    last = int(years[np.diff(years, append=years[0] + 100).argmax()])
    end = last + (2000 if last <= 40 else 1900)
    full = {int(year): end - (last - int(year)) % 100 for year in years}
    notes.append(Note("read", f"Two-digit years were read as {min(full.values())} to {end}."))
    return [date + pd.DateOffset(year=full[date.year % 100]) if short else date for date, short in dates]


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


def check_same_unit(columns: Sequence[Sequence[str]], files: Sequence[str]) -> None:
    """Of files whose times are numbers."""
    named = {(unit_named(each[0]), bool(set(words(each[0])) & BACKWARD_WORDS)) for each in columns if each}
    if len({unit for unit, _ in named if unit}) > 1 or len({backward for _, backward in named}) > 1:
        where = listing(
            [f"{listing(each)} in {shown(file)}" for each, file in zip(columns, files, strict=True)], quote=False
        )
        raise InputError(f"The files count time differently: {where}. Convert them to one unit, under one name.")


def make_clock(labels: Array, columns: Sequence[str], choices: Choices) -> Clock:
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
    unit = given or unit_named(name) or ("time unit" if columns else "sample")
    direction = -1.0 if _counts_backward(name, choices) else 1.0
    if choices.rates_per in (None, unit):
        return Clock(name, unit, direction)
    if unit not in DAYS_IN:
        raise InputError(
            f"Rates per {choices.rates_per} need to know what {shown(name)} counts. Set the time unit to one of "
            f"{listing(DAYS_IN)}.", "time_unit",
        )  # fmt: skip
    return Clock(name, str(choices.rates_per), direction * DAYS_IN[unit] / DAYS_IN[str(choices.rates_per)])
