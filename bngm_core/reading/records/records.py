"""From tables of any layout to one set of records: a time, a run and a value for each variable."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, listing, match, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import Numbers, is_missing, is_number
from bngm_core.reading.choices import ROW_NUMBER, Choices
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import (
    BACKWARD_WORDS,
    RUN_WORDS,
    SPECIES_WORDS,
    UNIT_WORDS,
    VALUE_WORDS,
    names_run,
    names_time,
    unit_named,
    words,
)
from bngm_core.reading.time.read import calendar_columns, read_times

LABEL = "looks like a label"
MAX_LABELS = 2000


@dataclass(frozen=True)
class Variable:
    """A column of a wide table, or one species' rows of a long one. Arrays have one entry for each value."""

    records: Array  # index into the records
    values: Array
    limits: Array
    notes: tuple[Note, ...] = ()
    problem: InputError | None = None
    bookkeeping: str = ""  # why the column is not taken for a species, if its name or place tells
    origins: tuple[tuple[str, Table, str, int], ...] = ()  # (file, table, column, the table's first record)

    def place(self, position: int) -> str:
        record = int(self.records[position])
        file, table, column, first = [origin for origin in self.origins if origin[3] <= record][-1]
        return table.place(record - first, column) + (f" of {shown(file)}" if file else "")


@dataclass(frozen=True)
class Records:
    labels: Array  # (record,) numbers or dates
    run: Array  # (record,) the run's name, or ""
    variables: dict[str, Variable]
    groups: dict[str, Array]  # the columns that could name a run
    time_columns: tuple[str, ...]
    long: tuple[str, str] | None  # the species and value columns of a long table
    notes: tuple[Note, ...]
    time_unit: str | None = None  # where the time column's name does not tell it
    carried: int = 0  # the length of a year, if times were counted on past its end
    driver_file: str = ""


def read_records(table: Table) -> Records:
    table, choices = table.filtered(), table.choices
    times = read_times(table, choices.time)
    notes = [*table.notes, *times.notes]
    run_columns = [match(name, table.names, "replicate") for name in choices.replicate or ()]
    run = run_names(table, run_columns, notes)
    taken = {*times.columns, *run_columns}
    long = _long_columns(table, times.labels, run, taken)
    labels = times.labels
    if not times.columns:
        keys = [run, table.labels(long[0])[0].to_numpy()] if long else [run]
        labels = pd.Series(run).groupby(keys).cumcount().to_numpy() + 1.0

    variables = _long_variables(table, *long, notes) if long else {}
    taken |= set(long or ())
    asked = {name.casefold() for name in (*(choices.species or ()), *choices.drivers, *choices.traits)}
    everyone = np.arange(len(labels))
    for name in table.names:
        if name in taken or name in variables:
            continue
        if name in table.numeric or name.casefold() in asked:
            why = _bookkeeping(table, name, labels, run) or ("is repeated on the species' rows" if long else "")
            variables[name] = replace(_variable(table, name, table.numbers(name), everyone), bookkeeping=why)
        elif table.share(name) > 0:
            notes.append(
                Note("warning", f"{shown(name)} is not used, as it is mostly text. {table.numbers(name).problem}")
            )
    words_only = [name for name in table.names if name not in taken and name not in variables and not table.share(name)]
    if words_only:
        notes.append(Note("read", f"Columns without numbers are not used: {listing(words_only)}."))

    groups = {
        name: table.labels(name)[0].to_numpy(object)
        for name in table.names
        if name not in taken and 1 < table.cells[name].nunique() <= len(labels) / 3
        and (name not in variables or variables[name].bookkeeping == LABEL)
    }  # fmt: skip
    source = listing(times.columns) if times.columns else f"the {ROW_NUMBER}"
    notes.append(Note("read", f"Time comes from {source}."))
    records = Records(labels, run, variables, groups, times.columns, long, tuple(notes), times.unit, times.carried)
    return _without_untimed(records, table)


def _variable(table: Table, column: str, numbers: Numbers, rows: Array) -> Variable:
    origins = (("", table, column, 0),)
    return Variable(
        rows, numbers.values[rows], numbers.limits[rows], tuple(numbers.notes), numbers.problem, "", origins
    )


