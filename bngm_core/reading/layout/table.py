"""Finding the table among a file's cells: its header, its body and which way it runs."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, counted, listing, match, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import (
    Numbers,
    Spelling,
    is_missing,
    is_number,
    is_value,
    is_word,
    label,
    letters,
    marks_proven,
    read_numbers,
)
from bngm_core.reading.cells.read import Cells, too_long
from bngm_core.reading.choices import MAX_ROWS, Choices
from bngm_core.reading.layout.header import Row, filled, is_comment, joined_header, split_header
from bngm_core.reading.names import SPECIES_WORDS, names_time, words

ROW_NAMES = "Row names"


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of raw cells. The index holds each record's place in the file, counted from 0."""

    cells: pd.DataFrame
    positions: dict[str, int]
    choices: Choices
    notes: tuple[Note, ...] = ()
    transposed: bool = False
    # (row, column) of each record's cell, for the columns that were gathered from several of the file's.
    gathered: dict[str, Array] = field(default_factory=dict)
    values: str | None = None  # the column of values, in a table that was made long
    passed: dict[int, list[Any]] = field(default_factory=dict)  # rows among the records that hold no values
    _numbers: dict[str, Numbers] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def place(self, record: int, name: str) -> str:
        """A cell as the user's spreadsheet numbers it."""
        row, column = int(self.cells.index[record]), self.positions[name]
        row, column = self.gathered[name][record].tolist() if name in self.gathered else (row, column)
        row, column = (column, row) if self.transposed else (row, column)
        return f"row {row + 1}, column {letters(column)} ({shown(name)})"

    @cached_property
    def spelling(self) -> Spelling:
        proven = marks_proven(self.cells.iloc[:: len(self.cells) // 500 + 1].to_numpy().ravel())
        return Spelling(self.choices.decimal, proven, self.choices.missing)

    def numbers(self, name: str) -> Numbers:
        if name not in self._numbers:
            self._numbers[name] = read_numbers(self.cells[name], name, self.spelling, lambda k: self.place(k, name))
        return self._numbers[name]

    def share(self, name: str, test: Any = is_number) -> float:
        """The share of a column's filled cells that pass a test."""
        column = self.cells[name].iloc[:: len(self.cells) // 2000 + 1]
        cells = [cell for cell in column if not is_missing(cell) and not self.spelling.is_code(cell)]
        return sum(map(test, cells)) / len(cells) if cells else 0.0

    @cached_property
    def numeric(self) -> list[str]:
        return [name for name in self.names if self.share(name) >= 0.5]

    def labels(self, name: str) -> tuple[pd.Series, list[Note]]:
        """A column as names. Spellings that differ only in letter case become the first of them."""
        written = self.cells[name].map(label)
        first: dict[str, str] = {}
        usual = {text: first.setdefault(text.casefold(), text) for text in written.unique()}
        merged = [f"{shown(text)} as {shown(to)}" for text, to in usual.items() if text != to]
        notes = [Note("changed", f"In column {shown(name)}, read {listing(merged, quote=False)}.")] if merged else []
        return written.map(usual), notes

    def filtered(self) -> "Table":
        """The records that the choice `where` keeps."""
        keep, notes = np.ones(len(self.cells), bool), list(self.notes)
        for column, wanted in (self.choices.where or {}).items():
            name = match(column, self.names, "where")
            labels = self.labels(name)[0]
            several = [wanted] if isinstance(wanted, str | int | float) else list(wanted)
            kept = [match(label(each), list(labels.unique()), "where", f"value of {shown(name)}") for each in several]
            keep &= labels.isin(kept).to_numpy()
            notes.append(Note("read", f"Only the rows where {shown(name)} is {listing(kept)} are used."))
        if not keep.any():
            raise InputError("No row passes all of the filters. Remove one of them.", "where")
        gathered = {name: places[keep] for name, places in self.gathered.items()}
        return (
            replace(self, cells=self.cells[keep], notes=tuple(notes), gathered=gathered) if self.choices.where else self
        )


def frame_table(frame: pd.DataFrame, choices: Choices) -> Table:
    """A DataFrame's records are numbered as they would be in a spreadsheet, below one row of names."""
    if len(frame) > MAX_ROWS:
        raise too_long()
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if named or (isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None):
        frame = frame.rename_axis([name or "Date" for name in frame.index.names]).reset_index(allow_duplicates=True)

    def plain(cell: Any) -> Any:
        if isinstance(cell, pd.Period):
            return cell.to_timestamp()
        return str(cell).strip() if isinstance(cell, str) or not is_value(cell) else cell

    header = [re.sub(r"^Unnamed: \d+$", "", label(name)) for name in frame.columns]
    body = frame.astype(object).where(frame.notna(), "").map(plain).to_numpy(object).tolist()
    if choices.layout == "transposed":
        return find_table(Cells([header, *body], []), choices)
    return _build(header, list(enumerate(body, 1)), choices, [])


def find_table(cells: Cells, choices: Choices) -> Table:
    notes = list(cells.notes)
    rows = [(k, row) for k, row in enumerate(cells.rows) if any(cell != "" for cell in row)]
    if choices.layout in (None, "transposed") and (gathered := _gather(rows, cells, choices)):
        return gathered
    transposed = choices.layout == "transposed" or (choices.layout is None and _runs_across(rows))
    if transposed:
        notes.append(Note("read", "The table is transposed: each row is a variable."))
        kept = {k: row for k, row in rows if filled(row) > 1 and not is_comment(row)}
        _note_skipped([k for k, _ in rows if k not in kept], notes)
        turned = zip_longest(*(kept.get(k, []) for k in range(len(cells.rows))), fillvalue="")
        rows = [(k, list(row)) for k, row in enumerate(turned) if any(cell != "" for cell in row)]
    if not any(is_number(cell) for _, row in rows[:2000] for cell in row):
        raise InputError(
            "No table of numbers was found. The file needs a column of times and a column for each species; "
            "if it has them, choose the separator or the sheet.", "separator",
        )  # fmt: skip
    header, body = split_header(rows, choices.header_row)
    names = [label(cell) for cell in header[1]] if header else None
    used = {k for k, _ in body} | {header[0] if header else -1}
    if header is None:
        notes.append(Note("read", "There is no row of names, so the columns are named by their number."))
    elif not transposed and choices.header_row is None and (joined := joined_header(header, rows, body)):
        names, upper = joined[0], min(header[0], joined[1])
        used.add(joined[1])
        notes.append(Note("read", f"The column names are in rows {upper + 1} and {upper + 2}."))
    elif header[0] and not transposed:
        notes.append(Note("read", f"The column names are in row {header[0] + 1}."))
    _note_skipped([k for k, _ in rows if k not in used], notes, transposed)
    if names and transposed and not names_time(names[0]) and set(words(names[0])) & SPECIES_WORDS:
        names[0] = _time_name([row[0] for _, row in body])  # the corner names the rows, not the times
    if cells.separator and not transposed:
        names = _check_widths(names, body, cells.separator, notes)
    return replace(
        _build(names, body, choices, notes),
        transposed=transposed,
        passed=_passed(rows, header[0] if header else -1, body),
    )


def _passed(rows: list[Row], top: int, body: list[Row]) -> dict[int, list[Any]]:
    used = {k for k, _ in body}
    return {k: row for k, row in rows if top < k < body[-1][0] and k not in used and not is_comment(row)}


def _note_skipped(places: list[int], notes: list[Note], across: bool = False) -> None:
    if places:
        names = listing([letters(k) if across else k + 1 for k in places], quote=False)
        noun = ("column" if across else "row") + "s" * (len(places) > 1)
        notes.append(Note("read", f"Not part of the table (titles, notes or totals): {noun} {names}."))


def _time_name(cells: list[Any]) -> str:
    return "Year" if all(re.fullmatch(r"(1[6-9]|20)\d\d", label(cell)) for cell in cells) else "Time"


def _gather(rows: list[Row], cells: Cells, choices: Choices) -> Table | None:
    """A table with times across the top and several columns of labels, such as site and species, as a long one."""
    wide = list(islice(((k, row) for k, row in rows if filled(row) > 3 and not is_comment(row)), 3))
    if len(wide) < 3:
        return None
    top, header = wide[0]
    # "2012*" is a time too, to be reported and not passed over.
    times = [k for k, cell in enumerate(header) if is_value(cell) or label(cell)[:1].isdigit()]
    labels = [k for k, cell in enumerate(header) if is_word(cell) and k not in times]
    leading = [k for k in labels if times and k < times[0]]
    if len(leading) < 2 or len(times) < 5 or len(labels) > len(leading) + 2:
        return None
    names = [label(header[k]) for k in leading]
    time = _time_name([header[k] for k in times])
    # Without a name to go by, the first row may as well be a record of a table that has no header.
    if choices.layout is None and time != "Year" and not any(set(words(name)) & SPECIES_WORDS for name in names):
        return None
    body = [
        (k, row)
        for k, row in rows
        if k > top and row != header and not is_comment(row) and any(map(is_value, row[times[0] :]))
    ]
    if not body or any(names_time(name) or name in (choices.time or ()) for name in names):
        return None  # the numbers across the top are ages, depths or replicates
    if len(body) * len(times) > MAX_ROWS:
        raise too_long()
    notes = [*cells.notes, Note("read", "The table is transposed: each column after the labels is a time.")]
    _note_skipped(sorted({k for k, _ in rows} - {top, *dict(body)}), notes)
    if cells.separator:
        _check_widths([label(cell) for cell in header], body, cells.separator, notes)
    _note_skipped(labels[len(leading) :], notes, True)
    padded = [(k, [*row, *[""] * (len(header) - len(row))]) for k, row in body]
    records = [(k, [*(row[j] for j in leading), header[at], row[at]]) for k, row in padded for at in times]
    table = _build([*names, time, "Value"], records, choices, notes)
    across, (*_, time, value) = np.tile(times, len(body)), table.names
    return replace(
        table,
        positions=table.positions | dict(zip(table.names, leading, strict=False)),
        gathered={
            time: np.column_stack([np.full(len(across), top), across]),
            value: np.column_stack([table.cells.index, across]),
        },
        values=value,
        passed=_passed(rows, top, body),
    )


def _runs_across(rows: list[Row]) -> bool:
    """Is there a distinct name at the start of each row, and no row of names above them?"""
    wide = [row for _, row in rows[:500] if filled(row) > 3 and not is_comment(row)]
    if len(wide) < 2:
        return False
    first = min(next(k for k, cell in enumerate(row) if cell != "") for row in wide)
    starts = [row[first] for row in wide]
    across = sum(map(is_value, wide[0][first + 1 :])) >= 0.8 * (filled(wide[0]) - 1)
    return across and all(map(is_word, starts[1:])) and len(set(starts)) == len(starts)


def _check_widths(names: list[str] | None, body: list[Row], separator: str, notes: list[Note]) -> list[str] | None:
    """In a text file a cell too many or too few shifts the values that follow it into the wrong columns."""
    widths = [len(row) for _, row in body]
    usual = int(np.bincount(widths).argmax())
    if names and len(names) == usual - 1 and all(len(row) == usual and row[-1] != "" for _, row in body[:50]):
        if not all(label(row[0]).isdecimal() for _, row in body[:50]) or not re.fullmatch(r"\d{1,3}", body[0][1][0]):
            numbers = all(is_value(row[0]) for _, row in body[:50])
            names = names if numbers else ["", *names]
        else:
            names = ["", *names]  # R writes no name over its row numbers
    expected = len(names) if names else usual
    for place, row in body:
        extra = len(row) > expected and is_number(row[expected])
        if extra or (separator == " " and len(row) < expected):
            raise InputError(
                f"Row {place + 1} has {counted(len(row), 'cell')} where the table has {counted(expected, 'column')}. "
                "Give each column one name and one cell; a name or number that holds the separator needs quotes.",
                "separator",
            )
    named = max((k + 1 for k, name in enumerate(names or []) if name), default=usual)
    if short := [place + 1 for place, row in body if len(row) < named]:
        where = listing(short, quote=False)
        notes.append(Note("warning", f"Rows that end early ({where}) were read as missing their last values."))
    return names


def _build(header: list[str] | None, body: list[Row], choices: Choices, notes: list[Note]) -> Table:
    if len(body) > MAX_ROWS:
        raise too_long()
    columns: dict[str, Any] = {}
    positions, beside = {}, []
    for k, column in enumerate(zip_longest(*(row for _, row in body), fillvalue="")):
        name = header[k] if header and k < len(header) else ""
        if not name:
            count = filled(column)
            if count < len(column) / 2 and (header or not any(map(is_number, column))):
                beside += [letters(k)] if count else []
                continue
            name = ROW_NAMES if header and not columns else f"Column {k + 1}"
        if name in columns:
            notes.append(
                Note(
                    "changed",
                    f"Two columns are named {shown(name)}; the later is now {shown(f'{name} ({letters(k)})')}.",
                )
            )
            name = f"{name} ({letters(k)})"
        columns[name], positions[name] = column, k
    if not columns:
        raise InputError("The table is empty. It needs a column of times and a column for each species.")
    if beside:
        notes.append(Note("read", f"Notes beside the table, in column {listing(beside, quote=False)}, were left out."))
    return Table(pd.DataFrame(columns, index=[k for k, _ in body], dtype=object), positions, choices, tuple(notes))
