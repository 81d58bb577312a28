"""Which columns hold the time. Where two could, and they disagree, the user is asked."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from bngm_core.errors import Answer, InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_date
from bngm_core.reading.choices import ROW_NUMBER
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import (
    DATE_WORDS,
    STEP_WORDS,
    UNIT_WORDS,
    names_effort,
    names_only_time,
    names_period,
    names_run,
    names_sample,
    names_time,
    unit_named,
    words,
)
from bngm_core.reading.time.codes import decode
from bngm_core.reading.time.dates import from_dates
from bngm_core.reading.time.parts import calendar_columns, divides, from_parts

# The dates of the paperwork, or of an animal's life, and not of the sample.
NOT_SAMPLING = {"identified", "modified", "entered", "entry", "processed", "analysed", "analyzed", "analysis", "birth"}
NOT_SAMPLING |= {"updated", "created", "interpreted", "extraction", "sequencing", "run", "dob", "received", "edited"}


def is_hour(cell: object) -> bool:
    spelling = r"([01]?\d|2[0-4])[:h]\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|gmt|[a-z]{2,3}t))?([-+][\d:]+)?"
    return isinstance(cell, datetime.time) or bool(re.fullmatch(spelling, str(cell), re.IGNORECASE))


def holds_hours(table: Table, name: str) -> bool:
    """Could the column's numbers be times of day, as 16 or 1630?"""
    if name not in table.numeric or not names_only_time(name) or unit_named(name) not in (None, "hour"):
        return False
    values = table.numbers(name).values
    values = values[np.isfinite(values)]
    packed = (values % 1 == 0) & (values % 100 < 60) & (values <= 2400)
    in_a_day = values.max() <= 24 or (packed.all() and np.median(values) >= 400)
    return bool(values.min() >= 0 and in_a_day and not set(words(name)) & (STEP_WORDS | {"hours", "since", "elapsed"}))


def is_padded(table: Table, name: str) -> bool:
    """Only a clock is written 0630 or 06.30."""
    return table.share(name, lambda cell: bool(re.fullmatch(r"0\d\.?[0-5]\d", str(cell)))) > 0


def find_time(table: Table, notes: list[Note]) -> list[str]:
    # Two or three dates are no series, unless their samples have times of day.
    timed = any(table.share(name, is_hour) > 0.9 or holds_hours(table, name) for name in table.others)
    dated = [name for name in table.others if table.share(name, is_date) > 0.5]
    dated = [name for name in dated if table.distinct(name) > (1 if timed else 3)]
    dated.sort(key=lambda name: bool(set(words(name)) & NOT_SAMPLING))
    calendar = calendar_columns(table)
    named = [name for name in table.others if names_time(name) and name in table.numeric and table.distinct(name) > 1]
    if dated and set(words(dated[0])) & NOT_SAMPLING and (calendar or any(map(names_only_time, named))):
        dated = []
    days = dated[:1] or calendar
    if hours := _with_hours(table, days, named):
        return hours
    # A time of day says nothing without its day.
    named = [name for name in named if not holds_hours(table, name) or table.is_ordered(name)] or named * (not days)
    exact = sorted((name for name in named if name.lower() == "time" or name == "t"), key=len, reverse=True)
    if not exact and (found := days or _coded(table, named)):
        notes += _other_dates(table, dated)
        return found
    if not named:
        return _unnamed(table)
    # Of Year and Day, say, the one that tells the most samples apart; a bare T is likelier a temperature.
    first = (exact or [max(named, key=lambda name: (name != "T", _is_likely(table, name), table.distinct(name)))])[0]
    rivals = [[name] for name in named if name != first and names_only_time(name) and _is_likely(table, name)]
    return _unrivalled(table, first, [days] * bool(days) + rivals, notes)


def _is_likely(table: Table, name: str) -> bool:
    """Not so "Rain days", or hours of effort, which go up and down."""
    amount = names_effort(name) or "days" in words(name)
    return table.is_ordered(name) or (names_only_time(name) and not amount)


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
            if not exact and (divides(table, name, day) or (len(days) == 1 and table.filled(name).all())):
                return [*day, name]
        elif name in named and holds_hours(table, name) and divides(table, name, day):
            if not table.is_ordered(name) or not days or is_padded(table, name):
                recurs = table.cells.groupby(name)[day[-1]].nunique().median() > 1
                return [*day, name] if recurs or days else []
            if _starts_again(table, name, day):
                raise InputError(
                    f"{shown(name)} could be the time of day, or the time within runs that began on different dates. "
                    "Choose the time.", "time",
                    [Answer("The time of day", {"time": [*day, name]}),
                     Answer("Each date is a run", {"time": [name], "replicate": day})],
                )  # fmt: skip
    return []


def _starts_again(table: Table, name: str, day: list[str]) -> bool:
    """Within a run, do the column's numbers fall back as the day changes? Hours since the start would go on rising."""
    runs = [table.columns[each] for each in map(table.find, table.choices.replicate or ()) if each]
    rows = pd.DataFrame({"hour": table.numbers(name).values, "day": table.cells.groupby(day).ngroup().to_numpy()})
    steps = rows.groupby(runs).diff() if runs else rows.diff()
    return bool(((steps["hour"] < 0) & (steps["day"].abs() > 0)).any())


