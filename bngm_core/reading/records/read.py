"""From a table to its records."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_value, letters
from bngm_core.reading.choices import ROW_BLOCK, ROW_NUMBER
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import rank_named
from bngm_core.reading.names import has, matches, names_period, names_run, names_taxon, words
from bngm_core.reading.records.columns import RunsAndTimes, column_variables, weighed
from bngm_core.reading.records.long import find_shape, species_variables
from bngm_core.reading.records.records import BOOKKEEPING, Doubt, Records, RecordShape, Variable
from bngm_core.reading.records.schemes import SCHEMES, Scheme
from bngm_core.reading.time.codes import Times
from bngm_core.reading.time.read import read_times
from bngm_core.runtime.errors import Answer, Note, counted, listing, match, shown


def read_records(table: Table) -> Records:
    where = dict(table.choices.where or {})
    records = _read(table, where)
    choices = table.choices.implying(records.implied)
    naming = {name: wanted for name, wanted in where.items() if _names_taxa(match(name, table.names, "where"), records)}
    if not naming or not (choices.lacking_is_zero or choices.observation == "reads" or choices.total):
        return records
    # The rows of the other species still show when a survey was made, and how deeply a sample was read.
    whole = _read(table, {name: wanted for name, wanted in where.items() if name not in naming})
    others = {name: each for name, each in whole.variables.items() if name not in records.variables}
    variables = whole.variables | {name: replace(each, doubt=Doubt.FILTERED) for name, each in others.items()}
    return replace(whole, variables=variables, notes=(*whole.notes, *table.passing(naming)[1]))


def _names_taxa(name: str, records: Records) -> bool:
    return records.shape.kind != "wide" and (name in records.shape.species or bool(rank_named(name)))


def _read(table: Table, where: Mapping[str, Any]) -> Records:
    whole, given = table, table.choices
    table = table.filtered(where)
    scheme = next(filter(None, (recognise(table) for recognise in SCHEMES)), Scheme())
    implied = dict(scheme.implied)
    if implied:
        table = replace(table.filtered(scheme.where), choices=given.implying(implied))
    times, notes = read_times(table, table.choices.time), list(table.notes)
    run_columns = [match(name, table.names, "replicate") for name in table.choices.replicate or ()]
    run = run_names(table, run_columns, ~pd.isna(times.labels), notes)
    survey_column = [match(given.survey, table.names, "survey")] if given.survey else []
    survey = joined_labels([table.labels(name, notes) for name in survey_column], table.size)
    sequence = run + "\n" + survey if given.survey else run  # each survey of a run has times of its own
    taken = {*times.columns, *run_columns, *survey_column, *scheme.unused}
    shape = find_shape(table, _samples(times.labels, sequence), taken, notes)
    shape = shape or RecordShape(transposed=table.transposed, blocks=table.blocks, sequenced=bool(table.taxa))
    if shape.kind == "individuals":
        implied |= {"absent": "zero", "combine": "sum"}
    lenient = shape.kind == "individuals" or scheme.occurrences
    if lenient and not given.time and not given.period and _is_stamped(times, run):
        implied["period"] = "day"
        table = replace(table, choices=table.choices.implying(implied))
        times = read_times(table, table.choices.time)
    notes += times.notes
    if scheme.unused:
        text = f"The format's own columns {listing(scheme.unused)} are no variables."
        notes.append(Note("read", text, "format_columns"))
    labels = times.labels if times.columns else _row_numbers(table, sequence, shape, notes)

    if table.values:  # the times across the top are those of all rows, whose own records may be much shorter
        times_of = pd.Series(labels)
        recorded = times_of.where(table.filled(table.values)).groupby(run)
        labels = times_of.where(times_of.between(recorded.transform("min"), recorded.transform("max"))).to_numpy()
    samples = _samples(labels, sequence)
    variables = dict[str, Variable]()
    empty = np.zeros(len(labels), bool)
    if shape.species:
        variables, empty = species_variables(table, shape, scheme, notes)
    taken |= set(shape.species)
    free = [name for name in table.names if name not in taken and name != shape.value]
    for name, variable in column_variables(table, free, samples, bool(shape.species), notes).items():
        variables[f"{name} (column)" if name in variables else name] = variable
    if not (scheme.occurrences or (table.taxa and table.transposed)):  # where all is known to be a taxon
        living = shape.kind == "individuals" or has(" ".join(shape.species), "taxon")
        variables = weighed(variables, samples, shape.kind == "wide" and not table.taxa, living)
    if table.gathered and shape.kind == "wide":
        # A column that all parts share holds each of its values once for each run.
        once = ~pd.DataFrame({"run": run, "row": table.index}).duplicated().to_numpy()
        variables |= {name: each.among(once) for name, each in variables.items() if name not in table.gathered}
    notes += _unused_records(table, times.columns, variables)
    labelling = [name for name in free if name not in variables or variables[name].doubt == Doubt.LABEL]
    keys = [*run_columns, *(match(name, table.names, "where") for name in where)]
    source = listing(times.columns) if times.columns else f"the {ROW_NUMBER}"
    notes.append(Note("read", f"Time comes from {source}.", "time", {"columns": list(times.columns)}))
    records = Records(
        whole,
        labels,
        run,
        survey,
        variables,
        keys={name: table.labels(name) for name in keys},
        groups=_groups(table, [name for name in labelling if not (shape.species and _describes_taxa(name))]),
        unit=_units(table, labelling),
        empty=empty,
        time_columns=times.columns,
        shape=replace(shape, scheme=scheme.title),
        notes=tuple(notes),
        time_unit=times.unit,
        carried=times.carried,
        implied={name: value for name, value in implied.items() if getattr(given, name) is None},
    )
    return _without_untimed(records, table, lenient or bool(table.joined))  # controls have no time


def _samples(labels: Array, run: Array) -> RunsAndTimes:
    dated = labels.dtype.kind == "M"
    return RunsAndTimes(
        (labels - np.datetime64("2000")) / np.timedelta64(1, "D") if dated else labels, pd.factorize(run)[0]
    )


def _is_stamped(times: Times, run: Array) -> bool:
    """Is the time of day that of each sighting, and not that of a survey?"""
    if times.labels.dtype.kind != "M":
        return False
    days = times.labels.astype("datetime64[D]")
    if pd.isna(days).any() and len(times.columns) > 1:
        return True
    timed = (days != times.labels)[~pd.isna(days)].any()
    return bool(timed and np.median(np.bincount(_samples(times.labels, run).code)) < 3)


def _row_numbers(table: Table, run: Array, shape: RecordShape, notes: list[Note]) -> Array:
    """Each record's place in its run. In a wide table, a row without values between two others is a sample too."""
    keys = [run, *(table.labels(name) for name in shape.species)]
    gaps = [] if shape.species or ROW_BLOCK in table.columns else table.gaps
    before = pd.Series(np.searchsorted(gaps, table.index))
    before -= before.groupby(keys).transform("first")
    if count := int(before.groupby(keys).max().sum()):
        text = (
            f"{counted(count, 'sample')} without values kept their place in time. Delete any that were no sample. If "
            f"they part separate runs, choose '{ROW_BLOCK}' as the replicate."
        )
        answer = Answer("They part separate runs", {"replicate": [*(table.choices.replicate or ()), ROW_BLOCK]})
        notes.append(Note("warning", text, "empty_rows", {"rows": count}, (answer,)))
    return before.groupby(keys).cumcount().to_numpy() + before.to_numpy() + 1.0


