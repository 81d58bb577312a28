"""Joining other files to the first: replicates, drivers measured at other times, and treatments."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.data.events import Event, switched_on
from bngm_core.data.series import Clock, Series
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import VOCABULARY, has, names_period, names_run, unit_named, words
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.read import read_records
from bngm_core.reading.records.records import BOOKKEEPING, Doubt, Records, Variable
from bngm_core.reading.records.values import code_notes
from bngm_core.reading.time.read import read_times
from bngm_core.runtime.errors import InputError, Note, listing, shown


def _check_same_unit(parts: Sequence[Records], files: Sequence[str]) -> None:
    """Of files whose times are numbers."""
    named = [(part, part.time_columns[0], file) for part, file in zip(parts, files, strict=True) if part.time_columns]
    units = [part.time_unit or unit_named(name) for part, name, _ in named]
    if len(set(units) - {None}) > 1 or len({has(name, "backward", "either_way") for _, name, _ in named}) > 1:
        where = [f"{shown(name)} in {shown(file)}" for _, name, file in named]
        text = f"The files count time differently: {listing(where, quote=False)}. Give them one unit and one name."
        raise InputError(text)


def _unlike_columns(parts: Sequence[Records], files: Sequence[str]) -> list[Note]:
    """A species that a file lacks counts as absent from that replicate, which a slip in its name would also cause."""
    measured = ([name for name, each in part.variables.items() if each.doubt not in BOOKKEEPING] for part in parts)
    held = [{name.casefold(): name for name in names} for names in measured]
    if len(every := {key: name for names in held for key, name in names.items()}) == sum(map(len, held)):
        raise InputError(
            f"{listing(files)} share no variable, so they are no replicates. If they describe one community, put them "
            "in one table. A table of drivers has its own box, 'Drivers sampled at other times' (driver_file)."
        )
    lacking = [
        f"{shown(file)} has no {listing([name for key, name in every.items() if key not in names], 5)}"
        for file, names in zip(files, held, strict=True)
        if len(names) < len(every)
    ]
    text = f"The files differ: {'; '.join(lacking[:5])}. A species counts as absent there. Check the spelling of names."
    return [Note("warning", text, "unlike_files")] if lacking else []


def stack(parts: Sequence[Records], files: Sequence[str]) -> Records:
    if len({part.labels.dtype.kind for part in parts}) > 1:
        raise InputError(f"Of {listing(files)}, some have dates and some have numbers for time. Use one form.", "time")
    if len({part.shape.kind == "individuals" for part in parts}) > 1:
        text = f"Of {listing(files)}, only some have a row for each individual. Use one form."
        raise InputError(text, "value_column")
    if parts[0].labels.dtype.kind != "M":
        _check_same_unit(parts, files)
    starts = np.cumsum([0, *(len(part.labels) for part in parts)]).tolist()
    stems = [file.rsplit(".", 1)[0] for file in files]
    stems = stems if len(set(stems)) == len(stems) else [f"{stem} {k + 1}" for k, stem in enumerate(stems)]
    pieces: dict[str, list[Variable]] = {}
    spelling: dict[str, str] = {}
    for part, file, start in zip(parts, files, starts, strict=False):
        for name, each in part.variables.items():
            name = spelling.setdefault(name.casefold(), name)
            problem = each.problem and each.problem.within(file)
            origins = tuple((file, table, column, start) for _, table, column, _ in each.origins)
            moved = replace(each, records=each.records + start, problem=problem, origins=origins)
            pieces.setdefault(name, []).append(moved)
    variables = {
        name: replace(
            many[0],
            records=np.concatenate([each.records for each in many]),
            values=np.concatenate([each.values for each in many]),
            limits=np.concatenate([each.limits for each in many]),
            notes=tuple(note for each in many for note in each.notes),
            problem=next((each.problem for each in many if each.problem), None),
            doubt=many[0].doubt if all(each.doubt for each in many) else None,
            origins=tuple(origin for each in many for origin in each.origins),
        )
        for name, many in pieces.items()
    }
    runs = [stem + (" / " + part.run if part.run[0] else part.run) for stem, part in zip(stems, parts, strict=True)]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    notes[Note("read", f"Each of the {len(parts)} files is a replicate.", "files")] = None
    notes |= dict.fromkeys(_unlike_columns(parts, files))

    def joined(columns: Sequence[dict[str, Array]]) -> dict[str, Array]:
        shared = [name for name in columns[0] if all(name in each for each in columns)]
        return {name: np.concatenate([each[name] for each in columns]) for name in shared}

    return replace(
        parts[0],
        labels=np.concatenate([part.labels for part in parts]),
        run=np.concatenate(runs),
        survey=np.concatenate([part.survey for part in parts]),
        variables=variables,
        keys=joined([part.keys for part in parts]),
        groups=joined([part.groups for part in parts]),
        unit=np.concatenate([part.unit for part in parts]),
        empty=np.concatenate([part.empty for part in parts]),
        notes=tuple(notes),
    )


def _folded(labels: Array) -> Array:
    return np.array([each.casefold() for each in labels], object)


def _shared_labels(records: Records, table: Table, among: list[str]) -> dict[str, tuple[Array, Array]]:
    """For each of these columns that labels the records too: their labels, and the table's.

    A column under another name counts if it holds the names of the runs.
    """
    known = {name.casefold(): labels for name, labels in (records.groups | records.keys).items()}
    runs, shared = set(_folded(pd.unique(records.run))) - {""}, {}
    for name in among:
        if name.casefold() in known and not names_period(name):
            shared[name] = _folded(known[name.casefold()]), _folded(table.labels(name))
    for name in among if not shared else ():
        labels = _folded(table.labels(name))
        if (name not in table.numeric or names_run(name)) and runs & set(labels):
            return {name: (_folded(records.run), labels)}
    return shared


def with_drivers(records: Records, table: Table, file: str, choices: Choices) -> Records:
    """Add the table's columns, interpolated to the times of the samples, and site by site if it names them."""
    try:
        timing = read_times(table, None).columns
        shared = _shared_labels(records, table, [name for name in table.names if name not in timing])
        other = read_records(replace(table, choices=replace(table.choices, replicate=list(shared))))
    except InputError as error:
        raise error.within(file) from None
    _check_times(records, other, file)
    ours, theirs = _sites(shared, len(records.labels), len(other.labels))
    variables = dict(records.variables)
    timed = np.flatnonzero(~pd.isna(records.labels))
    each_site = f", for each {listing(shared)} apart" if shared else ""
    for column, each in other.variables.items():
        if column in variables and each.doubt in BOOKKEEPING:
            continue
        if column in variables:
            raise InputError(f"{shown(column)} is in {shown(file)} and in the species' table. Rename one of them.")
        seen = np.isfinite(each.values) & ~pd.isna(other.labels[each.records])
        if not seen.any():
            continue
        rows, values = each.records[seen], np.full(len(timed), np.nan)
        known = pd.Series(each.values[seen]).groupby([theirs[rows], other.labels[rows].astype(float)])
        for site, means in known.mean().groupby(level=0):
            here = ours[timed] == site
            times = records.labels[timed][here].astype(float)
            values[here] = np.interp(times, means.index.get_level_values(1), means, left=np.nan, right=np.nan)
        text = f"{shown(column)} comes from {shown(file)}, interpolated linearly to the samples' times{each_site}."
        notes = [Note("changed", text, "interpolated", {"column": column})]
        notes += [_mixed_sites(other, column, file)] if known.size().max() > 1 else []
        notes += code_notes({column: each}, choices.missing)  # now, as interpolation would blur a code
        origins = ((file, table, column, 0),)
        limits = np.full(len(timed), np.nan)
        variables[column] = Variable(timed, values, limits, tuple(notes), each.problem, Doubt.OF_DRIVERS, origins)
    if misplaced := sorted(set(choices.species or ()) & (other.variables.keys() - records.variables.keys())):
        raise InputError(f"{listing(misplaced)} is in the drivers' file. Choose it as a driver.", "species")
    return replace(records, variables=variables)