def _without_untimed(records: Records, table: Table) -> Records:
    """A row with values but no time cannot be placed. A row with neither is padding."""
    untimed = pd.isna(records.labels)
    for name, variable in records.variables.items():
        lost = variable.records[untimed[variable.records] & np.isfinite(variable.values)]
        if len(lost) and not variable.bookkeeping:
            blank = [name for name in records.time_columns if is_missing(table.cells[name].iloc[lost[0]])]
            place = table.place(lost[0], [*blank, *records.time_columns][0])
            raise InputError(
                f"In {place}, the time is missing, though {shown(name)} has a value. Fill it in or delete the row."
            )
    return records


def run_names(table: Table, columns: list[str], notes: list[Note]) -> Array:
    parts = []
    for name in columns:
        labels, merged = table.labels(name)
        notes += merged
        if (labels == "").any():
            place = table.place(int(np.argmax(labels == "")), name)
            raise InputError(f"In {place}, the replicate is not named. Fill in the name on every row.", "replicate")
        parts.append(labels)
    return np.array([" / ".join(names) for names in zip(*parts, strict=True)] or [""] * len(table.cells), object)


def _is_of_a_run(name: str) -> bool:
    """As "Plot 1 Hare" and "Site A Hare" are: counts in one run, and no label of runs."""
    return bool(re.search(r"[\s_](\d+|[A-Z])[\s_]+[^\W\d]{3}", name))


def _bookkeeping(table: Table, name: str, labels: Array, run: Array) -> str:
    values, found = table.numbers(name).values, words(name)
    whole = bool((values[np.isfinite(values)] % 1 == 0).all())
    counts_up = len(values) > 4 and bool((np.diff(values) == 1).all()) and values[0] in (0, 1)
    if name == ROW_NAMES or counts_up:
        return "holds row numbers"
    if name in calendar_columns(table) or name.lower() in " ".join(UNIT_WORDS.values()).split():
        return "is named like a part of the date"
    if names_time(name):
        order = np.lexsort((labels, pd.factorize(run)[0]))
        if (np.diff(values[order]) >= 0).mean() > 0.9:
            return "is another measure of time"
    repeats = len(np.unique(values)) <= len(values) / 3 or found[-1:] == ["id"]
    if not (whole and repeats):
        return ""
    # Whatever its name, a column that just tells apart the rows of each time is one.
    samples = pd.DataFrame({"time": labels, "run": run, "value": values})
    rows = samples.groupby(["time", "run"]).size().max()
    numbers_runs = 1 < rows == samples["value"].nunique() and not samples.duplicated().any()
    return LABEL if numbers_runs or (names_run(name) and not _is_of_a_run(name)) else ""


def _long_columns(table: Table, labels: Array, run: Array, taken: set[str]) -> tuple[str, str] | None:
    choices = table.choices
    asked = choices.layout == "long" or bool(choices.species_column or choices.value_column or table.values)
    if not asked and choices.layout is not None:
        return None
    free = [name for name in table.names if name not in taken and name != ROW_NAMES]
    samples = pd.DataFrame({"time": labels, "run": run})
    if not asked:
        columns = {name.casefold() for name in free}
        if samples.duplicated().mean() < 0.3 or any(name.casefold() in columns for name in choices.species or ()):
            return None

    def varies(name: str) -> bool:
        """Does the column differ between the rows of one sample?"""
        return len(samples.assign(cell=table.cells[name].to_numpy()).drop_duplicates()) > len(samples.drop_duplicates())

    if choices.species_column:
        species = match(choices.species_column, table.names, "species_column")
    else:
        texts = [name for name in free if table.share(name, is_number) < 0.5 and not names_run(name)]
        texts = [name for name in texts if varies(name) or (asked and table.cells[name].nunique() > 1)]
        named = [name for name in texts if set(words(name)) & SPECIES_WORDS] or (texts if table.values else texts[:1])
        # Of Genus and Species, the one that tells the most apart.
        species = max(named, key=lambda name: table.cells[name].nunique(), default="")
    if wanted := choices.value_column or table.values:
        value = match(wanted, table.names, "value_column")
    else:
        numeric = [name for name in free if name in table.numeric and name != species]
        numeric = [name for name in numeric if not set(words(name)) & RUN_WORDS or name.lower() == "population"]
        numeric = [name for name in numeric if varies(name)] or (numeric if asked else [])
        named = [name for name in numeric if set(words(name)) & VALUE_WORDS]
        sure = asked or set(words(species)) & SPECIES_WORDS
        value = numeric[0] if len(numeric) == 1 else named[0] if sure and len(named) == 1 else ""
    if asked and not (species and value and species != value):
        lacking = "value_column" if species else "species_column"
        raise InputError(
            f"A long table needs a {lacking.replace('_', ' ')}. Choose one among {listing(free)}.", lacking
        )
    return (species, value) if species and value else None


