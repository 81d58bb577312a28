"""Which columns hold the time, alone or as the parts of a date. Where two could and disagree, the user is asked."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_date, is_missing, is_word, label
from bngm_core.reading.choices import ROW_NUMBER, in_doubt
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import (
    WORDS,
    has,
    matches,
    names_only_time,
    names_period,
    names_run,
    names_time,
    other_words,
    proposes,
    unit_named,
    words,
)
from bngm_core.reading.time.codes import decode
from bngm_core.reading.time.dates import day_time, from_dates, month_numbers
from bngm_core.runtime.errors import Answer, InputError, Note, listing, shown


def is_hour(cell: object) -> bool:
    """A time of day that could be nothing else, as 16:30 and 16h30 are."""
    return bool(re.match(r"\d\d?[:h]\d\d", str(cell))) and day_time(cell) is not None


def holds_hours(table: Table, name: str) -> bool:
    """Could the column's numbers be times of day, as 16 or 1630?"""
    if name not in table.numeric or not names_only_time(name) or unit_named(name) not in (None, "hour"):
        return False
    values = table.numbers(name).values
    values = values[np.isfinite(values)]
    packed = (values % 1 == 0) & (values % 100 < 60) & (values <= 2400)
    in_a_day = values.max() <= 24 or (packed.all() and np.median(values) >= 400)
    return bool(values.min() >= 0 and in_a_day and not has(name, "step", "elapsed") and "hours" not in words(name))


def is_padded(table: Table, name: str) -> bool:
    """Only a clock is written 0630 or 06.30."""
    return table.share(name, lambda cell: bool(re.fullmatch(r"0\d\.?[0-5]\d", str(cell)))) > 0


def find_time(table: Table, notes: list[Note]) -> list[str]:
    # Two or three dates are no series, unless their samples have times of day.
    timed = any(table.share(name, is_hour) > 0.9 or holds_hours(table, name) for name in table.others)
    dated = [name for name in table.others if table.share(name, is_date) > 0.5]
    dated = [name for name in dated if table.distinct(name) > (1 if timed else 3)]
    dated.sort(key=lambda name: has(name, "paperwork"))
    calendar = calendar_columns(table)
    numeric = [name for name in table.others if name in table.numeric and table.distinct(name) > 1]
    named = list(filter(names_time, numeric))
    dated = _changing_in_runs(table, dated, [name for name in named if not holds_hours(table, name)])
    if dated and has(dated[0], "paperwork") and (calendar or any(map(names_only_time, named))):
        dated = []
    days = dated[:1] or calendar
    if hours := _with_hours(table, days, named):
        return hours
    named = [name for name in named if _is_likely(table, name)]
    # A time of day says nothing without its day.
    usable = [name for name in named if not holds_hours(table, name) or table.is_ordered(name)]
    if usable or days:
        named = usable
    exact = sorted((name for name in named if name.lower() == "time" or name == "t"), key=len, reverse=True)
    if not exact and (found := days or _coded(table, named)):
        notes += _other_dates(table, dated)
        return found
    if not named:
        return _unnamed(table, numeric, notes)
    # Of Year and Day, say, the one that tells the most samples apart; a bare T is likelier a temperature.
    first = (exact or [max(named, key=lambda name: (name != "T", table.is_ordered(name), table.distinct(name)))])[0]
    rivals = [[name] for name in named if name != first and names_only_time(name)]
    return _unrivalled(table, first, ([days] if days else []) + rivals, notes)


def _run_columns(table: Table) -> list[str]:
    """Those chosen as the replicate, or else those named like one."""
    chosen = [name.casefold() for name in table.choices.apart]
    runs = [name for name in table.others if name.casefold() in chosen or (not chosen and names_run(name))]
    return [name for name in runs if table.distinct(name) <= table.size / 3]


def _changing_in_runs(table: Table, dated: list[str], named: list[str]) -> list[str]:
    """Without the dates that belong to a whole run, as that of its setting up does, if another time goes on in it."""
    runs = _run_columns(table) if dated else []
    levels = {name: table.levels(name, runs) for name in dated + named} if runs else {}
    if not any(np.median(each) > 2 for each in levels.values()):
        return dated
    return [name for name in dated if levels[name].max() > 1]