def _groups(table: Table, labelling: list[str]) -> dict[str, Array]:
    names = [name for name in labelling if 1 < table.distinct(name) <= table.size / 3 or names_period(name)]
    blocks = {ROW_BLOCK: table.row_blocks} if 0 < len(table.gaps) < table.size / 3 else {}
    return {name: table.labels(name) for name in names} | blocks


def _unused_records(table: Table, times: Sequence[str], variables: Mapping[str, Variable]) -> list[Note]:
    """Warn of rows outside the table that yet have a number under its time and one under its species."""

    def holds(row: list[Any], names: Iterable[str]) -> bool:
        return any(is_value(row[table.positions[name]]) for name in names if name in table.positions)

    columns = {each.origins[0][2] for each in variables.values() if each.doubt is None}
    lost = [k for k, row in table.passed.items() if holds(row, times) and holds(row, columns)]
    where = listing([f"column {letters(k)}" if table.transposed else f"row {k + 1}" for k in lost], quote=False)
    text = f"Numbers that look like data were not used, in {where}. If they are data, write them like the others."
    return [Note("warning", text, "unused_records", {"lines": [k + 1 for k in lost[:100]]})] if lost else []


def _describes_taxa(name: str) -> bool:
    return names_taxon(name) or bool(rank_named(name))


def _units(table: Table, labelling: list[str]) -> Array:
    names = [name for name in labelling if names_run(name) or matches(name, "sample") or "sample" in words(name)]
    names = [name for name in names if not _describes_taxa(name) and not has(name, "animal")]
    return table.groups(name for name in names if table.distinct(name) < 0.9 * table.size)


def _without_untimed(records: Records, table: Table, lenient: bool) -> Records:
    """A row with values but no time cannot be placed. A row with neither is padding."""
    untimed = pd.isna(records.labels)
    if lenient and untimed.any():
        place = table.place(int(untimed.argmax()), records.time_columns[0])
        text = f"{counted(int(untimed.sum()), 'row')} without a time could not be used. The first is in {place}."
        return replace(records, notes=(*records.notes, Note("warning", text, "untimed", {"rows": int(untimed.sum())})))
    for name, variable in records.variables.items() if untimed.any() else ():
        lost = variable.records[untimed[variable.records] & np.isfinite(variable.values)]
        if len(lost) and variable.doubt not in BOOKKEEPING:
            blank = [name for name in records.time_columns if not table.filled(name)[lost[0]]]
            problem = f"the time is missing, though {shown(name)} has a value. Fill it in or delete the row."
            raise table.error(lost[0], [*blank, *records.time_columns][0], problem)
    return records


def run_names(table: Table, columns: list[str], timed: Array, notes: list[Note]) -> Array:
    parts = [table.labels(name, notes) for name in columns]
    for name, labels in zip(columns, parts, strict=True):
        if (blank := (labels == "") & timed).any():
            problem = "the replicate is not named. Fill in the name on every row."
            raise table.error(int(blank.argmax()), name, problem, "replicate")
    return joined_labels(parts, table.size)


def joined_labels(columns: Sequence[Array], size: int) -> Array:
    return reduce(lambda left, right: left + " / " + right, columns) if columns else np.full(size, "", object)
