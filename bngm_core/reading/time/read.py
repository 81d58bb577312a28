"""A table's times, as numbers or dates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_date, label
from bngm_core.reading.choices import ROW_NUMBER
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has, names_only_time, unit_named
from bngm_core.reading.time.codes import Times, carried_on, decode
from bngm_core.reading.time.dates import SERIAL_ORIGIN, SERIALS, day_time, from_dates
from bngm_core.reading.time.find import find_time, from_parts, holds_hours, is_hour, is_padded
from bngm_core.runtime.errors import InputError, Note, match, shown

IN_A_YEAR = {"month": 12, "week": 52, "day": 365}


def read_times(table: Table, wanted: Sequence[str] | None) -> Times:
    if wanted and [name.lower() for name in wanted] == [ROW_NUMBER] and wanted[0] not in table.names:
        return Times(np.arange(1.0, table.size + 1))
    notes: list[Note] = []
    names = [match(name, table.names, "time") for name in wanted] if wanted else find_time(table, notes)
    period, hours = table.choices.period, None
    if len(names) > 1 and (table.share(names[-1], is_hour) > 0.5 or holds_hours(table, names[-1])):
        is_day = len(names) > 2 or unit_named(names[0]) != "year"
        names, hours = (names[:-1], names[-1]) if is_day else (names, None)
    # Parts finer than the period are not needed, and often not known.
    if (period == "year" and unit_named(names[0]) == "year") or (period == "month" and len(names) == 3):
        names = names[: 1 if period == "year" else 2]
    times = _read(table, names, notes)
    if hours is None or period:
        return times
    since = _hours(table, hours, times.notes)
    if times.labels.dtype.kind != "M":
        if (times.unit or unit_named(names[0])) != "day":
            raise InputError(f"The time of day in {shown(hours)} needs a date or a day before it. Choose one.", "time")
        return replace(times, labels=times.labels + since / np.timedelta64(1, "D"), columns=(*names, hours), unit="day")
    return replace(times, labels=times.labels + since, columns=(*names, hours))


def _read(table: Table, names: list[str], notes: list[Note]) -> Times:
    if len(names) < 3 and (decoded := decode(table, names[-1], names[0] if len(names) > 1 else None)):
        return _into_next_year(replace(decoded, columns=tuple(names), notes=[*notes, *decoded.notes]))
    if len(names) > 1:
        labels = from_parts(table, names)
    elif table.share(names[0], is_date) > 0.5 or _mixes_serials(table, names[0]):
        labels = from_dates(table, names[0], notes)
    else:
        labels = _from_numbers(table, names[0], notes)
    return _into_next_year(Times(labels, notes=notes, columns=tuple(names)))


def _hours(table: Table, name: str, notes: list[Note]) -> Array:
    if name in table.numeric:
        values = table.sound_numbers(name)
        if np.nanmax(values) > 24:
            hours = values // 100 + values % 100 / 60
        else:
            hours = _with_minutes(table, name, values, notes)
        return pd.to_timedelta(hours, "h").round("s").to_numpy("timedelta64[us]")
    cells = table.columns[name]
    known = {cell: day_time(cell) for cell in set(cells[table.filled(name)])}
    for record, cell in enumerate(cells):
        if known.get(cell, True) is None:
            raise table.error(record, name, f"{shown(cell)} is no time of day. Write it as 16:30.", "time")
    since = {cell: time.since_midnight - time.ahead for cell, time in known.items() if time}
    return np.array([since.get(cell) for cell in cells], "timedelta64[us]")


def _with_minutes(table: Table, name: str, values: Array, notes: list[Note]) -> Array:
    """16.30 is half past four, and so is 16.5."""
    hundredths = np.round(100 * (values % 1), 6)
    seen = set(hundredths[np.isfinite(values)].tolist())
    if seen <= set(range(60)) and seen != {0}:
        minutes = is_padded(table, name) or not seen <= {0, 25, 50}
        form = "hours and minutes" if minutes else "hours and their decimal fractions"
        text = f"{shown(name)} was read as {form}. To be sure, write it as 16:30."
        notes.append(Note("warning", text, "dotted_hours"))
        return values // 1 + hundredths / 60 if minutes else values
    return values


def _are_serials(values: Array, low: float = SERIALS[0], high: float = SERIALS[1]) -> bool:
    seen = values[np.isfinite(values)]
    return bool(len(seen) and ((seen > low) & (seen < high)).all())


def _mixes_serials(table: Table, name: str) -> bool:
    return table.share(name, is_date) > 0 and _are_serials(table.numbers(name).values)


def _counts_spreadsheet_days(table: Table, name: str, values: Array) -> bool:
    if has(name, "date") or "date" in name.lower():
        return _are_serials(values)
    # Under another name they could be seconds or years, so only 1968 to 2036 counts.
    plain = names_only_time(name) and unit_named(name) in (None, "day") and not has(name, "step")
    return plain and not table.choices.time_unit and _are_serials(values, 25_000, 50_000)


def _packed_year_first(values: Array) -> Array | None:
    """20001231 as dates; and 200012 or 2000.12, if they span several years."""
    seen = np.isfinite(values)
    for stamps in (values, values * 100 + 1, np.round(values * 100, 6) * 100 + 1):
        years = stamps[seen] // 10_000
        enough = seen.any() if stamps is values else seen.sum() > 4 and np.ptp(years) > 0
        if enough and ((years >= 1500) & (years < 2200) & (stamps[seen] % 1 == 0)).all():
            dates = pd.to_datetime([label(each) for each in stamps.tolist()], format="%Y%m%d", errors="coerce")
            if dates.notna().sum() == seen.sum():
                return dates.to_numpy("datetime64[us]")
    return None


def _from_numbers(table: Table, name: str, notes: list[Note]) -> Array:
    numbers = table.numbers(name)
    if numbers.word is not None:
        problem = "is neither a number nor a date. Correct it, or choose another time column."
        raise table.error(numbers.word, name, f"{shown(table.columns[name][numbers.word])} {problem}", "time")
    values = table.sound_numbers(name)
    if (dates := _packed_year_first(values)) is not None:
        notes.append(Note("read", f"{shown(name)} was read as dates written in one number, year first.", "time_code"))
        return dates
    if _counts_spreadsheet_days(table, name, values):
        dates = SERIAL_ORIGIN + pd.to_timedelta(values, "D").round("s")
        text = f"{shown(name)} was read as a spreadsheet's count of days since 1900, from {dates.min():%Y-%m-%d}."
        notes.append(Note("read", text, "serial_dates"))
        return dates.to_numpy("datetime64[us]")
    return values


def _into_next_year(times: Times) -> Times:
    name, values = times.columns[0], times.labels
    unit = times.unit or unit_named(name)
    # A plain "Day" counts from the start of an experiment.
    of_year = unit != "day" or has(name, "day_of_year", "year")
    if unit not in IN_A_YEAR or values.dtype.kind != "f" or not of_year:
        return times
    period = IN_A_YEAR[unit] + (unit != "month" and IN_A_YEAR[unit] + 1 in values)
    if not ((carried := carried_on(values, period)) > values).any():
        return times
    text = f"{shown(name)} seems to start again at the new year, and was counted on past {period}."
    note = Note("warning", text, "new_year")
    return replace(times, labels=carried, notes=[*times.notes, note], carried=period)
