"""Times that are written in a code: 1990/91, Spring 2000, W12, 1 Apr, 202036, 0830.

Each reader returns None unless the whole column is in its code. Where a code could also be a plain number, the
column's name or the order of its rows must speak for it.
"""

import calendar
import datetime
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bngm_core.data.series import DAYS_IN
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import MONTHS, is_date, label
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has, names_period, names_time, unit_named, words
from bngm_core.reading.time.clock import calendar_unit
from bngm_core.reading.time.dates import ORDERS, disorder, from_dates, month_numbers
from bngm_core.runtime.errors import InputError, Note, shown

SEASONS = {"winter": 0, "spring": 1, "summer": 2, "autumn": 3, "fall": 3}
WORD = r"[^\W\d_]{3,}"
PLAIN = re.compile(r"\d\d?(\.(\d|\d{3,}))?|\d{4}-\d\d-\d\d.*")
ENGLISH = MONTHS.title().split("|")


@dataclass(frozen=True)
class Times:
    labels: Array  # numbers or dates; NaN or NaT where the cell is empty
    meaning: str = ""  # of a code. It ends the sentence "The column was read as"
    unit: str | None = None  # of numbers, where the column's name does not tell it
    notes: list[Note] = field(default_factory=list)
    carried: int = 0  # the length of a year, if the numbers were counted on past its end
    columns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Column:
    table: Table
    name: str
    texts: pd.Series  # of the filled cells, by record
    years: Array | None  # from a column of their own

    def parts(self, pattern: str, strict: bool = False) -> pd.DataFrame | None:
        """The pattern's groups, if every cell has them. With `strict`, the odd one out is an error."""
        if not any(re.fullmatch(pattern, text, re.IGNORECASE) for text in self.texts.iloc[:3]):
            return None
        found = self.texts.str.extract(f"^(?:{pattern})$", flags=re.IGNORECASE)
        odd = found.isna().all(axis=1)
        if strict and 0 < odd.mean() < 0.2:
            problem = "is not written like the other times. Correct it, or set the last row if the table ends above it."
            raise self.error(int(odd.idxmax()), problem, "last_row")
        return None if odd.any() else found

    def repeats_years(self, numbers: Array) -> bool:
        return self.years is not None and bool((numbers == self.years % 100).all())

    def error(self, record: int, problem: str, choice: str = "time") -> InputError:
        return self.table.error(record, self.name, f"{shown(self.texts[record])} {problem}", choice)

    def as_dates(self, texts: pd.Series, meaning: str) -> Times:
        """Read as if the cells held these texts."""
        table, notes = self.table, list[Note]()
        cells = texts.reindex(range(table.size), fill_value="").to_numpy(object)
        dates = from_dates(replace(table, columns=table.columns | {self.name: cells}), self.name, notes)
        return Times(dates[self.texts.index], meaning, notes=notes)


