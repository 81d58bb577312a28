"""Drivers that were measured at other times, and which records the rows of such another table are about."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import names_period, names_run
from bngm_core.reading.records.read import read_records
from bngm_core.reading.records.records import BOOKKEEPING, Doubt, Records, Variable
from bngm_core.reading.records.stacking import check_same_unit
from bngm_core.reading.records.values import code_notes
from bngm_core.reading.time.read import read_times


def _folded(labels: Array) -> Array:
    return np.array([each.casefold() for each in labels], object)


def shared_labels(records: Records, table: Table, among: list[str]) -> dict[str, tuple[Array, Array]]:
    """For each of these columns that labels the records too: their labels, and the table's.

    A column under another name counts if it holds the names of the runs.
    """
    known = {name.casefold(): labels for name, labels in (records.groups | records.keys).items()}
    runs, shared = set(_folded(pd.unique(records.run))) - {""}, {}
    for name in among:
        if name.casefold() in known and not names_period(name):
            shared[name] = _folded(known[name.casefold()]), _folded(table.labels(name)[0].to_numpy())
    for name in among if not shared else ():
        labels = _folded(table.labels(name)[0].to_numpy())
        if (name not in table.numeric or names_run(name)) and runs & set(labels):
            return {name: (_folded(records.run), labels)}
    return shared


def with_drivers(records: Records, table: Table, file: str, choices: Choices) -> Records:
    """Add the table's columns, interpolated to the times of the samples, and site by site if it names them."""
    try:
        timing = read_times(table, None).columns
        shared = shared_labels(records, table, [name for name in table.names if name not in timing])
        other = read_records(replace(table, choices=replace(table.choices, replicate=list(shared))))
    except InputError as error:
        raise error.within(file) from None
    _check_times(records, other, file)
    ours, theirs = _sites(shared, len(records.labels), len(other.labels))
    variables, timed = dict(records.variables), np.flatnonzero(~pd.isna(records.labels))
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
        text = (
            f"{shown(column)} comes from {shown(file)}, interpolated linearly to the times of the samples{each_site}."
        )
        notes = [Note("changed", text, "interpolated", {"column": column})]
        notes += _mixed_sites(other, column, file, repeated=bool(known.size().max() > 1))
        notes += code_notes({column: each}, choices.missing)  # now, as interpolation would blur a code
        origins = ((file, table, column, 0),)
        limits = np.full(len(timed), np.nan)
        variables[column] = Variable(timed, values, limits, tuple(notes), each.problem, Doubt.OF_DRIVERS, origins)
    if misplaced := [
        name for name in choices.species or () if name in other.variables and name not in records.variables
    ]:
        raise InputError(f"{listing(misplaced)} is in the drivers' file. Choose it as a driver.", "species")
    return replace(records, variables=variables)


def _sites(shared: dict[str, tuple[Array, Array]], ours: int, theirs: int) -> tuple[Array, Array]:
    """One number for each site, in the records and in the drivers' table."""
    if not shared:
        return np.zeros(ours, int), np.zeros(theirs, int)
    both = pd.DataFrame({name: np.concatenate(pair) for name, pair in shared.items()})
    codes = both.groupby(list(shared)).ngroup().to_numpy()
    return codes[:ours], codes[ours:]


def _mixed_sites(other: Records, column: str, file: str, repeated: bool) -> list[Note]:
    if not repeated:
        return []
    text = f"{shown(file)} has several values of {shown(column)} for one time, which were averaged."
    if not other.groups:
        return [Note("changed", text, "drivers_averaged", {"column": column})]
    text += (
        f" They differ in {listing(other.groups, 3)}. If each run has its own, give that column the name and the "
        "labels of the replicate's."
    )
    return [Note("warning", text, "drivers_averaged", {"column": column})]


def _check_times(records: Records, other: Records, file: str) -> None:
    if other.labels.dtype.kind != records.labels.dtype.kind:
        raise InputError(
            f"{shown(file)} and the species' table must both have dates, or both numbers, for time.", "time"
        )
    if records.labels.dtype.kind != "M":
        check_same_unit([records, other], ["the species' table", file])
    if bool(records.carried) != bool(other.carried):
        raise InputError(
            f"Of {shown(file)} and the species' table, only one runs into a new year. Give both a column of years."
        )