def _sites(shared: dict[str, tuple[Array, Array]], ours: int, theirs: int) -> tuple[Array, Array]:
    """One number for each site, in the records and in the drivers' table."""
    if not shared:
        return np.zeros(ours, int), np.zeros(theirs, int)
    both = pd.DataFrame({name: np.concatenate(pair) for name, pair in shared.items()})
    codes = both.groupby(list(shared)).ngroup().to_numpy()
    return codes[:ours], codes[ours:]


def _mixed_sites(other: Records, column: str, file: str) -> Note:
    text = f"{shown(file)} has several values of {shown(column)} for one time, which were averaged."
    if other.groups:
        remedy = "If each run has its own, give that column the name and the labels of the replicate's."
        text += f" They differ in {listing(other.groups, 3)}. {remedy}"
    return Note("warning" if other.groups else "changed", text, "drivers_averaged", {"column": column})


def _check_times(records: Records, other: Records, file: str) -> None:
    if other.labels.dtype.kind != records.labels.dtype.kind:
        text = f"{shown(file)} and the species' table must both have dates, or both numbers, for time."
        raise InputError(text, "time")
    if records.labels.dtype.kind != "M":
        _check_same_unit([records, other], ["the species' table", file])
    if bool(records.carried) != bool(other.carried):
        text = f"Of {shown(file)} and the species' table, only one runs into a new year. Give both a column of years."
        raise InputError(text)