def carried_on(values: Array, period: float) -> Array:
    """Weeks 51, 52, 1, 2 as 51, 52, 53, 54, if the order of the rows says that they run into the next year."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 3 or distinct[0] < 1 or distinct[-1] > period:
        return values
    gaps = np.diff(distinct, append=distinct[0] + period)
    if gaps[-1] > 3 * np.median(gaps):
        return values
    from_first, from_gap = (values + period * (values < cut) for cut in (values[0], distinct[gaps.argmax()] + 1e-9))
    # Replicates below one another each go back to the start. A lone early value at the end is likelier a late entry.
    restarts = from_first[1:][np.diff(from_first) < 0]
    moved = int((from_first > values).sum())
    if disorder(from_first) < disorder(values) and (restarts == values[0]).all() and moved > 1:
        return from_first
    return from_gap if gaps.max() > 3 * np.median(gaps) and disorder(from_gap) < disorder(values) else values


def _split_years(column: Column) -> Times | None:
    if (parts := column.parts(r"(\d{4}) ?[-/–] ?(?:\d\d)?(\d\d)")) is None:
        return None
    first, second = parts.to_numpy(float).T
    if len(set(first)) < 2 or ((first + 1) % 100 != second).any():
        return None
    return Times(first, "seasons that span two years, each under its first", "year")


def _seasons(column: Column) -> Times | None:
    season, apart = f"({'|'.join(SEASONS)}|q[1-4])", "[-_/, ]*"
    pattern = season if column.years is not None else rf"{season}{apart}(\d{{4}})|(\d{{4}}){apart}{season}"
    if (parts := column.parts(pattern, True)) is None:
        return None
    names = (parts[0] if column.years is not None else parts[0].fillna(parts[3])).str.lower()
    years = column.years if column.years is not None else parts[1].fillna(parts[2]).to_numpy(float)
    quarters = names.map(SEASONS | {f"q{k + 1}": k for k in range(4)}).to_numpy(float)
    if not names.isin(SEASONS).any():
        return Times(years + quarters / 4, "quarters of the year", "year")
    # Whether winter starts or ends its year is a matter of habit, which only the order of the rows tells.
    order = pd.DataFrame({"year": years, "quarter": quarters}).drop_duplicates()
    steps = np.diff(order["year"])
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    fitting = [
        winter
        for winter in ((0, 4) if 0 in quarters else (0,))
        if (direction * np.diff(order["quarter"].replace(0, winter))[steps == 0] >= 0).all()
    ]
    if len(fitting) != 1 and not (fitting and order["year"].is_unique):
        raise column.error(
            int(names.index[0]), "does not say which season starts a year. Give each sample's month in its place."
        )
    winter = f", with winter {'last' if fitting[0] else 'first'} in its year" if 0 in quarters else ""
    return Times(years + np.where(quarters, quarters, fitting[0]) / 4, f"seasons{winter}", "year")


def _days_of_year(months: Array, days: Array) -> Array | None:
    leap = bool(((months == 2) & (days == 29)).any())
    lengths = np.array([calendar.monthrange(2000 if leap else 2001, month)[1] for month in range(1, 13)])
    if not ((months >= 1) & (months <= 12)).all() or not ((days >= 1) & (days <= lengths[months - 1])).all():
        return None
    return carried_on((np.cumsum(lengths) - lengths)[months - 1] + days.astype(float), lengths.sum())


def _without_year(column: Column, months: Array, days: Array) -> Times:
    if column.years is not None:
        texts = [f"{year:.0f}-{month}-{day}" for year, month, day in zip(column.years, months, days, strict=True)]
        return column.as_dates(pd.Series(texts, column.texts.index), "days and months")
    labels = _days_of_year(months, days)
    assert labels is not None
    meaning = "days and months without a year, and counted in days from 1 January"
    return Times(labels, meaning, "day", carried=365 if labels.max() > 366 else 0)


def _are_days(column: Column, months: Array, numbers: Array, days: Array) -> bool:
    """Are the numbers beside the months days, or years? Asks unless the rows' order and spacing tell."""
    first, chosen = column.texts.iloc[0], column.table.choices.date_order
    if column.years is not None or chosen in ("mdy", "ymd"):
        return chosen != "ymd" or column.years is not None
    lead = disorder(carried_on(numbers * 12.0 + months, 1200)) - disorder(days)
    if lead < 0 or unit_named(column.name) in ("year", "month"):
        return False
    steps = np.diff(np.unique(days))
    if re.match(rf"\d.*{WORD}", first) or (lead > 0 and steps.max() <= 6 * np.median(steps)):
        return True
    # Apr-01 is how a spreadsheet writes a year, and only a year stays as the months pass.
    stays = (np.diff(numbers)[np.diff(months) != 0] == 0).sum() > (np.diff(numbers) != 0).sum() > 0
    if lead == 0 and (stays or re.match(rf"{WORD}-", first)):
        return False
    remedy = f"Choose the date order: {ORDERS['mdy']} for days, or {ORDERS['ymd']} for years."
    raise column.error(int(column.texts.index[0]), f"could be a month with its day or its year. {remedy}", "date_order")


def _named_months(column: Column) -> Times | None:
    """1 Apr, Apr 01 and Apr-01, which may be a day or a year; and whole dates in other languages than English."""
    end = r"(?:st|nd|rd|th)?\.?"
    parts = column.parts(rf"(\d\d?){end}[-/ ]?({WORD})\.?|({WORD})\.?[-/ ]?(\d\d?){end}")
    if parts is None:
        return _translated(column)
    names = parts[1].fillna(parts[2])
    numbers = parts[0].fillna(parts[3]).to_numpy(int)
    months = names.map(month_numbers(names.unique()))
    if months.isna().any():
        return None
    months = months.to_numpy(int)
    if column.repeats_years(numbers):
        return None
    days = _days_of_year(months, numbers)
    if days is not None and _are_days(column, months, numbers, days):
        return _without_year(column, months, numbers)
    return _with_short_years(column, months, numbers)


