"""A table of treatments as the events of a series, each name an on-off driver."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import names_run, words
from bngm_core.reading.records.driver_file import shared_labels
from bngm_core.reading.records.grid import Grid
from bngm_core.reading.time.read import read_times
from bngm_core.series.events import Event, switched_on
from bngm_core.series.series import Series

WORDS = {
    "start": ("start", "begin", "from", "onset"),
    "end": ("end", "stop", "to", "until", "finish"),
    "name": ("name", "event", "perturbation", "treatment"),
}


def event_columns(table: Table) -> dict[str, str]:
    """Those of name, start and end that the table has."""
    found: dict[str, str] = {}
    for role, spellings in WORDS.items():
        free = [name for name in table.names if name not in found.values()]
        near = [name for word in spellings for name in free if word in words(name)]
        if column := table.find(*spellings) or next(iter(near), None):
            found[role] = column
    return found


def event_names(table: Table | None) -> list[str]:
    column = table and event_columns(table).get("name")
    return list(table.labels(column)[0].unique()) if table and column else []


def with_events(series: Series, grid: Grid, table: Table, narrowed: bool) -> Series:
    """`narrowed` says that the series is a part of the data, so that an event may well lie elsewhere."""
    file = str(grid.records.companions["events"])
    try:
        listed = _read(series, grid, table)
    except InputError as error:
        raise InputError(f"{shown(file)}: {error}", error.choice or "events", error.answers) from None
    events = tuple(dict.fromkeys(event for own in listed.values() for event in own if _overlaps(series, event)))
    names, notes = list(dict.fromkeys(event.name for event in events)), list(table.notes)
    labels = table.labels(event_columns(table)["name"])[0].to_numpy()
    if outside := [row for row, own in listed.items() if not set(own) & set(events)]:
        span = f"{series.clock.text(series.time.min())} to {series.clock.text(series.time.max())}"
        places = [f"{shown(labels[row])} in row {table.cells.index[row] + 1}" for row in outside]
        where = f"{listing(places, quote=False)} of {shown(file)}"
        text = f"Outside the record, which runs from {span}, or in no run of it: {where}."
        if not narrowed and any(labels[row] not in names for row in outside):
            raise InputError(f"{text} Correct the event's times or run, or remove it.", "events")
        notes.append(Note("changed" if narrowed else "warning", f"{text} It was left out.", "event_outside"))
    if twice := [name for name in names if name in series.variables]:
        raise InputError(f"{listing(twice)} is an event and a variable too. Rename the event.", "events")
    for event in events:
        if not switched_on(events, event.name, series.time, series.run).any():
            series = _with_row(series, event)
    columns = {name: switched_on(events, name, series.time, series.run) for name in names}
    if always := [name for name in names if columns[name].all()]:
        text = f"{listing(always)} is on at every sample, so its effect cannot be seen."
        if not narrowed:
            raise InputError(f"{text} Remove it, or add samples from before or after it.", "events")
        notes.append(Note("changed", f"{text} It was left out.", "event_outside"))
    kept = [name for name in names if name not in always]
    if kept:
        text = f"Events, each a driver that is 1 from its start until its end: {listing(kept)}."
        notes.append(Note("read", text, "events", {"names": kept}))
    observed, values = (
        np.column_stack([each, *map(columns.__getitem__, kept)]) for each in (series.observed, series.values)
    )
    return replace(
        series,
        observed=observed,
        values=values,
        drivers=(*series.drivers, *kept),
        events=tuple(event for event in events if event.name in kept),
        notes=(*series.notes, *notes),
        left_out=(*series.left_out, *(name for name in dict.fromkeys(labels) if name not in kept)),
    )


def _read(series: Series, grid: Grid, table: Table) -> dict[int, list[Event]]:
    """Each row's events: one for all runs, or one for each run that it names."""
    columns = event_columns(table)
    if lacking := [role for role in ("name", "start", "end") if role not in columns]:
        raise InputError(f"There is no column {listing(lacking)}. Events need the columns name, start and end.")
    names = table.labels(columns["name"])[0].to_numpy()
    start, end = (_times(series, table, columns[role]) for role in ("start", "end"))
    runs = _runs(grid, table, [name for name in table.names if name not in columns.values()])
    listed = {}
    for row, name in enumerate(names):
        if not name or np.isnan(start[row]):
            raise InputError(
                f"In {table.place(row, columns['start' if name else 'name'])}, the cell is empty. Fill it in."
            )
        # With no end it lasts beyond the record.
        stop = max(series.time.max(), start[row]) + series.step if np.isnan(end[row]) else end[row]
        first, last = sorted((start[row], stop)) if series.clock.scale < 0 else (start[row], stop)
        if last <= first:
            raise InputError(
                f"In {table.place(row, columns['end'])}, {shown(name)} does not end after it starts. Give the time at "
                "which it was over; for a single dose, when its effect had passed."
            )
        listed[row] = [Event(name, float(first), float(last), run) for run in runs[row]]
    return listed