def _long_variables(table: Table, species: str, value: str, notes: list[Note]) -> dict[str, Variable]:
    names, merged = table.labels(species)
    numbers = table.numbers(value)
    if numbers.problem:
        raise numbers.problem
    unnamed = (names == "").to_numpy() & np.isfinite(numbers.values)
    if unnamed.any():
        raise InputError(f"In {table.place(int(unnamed.argmax()), species)}, the species is not named. Fill it in.")
    if names.nunique() > MAX_LABELS:
        raise InputError(
            f"{shown(species)} holds {names.nunique():,} different names. Filter the rows, or choose another layout.",
            "layout",
        )
    notes += [*merged, *numbers.notes]
    notes.append(
        Note(
            "read",
            f"The table is long: {shown(species)} names the species and {shown(value)} holds the values. A "
            "species with no row at a time is missing there, not zero.",
        )
    )
    rows = pd.Series(np.arange(len(names))).groupby(names.to_numpy(), sort=False).indices
    quiet = replace(numbers, notes=[])
    return {name: _variable(table, value, quiet, rows[name]) for name in names.unique() if name}


def check_same_unit(parts: Sequence[Records], files: Sequence[str]) -> None:
    """Of files whose times are numbers."""
    named = [(part, part.time_columns[0], file) for part, file in zip(parts, files, strict=True) if part.time_columns]
    units = [part.time_unit or unit_named(name) for part, name, _ in named]
    if len(set(units) - {None}) > 1 or len({bool(set(words(name)) & BACKWARD_WORDS) for _, name, _ in named}) > 1:
        where = [f"{shown(name)} in {shown(file)}" for _, name, file in named]
        raise InputError(
            f"The files count time differently: {listing(where, quote=False)}. Give them one unit and one name."
        )


def _unlike_columns(parts: Sequence[Records], files: Sequence[str]) -> list[Note]:
    """A species that a file lacks counts as absent from that replicate, which a slip in its name would also cause."""
    held = [{name.casefold(): name for name, each in part.variables.items() if not each.bookkeeping} for part in parts]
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
    return [Note("warning", text)] * bool(lacking)


def stack(parts: Sequence[Records], files: Sequence[str], choices: Choices) -> Records:
    """Several files as the replicates of one series."""
    if len({part.labels.dtype.kind for part in parts}) > 1:
        raise InputError(f"Of {listing(files)}, some have dates and some have numbers for time. Use one form.", "time")
    if parts[0].labels.dtype.kind != "M":
        check_same_unit(parts, files)
    starts = np.cumsum([0, *(len(part.labels) for part in parts)]).tolist()
    stems = [file.rsplit(".", 1)[0] for file in files]
    stems = stems if len(set(stems)) == len(stems) else [f"{stem} {k + 1}" for k, stem in enumerate(stems)]
    pieces: dict[str, list[Variable]] = {}
    for part, file, start in zip(parts, files, starts, strict=False):
        for name, each in part.variables.items():
            name = next((known for known in pieces if known.casefold() == name.casefold()), name)
            problem = each.problem and InputError(f"{shown(file)}: {each.problem}", each.problem.choice)
            origins = tuple((file, table, column, start) for _, table, column, _ in each.origins)
            pieces.setdefault(name, []).append(
                replace(each, records=each.records + start, problem=problem, origins=origins)
            )
    variables = {
        name: Variable(
            np.concatenate([each.records for each in many]),
            np.concatenate([each.values for each in many]),
            np.concatenate([each.limits for each in many]),
            tuple(note for each in many for note in each.notes),
            next((each.problem for each in many if each.problem), None),
            many[0].bookkeeping,
            tuple(origin for each in many for origin in each.origins),
        )
        for name, many in pieces.items()
    }
    run = np.concatenate(
        [stem + (" / " + part.run if choices.replicate else part.run) for stem, part in zip(stems, parts, strict=True)]
    )
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    notes[Note("read", f"Each of the {len(parts)} files is a replicate.")] = None
    notes |= dict.fromkeys(_unlike_columns(parts, files))
    labels = np.concatenate([part.labels for part in parts])
    shared = [name for name in parts[0].groups if all(name in part.groups for part in parts)]
    groups = {name: np.concatenate([part.groups[name] for part in parts]) for name in shared}
    return replace(parts[0], labels=labels, run=run, variables=variables, groups=groups, notes=tuple(notes))