def _with_short_years(column: Column, months: Array, years: Array) -> Times:
    texts = [f"{ENGLISH[month - 1]}-{year:02}" for month, year in zip(months, years, strict=True)]
    return column.as_dates(pd.Series(texts, column.texts.index), "months and years")


def _translated(column: Column) -> Times | None:
    parts = column.parts(rf"(?:(\d\d?)\.?[-/ ]?(?:de )?)?({WORD})\.?[-/ ]?(?:de )?(\d{{4}}|\d\d)")
    if parts is None or column.years is not None:
        return None
    months = parts[1].map(month_numbers(parts[1].unique()))
    if months.isna().any():
        return None
    english = months.map(lambda month: ENGLISH[int(month) - 1])
    if (english.str.lower() == parts[1].str[:3].str.lower()).all() and all(map(is_date, column.texts.unique())):
        return None
    return column.as_dates(parts[0].fillna("1") + " " + english + " " + parts[2], "dates with named months")


def _numbered_months(column: Column) -> Times | None:
    """01/04, and 01.04 under a name that says date."""
    dotted = has(column.name, "date")
    parts = column.parts(r"(\d\d?)[-/](\d\d?)" + (r"|(\d\d?)\.(\d\d)\.?" if dotted else ""))
    if parts is None or not names_period(column.name):
        return None
    first, second = (parts[k].fillna(parts.get(k + 2, "")).to_numpy(int) for k in (0, 1))
    if (first + 1 == second).all() or column.repeats_years(second):  # as in the winter of 03/04
        return None
    chosen, readings = column.table.choices.date_order, {"dmy": (second, first), "mdy": (first, second)}
    orders = ["mdy" if chosen == "ymd" else chosen] if chosen else list(readings)
    valid = {order: days for order in orders if (days := _days_of_year(*readings[order])) is not None}
    if len(valid) > 1 and (first != second).any():
        record = int(column.texts.index[(first != second).argmax()])
        raise column.error(record, "could be day/month or month/day. Choose the date order.", "date_order")
    if not valid:
        return None
    order = next(iter(valid))
    if order == "mdy" and not _are_days(column, first, second, valid[order]):
        return _with_short_years(column, first, second)
    monthly = unit_named(column.name) == "month" or disorder(first * 12.0 + second) < disorder(valid[order])
    if order == "dmy" and not chosen and monthly:
        return _with_short_years(column, second, first)  # 19-01, 19-02
    decoded = _without_year(column, *readings[order])
    return replace(decoded, meaning=f"{ORDERS[order].removesuffix('/year')}: {decoded.meaning}")


def _weeks(column: Column) -> Times | None:
    weekly = "week" in " ".join(words(column.name)) or unit_named(column.name) == "week"
    parts = column.parts(r"([12]\d{3})" + ("[-_ ]?w?" if weekly else "[-_ ]?w") + r"(\d\d?)")
    if parts is not None:
        with suppress(ValueError):
            dates = [datetime.date.fromisocalendar(year, week, 1) for year, week in parts.to_numpy(int).tolist()]
            return Times(np.array(dates, "datetime64[us]"), "years with their ISO weeks")
    return None


