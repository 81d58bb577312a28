"""What this stage yields: named columns of raw cells, each of which knows its place in the file."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import Numbers, Spelling, is_number, label, letters, marks_proven, read_numbers
from bngm_core.reading.choices import Choices
from bngm_core.runtime.errors import InputError, Note, listing, match, shown

ROW_NAMES = "Row names"
NO_NUMBER, OUTSIDE, INSIDE = range(3)
Lineage = Mapping[str, str]  # a taxon's name at each rank that is known


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".") or text


@dataclass(frozen=True)
class Joined:
    """Where a column came from, if from a table of samples."""

    file: str
    table: "Table"
    name: str
    rows: Mapping[int, int]  # by the index of the table that it was joined to


@dataclass(frozen=True, eq=False)
class Table:
    """The index of `cells` holds each record's place in the file, counted from 0."""

    cells: pd.DataFrame
    positions: dict[str, int]
    choices: Choices
    notes: tuple[Note, ...] = ()
    transposed: bool = False
    # (row, column) of each record's cell, for the columns that were gathered from several of the file's.
    gathered: dict[str, Array] = field(default_factory=dict)
    values: str | None = None  # the column of values, in a table that was made long
    headings: tuple[int, ...] = ()  # the rows that hold the columns' names
    passed: dict[int, list[Any]] = field(default_factory=dict)  # rows among the records that hold no values
    # (row, column) of the file, turned as the table is: NO_NUMBER, OUTSIDE or INSIDE the table as it was laid out.
    found: Array = field(default_factory=lambda: np.zeros((0, 0), np.int8))
    blocks: bool = False  # whether it was stacked from blocks, each with its own times
    taxa: Mapping[str, Lineage] = field(default_factory=dict)  # the columns that are known to be taxa
    joined: Mapping[str, Joined] = field(default_factory=dict)
    _numbers: dict[str, Numbers] = field(default_factory=dict, init=False)
    _tallies: dict[str, dict[Any, int]] = field(default_factory=dict, init=False)

    @cached_property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    @cached_property
    def others(self) -> list[str]:
        """The columns that may be something else than a taxon."""
        return [name for name in self.names if name not in self.taxa]

    @cached_property
    def columns(self) -> dict[str, Array]:
        """Much quicker than `cells[name]`, which matters for thousands of taxa."""
        return dict(zip(self.names, self.cells.to_numpy(object).T, strict=True))

    def places(self, name: str, records: Any = slice(None)) -> tuple[Array, Array]:
        """The rows and columns of a column's cells, as in `found`."""
        if name in self.gathered:
            return tuple(self.gathered[name][records].T)
        return self.cells.index.to_numpy()[records], np.array(self.positions[name])

    def place(self, record: int, name: str) -> str:
        """A cell as the user's spreadsheet numbers it."""
        row = int(self.cells.index[record])
        if source := self.joined.get(name):
            return f"{source.table.place(source.rows[row], source.name)} of {shown(source.file)}"
        row, column = map(int, self.places(name, record))
        row, column = (column, row) if self.transposed else (row, column)
        return f"row {row + 1}, column {letters(column)} ({shown(name)})"

    @cached_property
    def spelling(self) -> Spelling:
        proven = marks_proven(self.cells.iloc[:: len(self.cells) // 500 + 1].to_numpy().ravel())
        return Spelling(self.choices.decimal, proven, self.choices.missing)

    def numbers(self, name: str) -> Numbers:
        if name not in self._numbers:
            spelling = self.joined[name].table.spelling if name in self.joined else self.spelling
            self._numbers[name] = read_numbers(self.columns[name], name, spelling, lambda k: self.place(k, name))
        return self._numbers[name]

    def sound_numbers(self, name: str) -> Array:
        """Of a column that is used, so that a bad cell is an error."""
        numbers = self.numbers(name)
        if numbers.problem:
            raise numbers.problem
        return numbers.values

    def share(self, name: str, test: Callable[[Any], bool] = is_number) -> float:
        """The share of a column's filled cells that pass a test."""
        if name not in self._tallies:
            tally = Counter(self.columns[name][:: len(self.cells) // 2000 + 1].tolist())
            self._tallies[name] = {cell: count for cell, count in tally.items() if not self.spelling.is_code(cell)}
        filled = self._tallies[name]
        return sum(count for cell, count in filled.items() if test(cell)) / max(sum(filled.values()), 1)

    def filled(self, name: str) -> Array:
        """(record,): False for a blank or a code for missing."""
        codes, distinct = pd.factorize(self.columns[name], use_na_sentinel=False)
        return ~np.array([self.spelling.is_code(cell) for cell in distinct])[codes]

    def distinct(self, name: str) -> int:
        return len(pd.unique(self.columns[name]))

    def is_ordered(self, name: str) -> bool:
        """Do the numbers mostly rise, or mostly fall, down the rows, as times do within runs?"""
        values = self.numbers(name).values
        steps = np.diff(values[np.isfinite(values)])
        return max((steps > 0).sum(), (steps < 0).sum()) >= max(0.79 * (steps != 0).sum(), 1)

    def counts_rows(self, name: str) -> bool:
        values = self.numbers(name).values
        return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())

    def find(self, *names: str) -> str | None:
        """The first of these columns that the table has, in any letter case."""
        known = {name.casefold(): name for name in reversed(self.others)}
        return next((known[name.casefold()] for name in names if name.casefold() in known), None)

    @cached_property
    def numeric(self) -> dict[str, None]:
        """An ordered set of names."""
        return dict.fromkeys(name for name in self.names if name in self.taxa or self.share(name) >= 0.5)

    def labels(self, name: str) -> tuple[pd.Series, list[Note]]:
        """A column as names. Spellings that differ only in case, encoding or a full stop become the commonest."""
        codes, distinct = pd.factorize(self.columns[name], use_na_sentinel=False)
        written = [label(cell) for cell in distinct]
        commonest = {_folded(written[k]): written[k] for k in np.argsort(-np.bincount(codes), kind="stable")[::-1]}
        usual = {text: commonest[_folded(text)] for text in written}
        merged = [f"{shown(text)} as {shown(to)}" for text, to in usual.items() if text != to]
        text = f"In column {shown(name)}, read {listing(merged, quote=False)}."
        labels = pd.Series(np.array([usual[each] for each in written], object)[codes], self.cells.index, object)
        return labels, ([Note("changed", text, "letter_case", {"column": name})] if merged else [])

    def passing(self, where: Mapping[str, Any]) -> tuple[Array, list[Note]]:
        """Which records have the wanted values."""
        keep, notes = np.ones(len(self.cells), bool), []
        for column, wanted in where.items():
            name = match(column, self.names, "where")
            labels = self.labels(name)[0]
            several = [wanted] if isinstance(wanted, str | int | float) else list(wanted)
            kept = [match(label(each), list(labels.unique()), "where", f"value of {shown(name)}") for each in several]
            keep &= labels.isin(kept).to_numpy()
            text = f"Only the rows where {shown(name)} is {listing(kept)} are used."
            notes.append(Note("read", text, "filter", {"column": name, "values": kept}))
        if not keep.any():
            raise InputError("No row passes all of the filters. Remove one of them.", "where")
        return keep, notes

    def rows(self, keep: Array, notes: list[Note]) -> "Table":
        gathered = {name: places[keep] for name, places in self.gathered.items()}
        return replace(self, cells=self.cells[keep], notes=(*self.notes, *notes), gathered=gathered)

    def filtered(self, where: Mapping[str, Any] | None) -> "Table":
        return self.rows(*self.passing(where)) if where else self
