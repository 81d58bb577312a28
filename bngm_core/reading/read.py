"""Reading a series: the roles of the columns are settled first, and the rows are then combined and checked."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from numbers import Number
from typing import Any

import pandas as pd

from bngm_core.data.cautions import weaknesses
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.source import file_name, read_bytes, too_long
from bngm_core.reading.cells.workbook import sheet_names
from bngm_core.reading.choices import MAX_ROWS, Choices, Companions, as_list
from bngm_core.reading.layout.read import open_list, open_table
from bngm_core.reading.records.companions import event_names, stack, with_drivers
from bngm_core.reading.records.dilutions import with_dilutions
from bngm_core.reading.records.grid import SampleGrid, in_window, make_grid
from bngm_core.reading.records.read import joined_labels, read_records
from bngm_core.reading.records.records import Records
from bngm_core.reading.records.selection import (
    MIN_VALUES,
    Roles,
    assign_roles,
    by_rank,
    check_roles,
    is_scarce,
    with_lineages,
)
from bngm_core.reading.records.tidy import tidy
from bngm_core.runtime.errors import InputError, Note, counted, listing, match, shown


def read_series(
    source: Any,
    time: str | Sequence[str] | None = None,
    species: Sequence[str] | None = None,
    drivers: Sequence[str] = (),
    replicate: str | Sequence[str] | None = None,
    **choices: Any,
) -> Series:
    """Read a table of abundances through time. What is not given is detected, and `describe` shows how.

    Args:
        source: A path, a binary file or a DataFrame, or a list of them that are replicates.
        time: The column of times or dates; the columns of year, month and day; or "row number".
        species: The columns of abundances.
        drivers: The columns that are inputs only, such as temperature.
        replicate: The column, or columns, that name a run.
        **choices: Any other choice, such as `observation`, `where`, `window`, `events` or `dilutions`. They are listed
            with their meanings by `bngm fit --help`.

    Returns:
        A `Series`, for `fit`.

    Raises:
        InputError: If the table cannot be read, or could mean two things and neither reading is safe. Its `choice`
            then names the argument that would settle the matter.
    """
    given = {"time": time, "species": species, "drivers": drivers, "replicate": replicate, **choices}
    series = read(source, given).series
    if isinstance(series, InputError):
        raise series
    return series


@dataclass(frozen=True, eq=False)
class Reading:
    """The series, or why there is none, with as much as was settled on the way."""

    sources: list[Any]
    choices: Choices
    companions: Companions
    series: Series | InputError
    records: Records | None
    roles: Roles | None


def read(source: Any, given: Mapping[str, Any]) -> Reading:
    (choices, companions), sources = make_choices(given), as_list(source)
    records = roles = None
    try:
        records = open_records(sources, choices, companions)
        grid = open_grid(records, choices)
        roles = assign_roles(grid)
        series = _finished(tidy(grid, roles), grid, choices, [file_name(each) for each in sources])
        return Reading(sources, choices, companions, series, records, roles)
    except InputError as error:
        text = str(error)
        if choices.sheet is None and sources and len(sheets := sheets_of(sources[0])) > 1:
            text += f" If another sheet holds the data, choose it among {listing(sheets)}."
        refusal = InputError(text, error.choice, error.answers, error.columns)
        return Reading(sources, choices, companions, refusal, records, roles)


def sheets_of(source: Any) -> list[str]:
    with suppress(InputError):
        return sheet_names(read_bytes(source))
    return []


def make_choices(given: Mapping[str, Any]) -> tuple[Choices, Companions]:
    choices, files = ([each.name for each in fields(kind)] for kind in (Choices, Companions))
    if unknown := [name for name in given if name not in choices + files]:
        raise InputError(f"There is no choice named {listing(unknown)}. Choose among {listing(choices + files, 50)}.")
    own, others = ({name: given[name] for name in names if name in given} for names in (choices, files))
    return Choices(**own), Companions(**others)


def open_records(sources: Sequence[Any], choices: Choices, companions: Companions) -> Records:
    if not sources:
        raise InputError("The list of files is empty. Give at least one.")
    parts = []
    for source in sources:
        try:
            parts.append(read_records(open_table(source, choices, companions.samples)))
        except InputError as error:
            raise error.within(file_name(source)) if len(sources) > 1 else error from None
        if sum(len(part.labels) for part in parts) > MAX_ROWS:
            raise too_long()
    records = parts[0] if len(parts) == 1 else stack(parts, [file_name(source) for source in sources])
    return _accompanied(records, choices, companions)


def _accompanied(records: Records, choices: Choices, companions: Companions) -> Records:
    names: dict[str, Any] = {
        role: [file_name(each) for each in companions.samples] if role == "sample_file" else file_name(source)
        for role, source in vars(companions).items()
        if source is not None and role != "dilutions"
    }
    if isinstance(dilutions := companions.dilutions, Mapping):
        names |= {"dilutions": {str(time): factor for time, factor in dilutions.items()}} if dilutions else {}
        records = replace(records, dilutions=dilutions or None)
    elif dilutions is not None:
        if isinstance(dilutions, Number | list | tuple):
            text = f"The dilutions are {shown(dilutions)}. Give {{time: factor}}, or a table with those two columns."
            raise InputError(text, "dilutions")
        names["dilutions"] = file_name(dilutions)
        records = replace(records, dilutions=open_list(dilutions, choices))
    if companions.driver_file is not None:
        try:
            table = open_table(companions.driver_file, choices.for_other_files())
        except InputError as error:
            raise error.within(names["driver_file"]) from None
        records = with_drivers(records, table, names["driver_file"], choices)
    lists = companions.taxonomy_file, companions.events
    taxonomy, events = (None if source is None else open_list(source, choices) for source in lists)
    records = replace(with_lineages(records, taxonomy, names.get("taxonomy_file", "")), events=events, companions=names)
    return by_rank(records, choices) if choices.rank else records


def open_grid(records: Records, choices: Choices, among: Array | bool = True) -> SampleGrid:
    """`among` marks the records of one group."""
    events = event_names(records.events)
    drivers = [name for name in choices.drivers if name not in events or name in records.variables]
    choices = replace(choices.implying(records.implied), drivers=drivers)
    grid = make_grid(records, in_window(records, choices) & among, choices)
    return with_dilutions(replace(grid, is_narrowed=among is not True or bool(choices.window or choices.where)))


def read_groups(source: Any, by: str | Sequence[str], given: Mapping[str, Any]) -> dict[str, Series | InputError]:
    """One series for each group of rows, or the reason why there is none."""
    choices, companions = make_choices(given)
    columns = [by] if isinstance(by, str) else list(by)
    within = list(choices.replicate or ())
    table = open_table(source, replace(choices, replicate=[*columns, *within]), companions.samples)
    columns, within = ([match(name, table.names, "by") for name in names] for names in (columns, within))
    whole = _accompanied(read_records(table), choices, companions)
    roles = assign_roles(grid := open_grid(whole, choices))
    check_roles(grid, roles)
    group, run = (joined_labels([whole.keys[name] for name in names], len(whole.run)) for names in (columns, within))
    records = replace(whole, run=run)
    groups: dict[str, Series | InputError] = {}
    for name in filter(None, pd.unique(group)):
        try:
            grid = open_grid(records, choices, group == name)
            # Not every species lives at every site.
            scarce = [each for each, variable in roles.species.items() if is_scarce(grid, variable)]
            text = f"Absent or too scarce in this group, and left out: {listing(scarce, 100)}."
            notes = [*roles.notes, *([Note("changed", text, "scarce", {"names": scarce})] if scarce else [])]
            species = {each: variable for each, variable in roles.species.items() if each not in scarce}
            if not species and not roles.traits:
                raise InputError(f"No species has {MIN_VALUES} values above zero in this group. Filter it out.")
            series = tidy(grid, replace(roles, species=species, notes=notes))
            series = replace(series, left_out=(*scarce, *series.left_out))
            groups[name] = _finished(series, grid, choices, [file_name(source)])
        except InputError as error:
            groups[name] = error
    return groups


def _finished(series: Series, grid: SampleGrid, choices: Choices, files: Sequence[str]) -> Series:
    series = replace(series, files=tuple(files), choices=choices.made() | dict(grid.records.companions))
    notes = [_overview(series), _understood(series, grid), *(_settled(note, series) for note in series.notes)]
    return replace(series, notes=(*notes, *weaknesses(series)))


def _overview(series: Series) -> Note:
    span = f"{series.clock.text(series.time.min())} to {series.clock.text(series.time.max())}"
    runs = f" in {counted(len(series.replicates), 'replicate')}" if series.replicates else ""
    named = {"Species": series.species, "Traits": series.traits, "Drivers": series.drivers}
    roles = "".join(f" {role}: {listing(names, 30)}." for role, names in named.items() if names)
    backward = " Time counts backwards: the largest number is the earliest." if series.clock.scale < 0 else ""
    sampled = "" if series.sampled.all() else f" ({series.sampled.sum()} of them sampled)"
    times = counted(len(series.time), "time") + sampled
    text = f"{times}{runs}, from {span}.{roles} Rates are per {series.time_unit}.{backward}"
    return Note("read", text, "overview")


def _understood(series: Series, grid: SampleGrid) -> Note:
    shape = grid.records.shape
    scheme = f"In the format of {shape.scheme}: " if shape.scheme else ""
    kind = "" if series.observation.kind == "density" else f", as {series.observation.kind}"
    runs = f", in {counted(len(series.replicates), 'run')}" if series.replicates else ""
    text = f"{scheme}{len(series.species)} species in {counted(int(series.sampled.sum()), 'sample')}{runs}{kind}."
    return Note("read", text, "understood", {"shape": shape.kind, "scheme": shape.scheme})


def _settled(note: Note, series: Series) -> Note:
    """A doubt on the encoding is no warning if it touches no name that is used."""
    names = (*series.variables, *series.replicates, series.clock.name)
    return replace(note, kind="read", answers=()) if note.code == "encoding" and "".join(names).isascii() else note