def _coded(table: Table, named: list[str]) -> list[str]:
    """A column of times in a code, if no plain one does the job. `named` are the numeric ones named like time."""
    cells, runs = table.cells, [name.casefold() for name in table.choices.replicate or ()]
    years = [name for name in named if name.lower() in UNIT_WORDS["year"].split()][:1]
    others = [name for name in table.others if name not in years and name.casefold() not in runs]
    if years and all(name in years or set(words(name)) & DATE_WORDS for name in named):
        # A season or a date beside the year is part of the time only if it divides most years.
        for name in filter(names_period, others):
            if divides(table, name, years) and (cells[name] != "").all() and decode(table, name, years[0]):
                return [*years, name]
    texts = [name for name in others if name not in table.numeric and not named and table.distinct(name) > 3]
    return next(([name] for name in texts[:5] if decode(table, name)), [])


def _unnamed(table: Table) -> list[str]:
    """The first column of numbers, if it runs like a time. In a table of samples, that is likelier their number."""
    numeric = [name for name in table.others if name in table.numeric and name != ROW_NAMES]
    for name in [] if table.joined else [*numeric[:1], *({ROW_NAMES} & set(table.numeric))]:
        values = table.numbers(name).values
        values = values[np.isfinite(values)]
        steps, sorted_steps = np.diff(values), np.diff(np.unique(values))
        if len(sorted_steps) > 2:
            even = np.ptp(sorted_steps) < 1e-6 * sorted_steps.mean() and len(sorted_steps) >= len(steps)
            if even or max((steps > 0).mean(), (steps < 0).mean()) >= 0.9:
                return [name]
    if not table.joined and any(names_sample(name) and name not in table.numeric for name in table.names[:2]):
        raise InputError(
            "No column looks like time. Add a file with a row for each sample that gives its time, or choose it "
            f"among {listing(table.others, 25)}, or '{ROW_NUMBER}' if the rows are evenly spaced and in order.",
            "sample_file",
        )
    raise InputError(
        f"No column looks like time. Choose one among {listing(table.others, 25)}, or '{ROW_NUMBER}' if the rows are "
        "evenly spaced samples in order.", "time",
        [Answer(name, {"time": [name]}) for name in numeric[:6] if table.joined and not names_sample(name)],
    )  # fmt: skip


def _elapsed(table: Table, names: list[str]) -> Array:
    """A candidate's times as numbers. NaN if they cannot be read."""
    if len(names) == 1 and names[0] in table.numeric:
        return table.numbers(names[0]).values
    with suppress(InputError):
        dates = from_parts(table, names) if names[1:] else from_dates(table, names[0], [])
        return (dates - np.datetime64("2000")) / np.timedelta64(1, "D")
    return np.full(len(table.cells), np.nan)


def _counts_steps(table: Table, name: str) -> bool:
    steps = np.diff(np.unique(table.numbers(name).values[table.filled(name)]))
    return name in table.numeric and unit_named(name) is None and bool((steps == 1).all())


def _disagree(table: Table, first: list[str], second: list[str]) -> bool:
    """Does the second tell the samples apart as well as the first does, but space them differently within runs?"""
    chosen = [name.casefold() for name in table.choices.replicate or ()]
    runs = [name for name in table.others if name.casefold() in chosen or (not chosen and names_run(name))]
    runs = [name for name in runs if table.distinct(name) <= len(table.cells) / 3]
    run = table.cells.groupby(runs).ngroup().to_numpy() if runs else 0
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
    allowed += [1.0] * bool(unit_named(first[0]) and (ours % 1 == 0).all() and ratio < 1)
    allowed += [abs(ratio)] * bool((theirs % 1 == 0).all() and abs(ratio) > 1)
    return bool((np.abs(ours - ratio * theirs) > max(allowed)).any())


def _unrivalled(table: Table, first: str, rivals: list[list[str]], notes: list[Note]) -> list[str]:
    for rival in rivals:
        if _counts_steps(table, rival[0]) or first in rival or not _disagree(table, [first], rival):
            continue
        if _counts_steps(table, first) and set(words(first)) & STEP_WORDS:
            text = f"{shown(first)} only numbers the samples, which {listing(rival)} shows to be unevenly spaced."
            notes.append(Note("read", text, "step_counter"))
            return rival
        raise InputError(
            f"Both {shown(first)} and {listing(rival)} could be the time, and they space the samples differently. "
            "Choose the time.", "time",
            [Answer(listing(names, quote=False), {"time": names}) for names in ([first], rival)],
        )  # fmt: skip
    return [first]


def _other_dates(table: Table, dated: list[str]) -> list[Note]:
    for name in dated[1:4]:
        if not set(words(name)) & NOT_SAMPLING and _disagree(table, dated[:1], [name]):
            text = f"Time was taken from {shown(dated[0])}, but {shown(name)} spaces the samples differently. Check it."
            answers = tuple(Answer(f"Use {each}", {"time": [each]}) for each in (dated[0], name))
            return [Note("warning", text, "rival_dates", {"columns": [dated[0], name]}, answers)]
    return []
