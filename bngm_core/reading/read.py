"""Reading a series, in the stages that the Data page shows one by one."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, counted, listing, match, shown
from bngm_core.reading.cells.read import read_cells, too_long
from bngm_core.reading.cells.source import file_name, read_bytes
from bngm_core.reading.choices import MAX_ROWS, Choices
from bngm_core.reading.layout.blocks import fill_down, stack_blocks
from bngm_core.reading.layout.table import Table, find_table, frame_table
from bngm_core.reading.records.records import Records, Variable, check_same_unit, read_records, run_names, stack
from bngm_core.reading.records.roles import MIN_VALUES, assign_roles, is_scarce
from bngm_core.reading.records.tidy import in_window, tidy
from bngm_core.series.checks import weaknesses
from bngm_core.series.series import Series


def read_series(
    source: Any,
    time: str | Sequence[str] | None = None,
    species: Sequence[str] | None = None,
    drivers: Sequence[str] = (),
    replicate: str | Sequence[str] | None = None,
    *,
    driver_file: Any = None,
    **choices: Any,
) -> Series:
    """Read a table of abundances through time.

    `source` is a path, a binary file or a DataFrame, or a list of them that are replicates. `driver_file` is another
    table, with its own times, in which drivers are also looked for. The other choices are the fields of `Choices`.
    """
    made = make_choices({"time": time, "species": species, "drivers": drivers, "replicate": replicate, **choices})
    sources = list(source) if isinstance(source, list | tuple) else [source]
    files = [file_name(each) for each in sources]
    return build_series(open_records(sources, made, driver_file), made, files)


def make_choices(given: Mapping[str, Any]) -> Choices:
    known = [each.name for each in fields(Choices)]
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"There is no choice named {listing(unknown)}. Choose among {listing(known, 30)}.")
    return Choices(**given)


def read_groups(
    source: Any, by: str | Sequence[str], choices: Choices, driver_file: Any
) -> dict[str, Series | InputError]:
    """One series for each group of rows, or the reason why there is none."""
    columns = [by] if isinstance(by, str) else list(by)
    table = open_table(source, replace(choices, replicate=[*columns, *(choices.replicate or ())]))
    group, run = (
        run_names(table.filtered(), [match(name, table.names, "by") for name in names], [])
        for names in (columns, choices.replicate or ())
    )
    records = replace(read_records(table), run=run)
    records = records if driver_file is None else _with_drivers(records, driver_file, choices)
    inside, (codes, names) = in_window(records, choices), pd.factorize(group)
    roles = assign_roles(records, inside, choices, pd.factorize(group + " / " + run)[0])
    groups: dict[str, Series | InputError] = {}
    for code, name in enumerate(names):
        own = inside & (codes == code)
        # Not every species lives at every site.
        scarce = [each for each in roles.species if is_scarce(records.variables[each], own)]
        notes = [Note("changed", f"Absent or too scarce in this group, and left out: {listing(scarce, 100)}.")] * bool(
            scarce
        )
        kept = replace(
            roles, species=[each for each in roles.species if each not in scarce], notes=[*roles.notes, *notes]
        )
        try:
            if not kept.species + kept.traits:
                raise InputError(f"No species has {MIN_VALUES} values above zero in this group. Filter it out.")
            series = replace(tidy(records, own, kept, choices), left_out=tuple(scarce))
            groups[name] = _finished(series, records, choices, [file_name(source)])
        except InputError as error:
            groups[name] = error
    return groups


def open_table(source: Any, choices: Choices) -> Table:
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, choices)
    else:
        table = find_table(read_cells(read_bytes(source), choices), choices)
    return stack_blocks(fill_down(table))


def open_records(sources: Sequence[Any], choices: Choices, driver_file: Any = None) -> Records:
    if not sources:
        raise InputError("The list of files is empty. Give at least one.")
    parts = []
    for source in sources:
        try:
            parts.append(read_records(open_table(source, choices)))
        except InputError as error:
            if len(sources) == 1:
                raise
            raise InputError(f"{shown(file_name(source))}: {error}", error.choice) from None
        if sum(len(part.labels) for part in parts) > MAX_ROWS:
            raise too_long()
    records = parts[0] if len(parts) == 1 else stack(parts, [file_name(source) for source in sources], choices)
    return records if driver_file is None else _with_drivers(records, driver_file, choices)


def _with_drivers(records: Records, source: Any, choices: Choices) -> Records:
    """Add another file's columns, interpolated to the times of the samples."""
    name = shown(file_name(source))
    try:
        spelling = Choices(missing=choices.missing, date_order=choices.date_order, decimal=choices.decimal)
        other = read_records(open_table(source, spelling))
    except InputError as error:
        raise InputError(f"{name}: {error}", error.choice) from None
    if other.labels.dtype.kind != records.labels.dtype.kind:
        raise InputError(f"{name} and the species' table must both have dates, or both numbers, for time.", "time")
    if records.labels.dtype.kind != "M":
        check_same_unit([records, other], ["the species' table", file_name(source)])
    if bool(records.carried) != bool(other.carried):
        raise InputError(
            f"Of {name} and the species' table, only one runs into a new year. Give both a column of years."
        )
    variables = dict(records.variables)
    timed = np.flatnonzero(~pd.isna(records.labels))
    for column, each in other.variables.items():
        seen = np.isfinite(each.values)
        if column in variables:
            raise InputError(f"{shown(column)} is in {name} and in the species' table. Rename one of them.")
        if seen.any():
            means = pd.Series(each.values[seen]).groupby(other.labels[each.records[seen]].astype(float)).mean()
            values = np.interp(records.labels[timed].astype(float), means.index, means, left=np.nan, right=np.nan)
            note = Note(
                "changed", f"{shown(column)} comes from {name}, interpolated linearly to the times of the samples."
            )
            origins = tuple((file_name(source), table, own, 0) for _, table, own, _ in each.origins)
            variables[column] = Variable(
                timed, values, np.full(len(timed), np.nan), (note,), each.problem, "is in the drivers' file", origins
            )
    if misplaced := [each for each in choices.species or () if each in other.variables]:
        raise InputError(f"{listing(misplaced)} is in the drivers' file. Choose it as a driver.", "species")
    return replace(records, variables=variables, driver_file=file_name(source))


def build_series(records: Records, choices: Choices, files: Sequence[str]) -> Series:
    inside = in_window(records, choices)
    roles = assign_roles(records, inside, choices, pd.factorize(records.run)[0])
    return _finished(tidy(records, inside, roles, choices), records, choices, files)


def _finished(series: Series, records: Records, choices: Choices, files: Sequence[str]) -> Series:
    made = choices.made() | ({"driver_file": records.driver_file} if records.driver_file else {})
    return replace(
        series, notes=(_overview(series), *series.notes, *weaknesses(series)), files=tuple(files), choices=made
    )


def _overview(series: Series) -> Note:
    span = f"{series.clock.text(series.time.min())} to {series.clock.text(series.time.max())}"
    runs = f" in {counted(len(series.replicates), 'replicate')}" if series.replicates else ""
    roles = "".join(
        f" {role.capitalize()}: {listing(names, 30)}."
        for role in ("species", "traits", "drivers")
        if (names := getattr(series, role))
    )
    return Note(
        "read",
        f"{counted(len(series.time), 'time')}{runs}, from {span}.{roles} Rates are per {series.time_unit}."
        + " Time counts backwards: the largest number is the earliest." * (series.clock.scale < 0),
    )