def _packed_dates(column: Column) -> Times | None:
    """2020245, 01042020 and 200901. A spreadsheet drops the leading zero."""
    if not has(column.name, "date") or (parts := column.parts(r"(\d{5,8})")) is None:
        return None
    numbers = parts[0].to_numpy(int)

    def all_are(width: int, form: str) -> pd.Series | None:
        dates = pd.to_datetime(parts[0].str.zfill(width), format=form, errors="coerce")
        return dates if dates.notna().all() and dates.dt.year.between(1700, 2100).all() else None

    if (numbers // 10**6 > 0).all() and numbers.max() < 10**7 and (dates := all_are(7, "%Y%j")) is not None:
        return Times(dates.to_numpy("datetime64[us]"), "years with their days")
    if numbers.min() > 10**6:
        width = 8
        forms = ["%d%m%Y", "%m%d%Y"] if all_are(8, "%Y%m%d") is None else []
    else:
        # Five digits throughout are a spreadsheet's count of days; 200012, 200101 are years and months.
        monthly = all_are(6, "%Y%m") is not None
        width = 6
        forms = ["%d%m%y", "%m%d%y", "%y%m%d"] if 10**5 < int(numbers.max()) < 10**6 and not monthly else []
    if all(all_are(width, form) is None for form in forms):
        return None
    texts = parts[0].str.zfill(width).str.replace(r"^(..)(..)", r"\1/\2/", regex=True)
    return column.as_dates(texts, "dates without separators")


def _clock_times(column: Column) -> Times | None:
    """08:30, and 0830 where only that reading spaces the samples evenly."""
    parts = column.parts(r"(\d\d?)(:?)([0-5]\d)(?::([0-5]\d))?")
    if parts is None or not names_time(column.name):
        return None
    hours, minutes, seconds = parts[[0, 2, 3]].fillna("0").to_numpy(float).T
    since = hours * 60 + minutes + seconds / 60
    plain = hours * 100 + minutes
    even = [len(set(np.diff(np.unique(each)))) == 1 for each in (since, plain)]
    if hours.max() > 24 or ((parts[1] == "").any() and even != [True, False]):
        return None
    if unit_named(column.name) == "minute":
        return Times(since / 60, "minutes and seconds", "minute") if (parts[1] == ":").all() else None
    return Times((carried_on(since + 1, 1440) - 1) / 60, "hours and minutes", "hour")


def _durations(column: Column) -> Times | None:
    """174:00:00 from a spreadsheet, "7 days 06:00:00" from pandas, and 7.06:00:00 or "6 h 30 min" from instruments."""
    parts = column.parts(r"(?:(\d+)(?: days?,? |\.))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", names_time(column.name))
    clock_like = parts is not None
    units = ("d(?:ays?)?", "h(?:ours?|rs?)?", "min(?:ute)?s?", "s(?:ec(?:ond)?s?)?")
    if parts is None and (parts := column.parts("".join(rf"(?:(\d+(?:\.\d+)?) ?{unit} ?)?" for unit in units))) is None:
        return None
    days, hours, minutes, seconds = parts.fillna("0").to_numpy(float).T
    if clock_like and not days.any() and hours.max() <= 24 and "elapsed" not in words(column.name):
        return None  # times of day, perhaps
    hours = 24 * days + hours + minutes / 60 + seconds / 3600
    if clock_like and unit_named(column.name) == "minute" and parts[3].isna().all():
        return Times(hours, "minutes and seconds", "minute")
    usual = "day" if parts[[1, 2, 3]].isna().all(axis=None) else "hour"
    unit = calendar_unit(column.table.choices.time_unit) or usual
    return Times(hours * (DAYS_IN["hour"] / DAYS_IN[unit]), f"durations, in {unit}s", unit)


def _prefixed(column: Column) -> Times | None:
    """W1, Day 12, T0."""
    parts = column.parts(r"([^\W\d_]+)[-_. ]*(\d+(?:\.\d+)?)")
    if parts is None or parts[0].str.lower().nunique() > 1 or column.years is not None:
        return None
    prefix = parts[0].iloc[0]
    if not names_period(column.name) and unit_named(prefix) is None:
        return None
    unit = unit_named(prefix) or {"d": "day", "w": "week"}.get(prefix.lower())
    return Times(parts[1].to_numpy(float), f"the numbers after {shown(prefix)}", unit)


WITH_YEARS = (_seasons, _named_months, _numbered_months)
READERS = (*WITH_YEARS, _weeks, _split_years, _packed_dates, _durations, _clock_times, _prefixed)


def decode(table: Table, name: str, year: str | None = None) -> Times | None:
    """A column's times, if they are in one of the codes. `year` names a column that holds their years."""
    # Most columns of time are plain, and a long one should not wait for every reader.
    if all(PLAIN.fullmatch(label(cell)) for cell in table.columns[name][:3]) and not year:
        return None
    codes, distinct = table.codes(name)
    filled = np.flatnonzero(table.filled(name))
    years = table.numbers(year).values[filled] if year else None
    if len(filled) < 2 or (years is not None and not (np.abs(years - 2000) < 1000).all()):
        return None
    texts = pd.Series(np.array([label(cell)[:80] for cell in distinct], object)[codes[filled]], filled, object)
    for reader in WITH_YEARS if year else READERS:
        if decoded := reader(Column(table, name, texts, years)):
            labels = pd.Series(decoded.labels, filled).reindex(range(len(codes))).to_numpy()
            note = Note("read", f"{shown(name)} was read as {decoded.meaning}.", "time_code")
            return replace(decoded, labels=labels, notes=[note, *decoded.notes])
    return None
