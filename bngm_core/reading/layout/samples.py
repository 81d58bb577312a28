"""Joining the tables that have a row for each sample to the table of abundances."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_word, label
from bngm_core.reading.layout.table import ROW_NAMES, Joined, Table
from bngm_core.reading.names import matches, names_taxon, names_time
from bngm_core.runtime.errors import InputError, Note, counted, listing, shown


def loosely(name: object) -> str:
    """A name as it survives R, which turns 1-D0 into X1.D0."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[-\s]", ".", label(name).casefold()))


def overlap(these: Iterable[object], those: Iterable[object]) -> float:
    """The share of the shorter list of names that is in the other."""
    first, second = (set(map(loosely, set(each))) - {""} for each in (these, those))
    return len(first & second) / max(min(len(first), len(second)), 1)


def sample_names(table: Table) -> dict[str, Array]:
    """The columns that could hold the names of samples. Counts or days could match numbered samples by chance."""
    names = [name for name in table.others if matches(name, "sample") or table.share(name, is_word) > 0.5]
    names = [name for name in names if table.distinct(name) > 1 and not (name == ROW_NAMES and table.counts_rows(name))]
    return {name: table.columns[name] for name in names}


def has_names(table: Table) -> bool:
    return any(table.distinct(name) > 0.9 * table.size for name in sample_names(table))


def with_samples(table: Table, lists: Sequence[Table], files: Sequence[str]) -> Table:
    """Each is joined by the samples' names, or else in order. A sample that one of them lacks is left out."""
    own = [name for name in table.others if name in table.numeric and not matches(name, "sample")]
    if not table.taxa and not any(names_time(name) or names_taxon(name) for name in table.names):
        table = replace(table, taxa={name: {} for name in own})
    described = np.ones(table.size, bool)
    named: list[tuple[Table, Array]] = []
    for samples, file in sorted(zip(lists, files, strict=True), key=lambda pair: not has_names(pair[0])):
        notes = list(samples.notes)
        if pair := _keys(table, samples):
            rows = _by_name(table, samples, file, pair, notes)
            named.append((samples, rows))
        else:
            rows = _in_order(table, samples, file, named, notes)
        described &= rows >= 0
        table = _joined(table, samples, file, rows, pair, notes)
    if not described.any():
        raise InputError(f"No sample is in all of {listing(files)}. Check the samples' names.", "sample_file")
    return table if described.all() else table.rows(described, [])


def _keys(table: Table, samples: Table) -> tuple[str, str] | None:
    """The two columns that name the same samples."""
    mine, theirs = sample_names(table), sample_names(samples)
    first = samples.names[0]
    if first in table.others:  # as a numbered "eventID" or "Haul" does
        mine = mine | {first: table.columns[first]}
        theirs = theirs | {first: samples.columns[first]}
    merits = {
        (own, other): (overlap(names, keys) >= 0.5, samples.distinct(other), overlap(names, keys))
        for other, keys in theirs.items()
        if samples.distinct(other) > 0.9 * samples.size
        for own, names in mine.items()
    }
    best = max(merits, key=lambda pair: merits[pair], default=None)
    return best if best and merits[best][0] else None


def _by_name(table: Table, samples: Table, file: str, pair: tuple[str, str], notes: list[Note]) -> Array:
    names, keys = ([label(cell) for cell in each] for each in (table.columns[pair[0]], samples.columns[pair[1]]))
    exact: dict[str, int] = {}
    for row, key in enumerate(keys):
        if key and exact.setdefault(key, row) != row:
            problem = f"the sample {shown(key)} comes a second time. Give each sample one row."
            raise samples.error(row, pair[1], problem, "sample_file").within(file)
    loose = {loosely(key): row for key, row in exact.items()}
    loose = loose if len(loose) == len(exact) else {}
    found = {name: exact.get(name, loose.get(loosely(name), -1)) for name in dict.fromkeys(names)}
    notes.append(Note("read", f"{shown(file)} was joined by the samples' names, in {shown(pair[1])}.", "joined"))
    if lacking := [name for name, row in found.items() if row < 0]:
        text = f"No row in {shown(file)}, and so not used: {counted(len(lacking), 'sample')}, {listing(lacking)}."
        notes.append(Note("warning", text, "samples_undescribed", {"file": file, "samples": lacking[:100]}))
    used = set(found.values())
    if spare := [key for key, row in exact.items() if row not in used]:
        text = f"In {shown(file)} but not in the data, and so left out: {listing(spare)}."
        notes.append(Note("changed", text, "samples_without_data", {"file": file, "samples": spare[:100]}))
    return np.array([found[name] for name in names])


def _in_order(table: Table, samples: Table, file: str, named: list[tuple[Table, Array]], notes: list[Note]) -> Array:
    if has_names(samples) and has_names(table):
        mine, theirs = (max(sample_names(each), key=each.distinct) for each in (table, samples))
        raise InputError(
            f"The samples are named {listing(map(label, table.columns[mine][:3]))} in the data, but "
            f"{listing(map(label, samples.columns[theirs][:3]))} in {shown(file)}. Spell them alike.", "sample_file",
        )  # fmt: skip
    alike = [rows for other, rows in named if other.size == samples.size]
    if samples.size == table.size:
        text = f"{shown(file)} was joined in order: its first row goes with the first sample of the data."
        if any((rows != np.arange(len(rows))).any() for rows in alike):
            text += " Another file lists the samples in a different order. To be sure, add a column of their names."
            notes.append(Note("warning", text, "joined_in_doubt"))
        else:
            notes.append(Note("read", text, "joined"))
        return np.arange(table.size)
    if alike:
        notes.append(Note("read", f"{shown(file)} was joined in the order of the other file of samples.", "joined"))
        return alike[0]
    raise InputError(
        f"{shown(file)} has {counted(samples.size, 'row')} for {counted(table.size, 'sample')}, and no "
        "names that match theirs. Add a column of the samples' names.", "sample_file",
    )  # fmt: skip


def _joined(
    table: Table, samples: Table, file: str, rows: Array, pair: tuple[str, str] | None, notes: list[Note]
) -> Table:
    places = dict(zip(table.index.tolist(), rows.tolist(), strict=True))
    added = {}
    joined = dict(table.joined)
    for name in samples.names:
        column = np.where(rows >= 0, samples.columns[name][rows].astype(object), "")
        if name in table.columns and (pair == (name, name) or (column == table.columns[name])[rows >= 0].all()):
            continue
        title = f"{name} ({file})" if name in table.columns else name
        added[title] = column
        joined[title] = Joined(file, samples, name, places)
    return replace(table, columns=table.columns | added, joined=joined, notes=(*table.notes, *notes))