def _is_likely(table: Table, name: str) -> bool:
    """Do its values agree with a name of time? "Rain days", "Day gecko" and hours of effort go up and down."""
    amount = proposes(name, "effort") or "days" in words(name)
    recurs = table.distinct(name) <= table.size / 2
    years = unit_named(name) == "year" and not (np.abs(table.numbers(name).values - 1900) > 300).any()
    return table.is_ordered(name) or years or (names_only_time(name) and recurs and not amount)


def _with_hours(table: Table, days: list[str], named: list[str]) -> list[str]:
    """The day and its time, where they have a column each."""
    whole_days = len(days) in (1, 3) or (len(days) == 2 and unit_named(days[1]) == "day")
    counted = [name for name in named if unit_named(name) == "day" and names_only_time(name)][:1]
    day = days if whole_days else [] if days else counted
    if not day:
        return []
    for name in table.others:
        if table.share(name, is_hour) > 0.9:
            exact = any(other.lower() == "time" or other == "t" for other in named)
            if not exact and table.filled(name).all() and (len(days) == 1 or divides(table, name, day)):
                return [*day, name]
        elif name in named and holds_hours(table, name) and divides(table, name, day, ever=bool(days)):
            if not days:
                return [*day, name] if divides(table, day[-1], [name]) else []
            if not table.is_ordered(name) or is_padded(table, name):
                return [*day, name]
    return []


def _coded(table: Table, named: list[str]) -> list[str]:
    """A column of times in a code, if no plain one does the job. `named` are the numeric ones named like time."""
    runs = [name.casefold() for name in table.choices.apart]
    years = [name for name in named if name.lower() in WORDS["year"]][:1]
    others = [name for name in table.others if name not in years and name.casefold() not in runs]
    if years and all(name in years or has(name, "date") for name in named):
        # A season or a date beside the year is part of the time only if it divides most years.
        for name in filter(names_period, others):
            if divides(table, name, years) and (table.columns[name] != "").all() and decode(table, name, years[0]):
                return [*years, name]
    texts = [name for name in others if name not in table.numeric and not named and table.distinct(name) > 3]
    return next(([name] for name in texts[:5] if decode(table, name)), [])


def _unnamed(table: Table, numeric: list[str], notes: list[Note]) -> list[str]:
    """Where no name and values agree: ages, a name of time over shuffled rows, or first numbers that run like time."""
    likely = [name for name in numeric if has(name, "backward", "either_way") and table.is_ordered(name)]
    likely = ([] if table.joined else likely) + list(filter(names_only_time, numeric))
    first = sorted(numeric, key=lambda name: name == ROW_NAMES and table.numbers(name).values[0] < 1000)  # no years
    for name in likely + ([*first[:1], *({ROW_NAMES} & set(numeric))] if not table.joined else []):
        values = table.numbers(name).values
        values = values[np.isfinite(values)]
        steps, sorted_steps = np.diff(values), np.diff(np.unique(values))
        if len(sorted_steps) < 3 or matches(name, "identifier"):
            continue
        even = np.ptp(sorted_steps) < 1e-6 * sorted_steps.mean() and len(sorted_steps) >= len(steps)
        if name in table.joined or (even and (names_only_time(name) or 1500 < values.min() < values.max() < 2200)):
            return [name]  # sequencers list their samples in any order
        if even or name in likely or max((steps > 0).mean(), (steps < 0).mean()) >= 0.9:
            text = f"No column is clearly the time, and {shown(name)} was taken for it. If it is not, choose the time."
            notes.append(in_doubt("time_in_doubt", text, {"column": name}, time=[name]))
            return [name]
    if any(note.code == "no_header" for note in table.notes):
        raise InputError(
            "No column looks like time, and no row of names was found. Choose the time, or the header row, or the "
            "first and last row if the sheet holds more than the table.", "first_row",
        )  # fmt: skip
    text = (
        f"No column looks like time. Choose one among {listing(table.others, 25)}, or '{ROW_NUMBER}' if the rows are "
        "evenly spaced samples in order."
    )
    if not table.joined and any(matches(name, "sample") and name not in table.numeric for name in table.names[:2]):
        raise InputError(f"{text} Or add a file with a row for each sample that gives its time.", "sample_file")
    raise InputError(text, "time")


