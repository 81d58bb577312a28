"""What this stage yields: named columns of raw cells, each of which knows its place in the file."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells import numbers as parsing
from bngm_core.reading.cells.numbers import Numbers, Spelling, is_number, is_word, label, letters
from bngm_core.reading.choices import Choices
from bngm_core.runtime.errors import InputError, Note, listing, match, shown

ROW_NAMES = "Row names"
SAMPLED = 10_000  # cells that are enough to tell what the columns hold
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
    columns: dict[str, Array]
    index: Array  # (record,) its row in the file, counted from 0
    positions: dict[str, int]
    choices: Choices
    notes: tuple[Note, ...] = ()
    transposed: bool = False
    # (row, column) of each record's cell, for the columns that were gathered from several of the file's.
    gathered: dict[str, Array] = field(default_factory=dict)
    values: str | None = None  # the column of values, in a table that was made long
    passed: dict[int, list[Any]] = field(default_factory=dict)  # the rows that hold neither names nor a record
    blocks: bool = False  # whether it was stacked from blocks, each with its own times
    taxa: Mapping[str, Lineage] = field(default_factory=dict)  # the columns that are known to be taxa
    joined: Mapping[str, Joined] = field(default_factory=dict)
    _known: dict[tuple[str, str], Any] = field(default_factory=dict, init=False)

    def _once(self, what: str, name: str, make: Callable[[], Any]) -> Any:
        if (what, name) not in self._known:
            self._known[what, name] = make()
        return self._known[what, name]

    @property
    def size(self) -> int:
        return len(self.index)

    @cached_property
    def names(self) -> list[str]:
        return list(self.columns)

    @cached_property
    def others(self) -> list[str]:
        """The columns that may be something else than a taxon."""
        return [name for name in self.names if name not in self.taxa]

    def place(self, record: int, name: str) -> str:
        """A cell as the user's spreadsheet numbers it."""
        row = int(self.index[record])
        if source := self.joined.get(name):
            return f"{source.table.place(source.rows[row], source.name)} of {shown(source.file)}"
        row, column = self.gathered[name][record].tolist() if name in self.gathered else (row, self.positions[name])
        row, column = (column, row) if self.transposed else (row, column)
        return f"row {row + 1}, column {letters(column)} ({shown(name)})"

    def error(self, record: int, name: str, problem: str, choice: str | None = None) -> InputError:
        return InputError(f"In {self.place(record, name)}, {problem}", choice, columns=[name])

    def sample(self, name: str) -> list[Any]:
        count = min(max(SAMPLED // len(self.columns), 30), 2000)
        return self.columns[name][:: self.size // count + 1].tolist()

    @cached_property
    def spelling(self) -> Spelling:
        proven = parsing.marks_proven(cell for name in self.names for cell in self.sample(name))
        return Spelling(self.choices.decimal, proven, self.choices.missing)

    def _spelling_of(self, name: str) -> Spelling:
        return (self.joined[name].table if name in self.joined else self).spelling

    def _plain(self, name: str) -> Array | None:
        return self._once("plain", name, lambda: parsing.plain_numbers(self.columns[name], self._spelling_of(name)))

    def numbers(self, name: str) -> Numbers:
        def read() -> Numbers:
            if (values := self._plain(name)) is not None:
                return Numbers(values, np.broadcast_to(np.nan, self.size), [], None)
            return parsing.read_numbers(
                self.columns[name], name, self._spelling_of(name), lambda k: self.place(k, name)
            )

        return self._once("numbers", name, read)

    def sound_numbers(self, name: str) -> Array:
        """Of a column that is used, so that a bad cell is an error."""
        numbers = self.numbers(name)
        if numbers.problem:
            raise numbers.problem
        return numbers.values

    def share(self, name: str, test: Callable[[Any], bool] = is_number) -> float:
        """The share of a column's filled cells that pass a test."""

        def count() -> dict[Any, int]:
            return {cell: n for cell, n in Counter(self.sample(name)).items() if not self.spelling.is_code(cell)}

        filled = self._once("tally", name, count)
        return sum(count for cell, count in filled.items() if test(cell)) / max(sum(filled.values()), 1)

    def codes(self, name: str) -> tuple[Array, Array]:
        """Each record's number among the column's distinct cells, and those cells."""
        return self._once("codes", name, lambda: pd.factorize(self.columns[name].astype(object), use_na_sentinel=False))

    def filled(self, name: str) -> Array:
        """(record,): False for a blank or a code for missing."""
        codes, distinct = self.codes(name)
        return ~np.array([self.spelling.is_code(cell) for cell in distinct])[codes]

    def distinct(self, name: str) -> int:
        if (values := self._plain(name)) is None:
            return len(self.codes(name)[1])
        # With counts NumPy sorts, which is several times quicker than its hashing.
        return self._once("distinct", name, lambda: len(np.unique(values, return_counts=True)[0]))

    def groups(self, names: Iterable[str], within: Array | None = None) -> Array:
        """(record,) a number for each combination of these columns' cells, and of the numbers `within`."""
        group = np.zeros(self.size, int) if within is None else within
        for codes, distinct in map(self.codes, names):
            group = pd.factorize(group * len(distinct) + codes)[0]
        return group

    def levels(self, name: str, by: Iterable[str]) -> Array:
        """How many distinct cells a column has in each group of the columns `by`."""
        return pd.Series(self.codes(name)[0]).groupby(self.groups(by)).nunique().to_numpy()

    def is_ordered(self, name: str) -> bool:
        """Do the numbers mostly rise, or mostly fall, down the rows, as times do within runs?"""
        values = self.numbers(name).values
        steps = np.diff(values[np.isfinite(values)])
        return max((steps > 0).sum(), (steps < 0).sum()) >= max(0.79 * (steps != 0).sum(), 1)

    def counts_rows(self, name: str) -> bool:
        values = self.numbers(name).values
        return bool(self.size > 4 and values[0] in (0, 1) and (np.diff(values) == 1).all())

    def find(self, *names: str) -> str | None:
        """The first of these columns that the table has, in any letter case."""
        known = {name.casefold(): name for name in reversed(self.others)}
        return next((known[name.casefold()] for name in names if name.casefold() in known), None)

    @cached_property
    def numeric(self) -> dict[str, None]:
        """An ordered set of names."""
        return dict.fromkeys(name for name in self.names if name in self.taxa or self.share(name) >= 0.5)

    @cached_property
    def gaps(self) -> list[int]:
        """The rows between the records that hold no values and no heading. None, if one follows every record."""
        numeric = [self.positions[name] for name in self.numeric if name in self.positions]
        between = (k for k in self.passed if self.index.min() < k < self.index.max())
        gaps = [k for k in between if not any(is_word(self.passed[k][at]) for at in numeric)]
        return gaps if len(gaps) < len(set(self.index.tolist())) - 1 else []

    @property
    def row_blocks(self) -> Array:
        """(record,) the name of its stretch of rows between `gaps`: 1, 2 and so on."""
        return (pd.factorize(np.searchsorted(self.gaps, self.index))[0] + 1).astype(str).astype(object)

    def labels(self, name: str, notes: list[Note] | None = None) -> Array:
        """A column as names. Spellings that differ only in case, encoding or a full stop become the commonest."""
        codes, distinct = self.codes(name)
        written = [label(cell) for cell in distinct]
        commonest = {_folded(written[k]): written[k] for k in np.argsort(-np.bincount(codes), kind="stable")[::-1]}
        usual = {text: commonest[_folded(text)] for text in written}
        merged = [f"{shown(text)} as {shown(to)}" for text, to in usual.items() if text != to]
        if merged and notes is not None:
            text = f"In column {shown(name)}, read {listing(merged, quote=False)}."
            notes.append(Note("changed", text, "letter_case", {"column": name}))
        return np.array([usual[each] for each in written], object)[codes]

    def passing(self, where: Mapping[str, Any]) -> tuple[Array, list[Note]]:
        """Which records have the wanted values."""
        keep, notes = np.ones(self.size, bool), []
        for column, wanted in where.items():
            name = match(column, self.names, "where")
            labels = pd.Series(self.labels(name), dtype=object)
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
        columns = {name: cells[keep] for name, cells in self.columns.items()}
        return replace(self, columns=columns, index=self.index[keep], notes=(*self.notes, *notes), gathered=gathered)

    def filtered(self, where: Mapping[str, Any] | None) -> "Table":
        return self.rows(*self.passing(where)) if where else self
