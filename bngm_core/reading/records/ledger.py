"""What became of each number in the file. It is checked after the reading, so that no stage can lose one unnoticed."""

from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import letters
from bngm_core.reading.choices import PAIRED_ROWS
from bngm_core.reading.layout.table import OUTSIDE
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import Source, pooled
from bngm_core.reading.records.roles import Roles
from bngm_core.runtime.errors import Note, counted, listing, match, shown

# Of the cells that `Table.found` marks, in its order. Where a cell has two fates, the later one counts.
FATES = {
    "outside": "in titles, names, notes or totals",
    "filtered": "in rows that were filtered out or not described",
    "unexplained": "for no known reason",
    "text": "in columns that are mostly text",
    "no_species": "in rows that name no species",
    "unselected": "of variables that are not selected",
    "missing": "as codes for missing",
    "no_sample": "in rows outside the window, without a time, after a transfer, or alone in their run",
    "labels": "as times and labels",
    "used": "as values",
}
Fate = IntEnum("Fate", list(FATES))  # type: ignore[misc]


def account(grid: SampleGrid, roles: Roles) -> list[Note]:
    """Count the numbers by their fate. Warn of any that have none, and of records that lie outside the table."""
    measures = {name: grid.measure(name, "total") for name in grid.choices.measures}
    if (column := grid.choices.dilution_column) and column != PAIRED_ROWS:
        column = match(column, list(grid.records.variables), "dilution_column")
        measures[column] = grid.records.variables[column]
    depth = grid.taxa if grid.choices.observation == "reads" or grid.choices.total else {}
    used = dict(pooled(depth | roles.species | roles.traits | roles.drivers | measures).leaves(""))
    tally, notes, first = Counter[str](), [], 0
    for source in grid.records.sources:
        table, fates = source.table, source.table.found.copy()
        for column, records, fate in _claims(grid, source, first, set(used)):
            if column not in table.joined:
                at = table.places(column, records)
                fates[at] = np.maximum(fates[at], Fate[fate]) * (fates[at] > 0)
        tally.update(dict(zip(FATES, np.bincount(fates.ravel(), minlength=len(FATES) + 1)[1:].tolist(), strict=True)))
        lost = np.flatnonzero((fates == Fate["unexplained"]).any(axis=1) | _stray_records(source, fates)).tolist()
        if lost:
            where = listing([letters(k) if table.transposed else k + 1 for k in lost], quote=False)
            text = (
                f"Numbers that look like data were not used, in {'column' if table.transposed else 'row'} {where}"
                f"{f' of {shown(source.file)}' if source.file else ''}. If they are data, write them like the others."
            )
            notes.append(Note("warning", text, "unused_records", {"lines": [k + 1 for k in lost[:100]]}))
        first += len(table.cells)
    counts = {fate: tally[fate] for fate in reversed(FATES) if tally[fate]}
    parts = {fate: f"{count:,} {FATES[fate]}" for fate, count in counts.items()}
    kept = listing([parts.pop(fate) for fate in ("used", "labels") if fate in parts], quote=False)
    aside = f" Set aside: {'; '.join(parts.values())}." if parts else ""
    text = f"The data hold {counted(tally.total(), 'number')}, dates included. Used: {kept or 'none'}.{aside}"
    return [*notes, Note("read", text, "accounted", counts)]


def _claims(grid: SampleGrid, source: Source, first: int, used: set[str]) -> Iterator[tuple[str, Any, str]]:
    """A column, some of its records, and their fate. `first` is the table's first record among those of all files."""
    table, records = source.table, grid.records
    for name in table.names:
        unused = "unexplained" if name in table.numeric else "text"
        yield name, slice(None), "labels" if name in source.labels else unused
    if source.value:
        yield source.value, records.empty[first : first + len(table.cells)], "no_species"
    for name, variable in pooled(records.variables).leaves(""):
        for column in (column for _, origin, column, _ in variable.origins if origin is table):
            own = (variable.records >= first) & (variable.records < first + len(table.cells))
            yield column, variable.records[own] - first, "missing" if name in used else "unselected"
            if name in used:
                valued = variable.records[own & np.isfinite(variable.values)]
                yield column, valued - first, "no_sample"
                yield column, valued[grid.inside[valued]] - first, "used"


def _stray_records(source: Source, fates: Array) -> Array:
    """(row,): outside the table, and yet with a number under its time and one under its values."""
    table, outside = source.table, fates == OUTSIDE
    timing = [table.positions[name] for name in source.times if name not in {*table.joined, *table.gathered}]
    stray = outside[:, timing].any(axis=1) & outside[:, (fates == Fate["used"]).any(axis=0)].any(axis=1)
    return stray & ~np.isin(np.arange(len(fates)), table.headings)