def _elapsed(table: Table, names: list[str]) -> Array:
    """A candidate's times as numbers. NaN if they cannot be read."""
    if len(names) == 1 and names[0] in table.numeric:
        return table.numbers(names[0]).values
    with suppress(InputError):
        dates = from_parts(table, names) if len(names) > 1 else from_dates(table, names[0], [])
        return (dates - np.datetime64("2000")) / np.timedelta64(1, "D")
    return np.full(table.size, np.nan)


def _counts_steps(table: Table, name: str) -> bool:
    steps = np.diff(np.unique(table.numbers(name).values[table.filled(name)]))
    return name in table.numeric and unit_named(name) is None and bool((steps == 1).all())


def _disagree(table: Table, first: list[str], second: list[str]) -> bool:
    """Does the second tell the samples apart as well as the first does, but space them differently within runs?"""
    run = table.groups(_run_columns(table))
    times = pd.DataFrame({"run": run, "second": _elapsed(table, second), "first": _elapsed(table, first)})
    times = times.dropna().drop_duplicates().sort_values(list(times))
    if times["second"].nunique() < max(5, 0.8 * times["first"].nunique()):
        return False
    ours, theirs = times.groupby("run")[["first", "second"]].diff().dropna().to_numpy().T
    moving = (ours != 0) & (theirs != 0)
    if not moving.any():
        return False
    ratio = np.median(ours[moving] / theirs[moving])
    # Half a usual step, or the rounding of a column in whole weeks or days.
    allowed = [0.5 * np.median(theirs[moving]) * abs(ratio)]
    if unit_named(first[0]) and (ours % 1 == 0).all() and ratio < 1:
        allowed.append(1.0)
    if (theirs % 1 == 0).all() and abs(ratio) > 1:
        allowed.append(abs(ratio))
    return bool((np.abs(ours - ratio * theirs) > max(allowed)).any())


def _unrivalled(table: Table, first: str, rivals: list[list[str]], notes: list[Note]) -> list[str]:
    for rival in rivals:
        if _counts_steps(table, rival[0]) or first in rival or not _disagree(table, [first], rival):
            continue
        if _counts_steps(table, first) and has(first, "step"):
            text = f"{shown(first)} only numbers the samples, which {listing(rival)} shows to be unevenly spaced."
            notes.append(Note("read", text, "step_counter"))
            return rival
        text = f"Both {shown(first)} and {listing(rival)} could be the time, and they space the samples differently."
        raise InputError(f"{text} Choose the time.", "time", columns=[first, *rival])
    return [first]


def _other_dates(table: Table, dated: list[str]) -> list[Note]:
    for name in dated[1:4]:
        if not has(name, "paperwork") and _disagree(table, dated[:1], [name]):
            text = f"Time was taken from {shown(dated[0])}, but {shown(name)} spaces the samples differently. Check it."
            return [in_doubt("rival_dates", text, {"columns": [dated[0], name]}, time=dated[:1])]
    return []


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
    parts = table.levels(name, whole)
    return bool((parts.max() if ever else np.median(parts)) > 1)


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
    days = {"day": 1, "week": 7}.get(unit_named(names[1]) or "", 0) if len(names) == 2 else 0
    months = 3 if "quarter" in words(names[1]) else 1
    named = month_numbers(label(cell) for cell in table.codes(names[1])[1] if is_word(cell))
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
                names,
            ) from None
    codes = {cells: k for k, cells in enumerate(dates)}
    return np.array(list(dates.values()), "datetime64[us]")[[codes[cells] for cells in rows]]


def _whole(cell: object) -> int:
    number = float(label(cell).replace(",", "."))
    if number % 1:
        raise ValueError
    return int(number)