def event_columns(table: Table) -> dict[str, str]:
    """Those of name, start and end that the table has."""
    found: dict[str, str] = {}
    for role in ("start", "end", "name"):
        spellings = VOCABULARY["words"][f"event_{role}"].split()
        free = [name for name in table.names if name not in found.values()]
        near = [name for word in spellings for name in free if word in words(name)]
        if column := table.find(*spellings) or next(iter(near), None):
            found[role] = column
    return found


def event_names(table: Table | None) -> list[str]:
    column = table and event_columns(table).get("name")
    return list(dict.fromkeys(table.labels(column))) if table and column else []


def with_events(series: Series, grid: SampleGrid, table: Table) -> Series:
    file = str(grid.records.companions["events"])
    narrowed = grid.is_narrowed
    try:
        listed = _listed_events(series, grid, table)
    except InputError as error:
        raise InputError(f"{shown(file)}: {error}", error.choice or "events", error.answers) from None
    events = tuple(dict.fromkeys(event for own in listed.values() for event in own if _overlaps(series, event)))
    names = list(dict.fromkeys(event.name for event in events))
    notes = list(table.notes)
    labels = table.labels(event_columns(table)["name"])
    if outside := [row for row, own in listed.items() if not set(own) & set(events)]:
        span = f"{series.clock.text(series.time.min())} to {series.clock.text(series.time.max())}"
        places = [f"{shown(labels[row])} in row {table.index[row] + 1}" for row in outside]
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
    added = [columns[name] for name in kept]
    observed = np.column_stack([series.observed, *added])
    values = np.column_stack([series.values, *added])
    return replace(
        series,
        observed=observed,
        values=values,
        drivers=(*series.drivers, *kept),
        events=tuple(event for event in events if event.name in kept),
        notes=(*series.notes, *notes),
        left_out=(*series.left_out, *(name for name in dict.fromkeys(labels) if name not in kept)),
    )


def _listed_events(series: Series, grid: SampleGrid, table: Table) -> dict[int, list[Event]]:
    """Each row's events: one for all runs, or one for each run that it names."""
    columns = event_columns(table)
    if lacking := [role for role in ("name", "start", "end") if role not in columns]:
        raise InputError(f"There is no column {listing(lacking)}. Events need the columns name, start and end.")
    names = table.labels(columns["name"])
    start, end = (event_times(series.clock, table, columns[role]) for role in ("start", "end"))
    runs = event_runs(grid, table, [name for name in table.names if name not in columns.values()])
    listed = {}
    for row, name in enumerate(names):
        if not name or np.isnan(start[row]):
            raise table.error(row, columns["start" if name else "name"], "the cell is empty. Fill it in.")
        # With no end it lasts beyond the record.
        stop = max(series.time.max(), start[row]) + series.step if np.isnan(end[row]) else end[row]
        first, last = sorted((start[row], stop)) if series.clock.scale < 0 else (start[row], stop)
        if last <= first:
            remedy = "Give the time at which it was over; for a single dose, when its effect had passed."
            raise table.error(row, columns["end"], f"{shown(name)} does not end after it starts. {remedy}")
        listed[row] = [Event(name, float(first), float(last), run) for run in runs[row]]
    return listed


def event_times(clock: Clock, table: Table, column: str) -> Array:
    filled, times = table.filled(column), np.full(table.size, np.nan)
    if filled.any():
        labels = read_times(table, [column]).labels[filled]
        if (labels.dtype.kind == "M") != (clock.origin is not None):
            form = "numbers" if clock.origin is None else "dates such as 2020-03-31"
            raise InputError(f"The samples' times are {form}, and those in {shown(column)} are not. Write them alike.")
        times[filled] = clock.to_model(labels)
    return times


def event_runs(grid: SampleGrid, table: Table, others: list[str], what: str = "events") -> list[list[int | None]]:
    """For each row, its runs. A blank cell stands for all."""
    shared = _shared_labels(grid.records, table, others)
    if not shared:
        named = [name for name in others if names_run(name) and words(name) != ("id",) and table.filled(name).any()]
        if named:
            raise InputError(
                f"{shown(named[0])} says in which runs the {what} took place, but names no run of the series. Choose "
                "the replicate, or spell the names alike.", "replicate",
            )  # fmt: skip
        return [[None]] * table.size
    inside = grid.inside
    run = grid.run[grid.row[grid.visit[inside]]]
    ours = pd.DataFrame({name: labels[inside] for name, (labels, _) in shared.items()}, run)
    if (mixed := ours.groupby(level=0).nunique().max() > 1).any():
        text = f"The {what} differ by {shown(mixed.idxmax())}, but one run holds several. Choose it as the replicate."
        raise InputError(text, "replicate")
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
    runs = range(len(series.runs)) if event.run is None else [event.run]
    run = next(k for k in runs if _overlaps(series, replace(event, run=k)))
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
        sampling=series.sampling.with_blank_row(at),
    )