def _times(series: Series, table: Table, column: str) -> Array:
    filled, times = table.filled(column), np.full(len(table.cells), np.nan)
    if filled.any():
        labels = read_times(table, [column]).labels[filled]
        if (labels.dtype.kind == "M") != (series.clock.origin is not None):
            form = "numbers" if series.clock.origin is None else "dates such as 2020-03-31"
            raise InputError(f"The samples' times are {form}, and those in {shown(column)} are not. Write them alike.")
        times[filled] = series.clock.to_model(labels)
    return times


def _runs(grid: Grid, table: Table, others: list[str]) -> list[list[int | None]]:
    """For each row, its runs. A blank cell stands for all."""
    shared = shared_labels(grid.records, table, others)
    if not shared:
        if named := [
            name for name in others if names_run(name) and words(name) != ("id",) and table.filled(name).any()
        ]:
            raise InputError(
                f"{shown(named[0])} says in which runs the events took place, but names no run of the series. Choose "
                "the replicate, or spell the names alike.", "replicate",
            )  # fmt: skip
        return [[None]] * len(table.cells)
    inside = grid.inside
    ours = pd.DataFrame(
        {name: labels[inside] for name, (labels, _) in shared.items()}, grid.run[grid.row[grid.visit[inside]]]
    )
    if (mixed := ours.groupby(level=0).nunique().max() > 1).any():
        raise InputError(
            f"The events differ by {shown(mixed.idxmax())}, but one run holds several. Choose it as the replicate.",
            "replicate",
        )
    labels = ours.groupby(level=0).first().to_numpy()
    runs: list[list[int | None]] = []
    for wanted in np.column_stack([theirs for _, theirs in shared.values()]):
        blank = np.isin(wanted, ["", "all", "na"]) & ~(labels == wanted).any(axis=0)
        matching = ((labels == wanted) | blank).all(axis=1)
        runs.append([None] if matching.all() else [int(run) for run in np.flatnonzero(matching)])
    return runs


def _overlaps(series: Series, event: Event) -> bool:
    runs = series.runs if event.run is None else [series.runs[event.run]]
    return any(event.start < series.time[rows][-1] and event.end > series.time[rows][0] for rows in runs)


def _with_row(series: Series, event: Event) -> Series:
    """A row without observations in the middle of an event that no sample falls in, so that its driver varies."""
    run = next(
        k for k in range(len(series.runs)) if event.run in (None, k) and _overlaps(series, replace(event, run=k))
    )
    rows, middle = series.runs[run], (event.start + event.end) / 2
    at = rows.start + int(np.searchsorted(series.time[rows], middle))
    labels = series.labels if series.clock.origin else series.labels.astype(float)
    observation = series.observation
    exposure = None if observation.exposure is None else np.insert(observation.exposure, at, 1.0)
    total = None if observation.total is None else np.insert(observation.total, at, np.nan, axis=0)
    return replace(
        series,
        labels=np.insert(labels, at, series.clock.to_file(np.array([middle]))[0]),
        run=np.insert(series.run, at, run),
        observed=np.insert(series.observed, at, np.nan, axis=0),
        values=np.insert(series.values, at, np.where(series.present[at], np.nan, 0.0), axis=0),
        observation=replace(observation, exposure=exposure, total=total),
    )
