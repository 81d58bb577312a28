"""Finding the table among a file's cells: its header, its body and which way it runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, counted, listing, shown
from bngm_core.series.cells import Cells, too_long
from bngm_core.series.choices import MAX_ROWS, Choices, match
from bngm_core.series.numbers import (
    Numbers,
    Spelling,
    is_missing,
    is_number,
    is_value,
    is_word,
    label,
    marks_proven,
    read_numbers,
)

SUMMARY = re.compile(
    r"(grand )?(totals?|sums?|means?|averages?|avg|median|min|max|sd|std|stdev|se|n|count)\b.{0,20}", re.I
)
ROW_NAMES = "Row names"
Row = tuple[int, list[Any]]


def letters(column: int) -> str:
    """A spreadsheet's name for the column at this position."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns of raw cells. The index holds each record's place in the file, counted from 0."""

    cells: pd.DataFrame
    positions: dict[str, int]
    choices: Choices
    notes: tuple[Note, ...] = ()
    transposed: bool = False
    separator: str | None = None
    _numbers: dict[str, Numbers] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[str]:
        return list(self.cells.columns)

    def place(self, record: int, name: str) -> str:
        """A cell as the user's spreadsheet numbers it."""
        row, column = int(self.cells.index[record]), self.positions[name]
        row, column = (column, row) if self.transposed else (row, column)
        return f"row {row + 1}, column {letters(column)} ({shown(name)})"

    @cached_property
    def spelling(self) -> Spelling:
        proven = marks_proven(self.cells.iloc[:: len(self.cells) // 500 + 1].to_numpy().ravel())
        return Spelling(self.choices.decimal, proven, self.separator, self.choices.missing)

    def numbers(self, name: str) -> Numbers:
        if name not in self._numbers:
            self._numbers[name] = read_numbers(self.cells[name], name, self.spelling, lambda k: self.place(k, name))
        return self._numbers[name]

    def share(self, name: str, test: Any = is_number) -> float:
        """The share of a column's filled cells that pass a test."""
        column = self.cells[name].iloc[:: len(self.cells) // 2000 + 1]
        filled = [cell for cell in column if not is_missing(cell) and not self.spelling.is_code(cell)]
        return sum(map(test, filled)) / len(filled) if filled else 0.0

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
            if (labels == "").mean() > 0.5 and labels.iloc[0] and (labels != "").sum() == labels.nunique() - 1:
                raise InputError(
                    f"In {self.place(int((labels == '').argmax()), name)}, the label is left blank. Fill it "
                    "down to filter on it.",
                    "where",
                )
            several = [wanted] if isinstance(wanted, str | int | float) else list(wanted)
            kept = [match(label(each), list(labels.unique()), "where", f"value of {shown(name)}") for each in several]
            keep &= labels.isin(kept).to_numpy()
            notes.append(Note("read", f"Only the rows where {shown(name)} is {listing(kept)} are used."))
        if not keep.any():
            raise InputError("No row passes all of the filters. Remove one of them.", "where")
        return replace(self, cells=self.cells[keep], notes=tuple(notes)) if self.choices.where else self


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
    transposed = choices.layout == "transposed" or (choices.layout is None and _runs_across(rows))
    if transposed:
        notes.append(Note("read", "The table is transposed: each row is a variable."))
        kept = {k: row for k, row in rows if _filled(row) > 1 and not _is_comment(row)}
        _note_skipped([k for k, _ in rows if k not in kept], notes)
        turned = zip_longest(*(kept.get(k, []) for k in range(len(cells.rows))), fillvalue="")
        rows = [(k, list(row)) for k, row in enumerate(turned) if any(cell != "" for cell in row)]
    if not any(is_number(cell) for _, row in rows[:2000] for cell in row):
        raise InputError(
            "No table of numbers was found. The file needs a column of times and a column for each species; "
            "if it has them, choose the separator or the sheet.", "separator",
        )  # fmt: skip
    header, body = _split_header(rows, choices.header_row)
    if header is None:
        notes.append(Note("read", "There is no row of names, so the columns are named by their number."))
    elif header[0] and not transposed:
        notes.append(Note("read", f"The column names are in row {header[0] + 1}."))
    used = {k for k, _ in body} | {header[0] if header else -1}
    _note_skipped([k for k, _ in rows if k not in used], notes, transposed)
    names = [label(cell) for cell in header[1]] if header else None
    if cells.separator and not transposed:
        names = _check_widths(names, body, cells.separator, notes)
    return replace(_build(names, body, choices, notes), transposed=transposed, separator=cells.separator)


def _filled(row: Sequence[Any]) -> int:
    return sum(cell != "" for cell in row)


def _is_comment(row: Sequence[Any]) -> bool:
    return isinstance(row[0], str) and row[0].startswith(("#", "//")) and not is_missing(row[0])


def _note_skipped(places: list[int], notes: list[Note], across: bool = False) -> None:
    if places:
        names = listing([letters(k) if across else k + 1 for k in places], quote=False)
        noun = ("column" if across else "row") + "s" * (len(places) > 1)
        notes.append(Note("read", f"Not part of the table (titles, notes or totals): {noun} {names}."))


def _runs_across(rows: list[Row]) -> bool:
    """Is there a distinct name at the start of each row, and no row of names above them?"""
    wide = [row for _, row in rows[:500] if _filled(row) > 3 and not _is_comment(row)]
    if len(wide) < 2:
        return False
    first = min(next(k for k, cell in enumerate(row) if cell != "") for row in wide)
    starts = [row[first] for row in wide]
    across = sum(map(is_value, wide[0][first + 1 :])) >= 0.8 * (_filled(wide[0]) - 1)
    return across and all(map(is_word, starts[1:])) and len(set(starts)) == len(starts)


def _split_header(rows: list[Row], header_row: int | None) -> tuple[Row | None, list[Row]]:
    sample = [row for _, row in rows[:400] if not _is_comment(row)]
    columns = list(zip_longest(*sample, fillvalue=""))
    counts = [(sum(map(is_value, column)), sum(map(is_word, column[len(column) // 4 :]))) for column in columns]
    valued = [k for k, (values, words) in enumerate(counts) if values > words]

    def tally(row: list[Any], test: Any) -> int:
        return sum(test(row[k]) for k in valued if k < len(row))

    def is_record(row: list[Any]) -> bool:
        return not _is_comment(row) and tally(row, is_value) > tally(row, is_word)

    if header_row is None:
        start = next((k for k in range(len(rows)) if all(is_record(row) for _, row in rows[k : k + 3])), len(rows))
        above = [each for each in rows[:start] if tally(each[1], is_word) and tally(each[1], bool) >= len(valued) / 2]
        width = max((len(row) for _, row in rows[start : start + 20]), default=0)
        above = [
            (k, _uncomment(row, width))
            for k, row in above
            if not _is_comment(row) or (k == rows[start - 1][0] and len(_uncomment(row, width)) == width)
        ]
        # A header has a distinct name over most columns, where a title has one cell and a row of units repeats itself.
        above = [(k, row) for k, row in above if _filled(row) > 1 or width == 1]
        header = max(
            above, key=lambda each: _header_merit(each, width, rows[min(start, len(rows) - 1)][0]), default=None
        )
        if header is None and start < len(rows) and tally(rows[start][1], is_word):
            header = rows[start]
        first = header[0] + 1 if header else rows[start][0] if start < len(rows) else 0
    else:
        header, first = next((each for each in rows if each[0] == header_row - 1), None), header_row
        if header is None and header_row:
            raise InputError(f"Row {header_row} is empty. Choose the row that holds the column names.", "header_row")

    names = header[1] if header else None
    body = [
        (k, row)
        for k, row in rows
        if k >= first
        and row != names
        and not _is_comment(row)
        and (any(map(is_value, row)) or _is_damaged(row, valued))
    ]
    while body and not any(map(is_value, body[0][1])):
        body.pop(0)
    while len(body) > 1 and _is_footer(body, valued):
        body.pop()
    if not body:
        raise InputError("No rows of numbers follow the column names. Check the header row.", "header_row")
    return header, body


def _uncomment(row: list[Any], width: int) -> list[Any]:
    if not _is_comment(row) or (row[0].startswith("# of ") and len(row) == width):
        return row
    return row[1:] if row[0] == "#" and len(row) > width else [row[0].lstrip("#/ "), *row[1:]]


def _header_merit(candidate: Row, width: int, body_start: int) -> tuple[bool, int, int]:
    place, row = candidate
    names = {cell for cell in row[:width] if cell != "" and not re.fullmatch(r"[(\[].*[)\]]", str(cell))}
    near = body_start - place <= 2
    return len(row) <= width + 1 and len(names) > width / 2, len(names) + near, -place if near else place


def _is_damaged(row: list[Any], valued: list[int]) -> bool:
    """Words in several numeric columns are a record gone wrong, to be reported; a single phrase is a heading."""
    return sum(is_word(row[k]) for k in valued if k < len(row)) > 1


def _is_footer(body: list[Row], valued: list[int]) -> bool:
    place, row = body[-1]
    lead = next(k for k, cell in enumerate(row) if cell != "")
    if not any(map(is_value, row)):
        return True
    if not is_word(row[lead]):
        return False
    out_of_place = lead in valued
    if SUMMARY.fullmatch(label(row[lead])):
        return out_of_place or any(row[k] == "" for k in valued[:1] if k < len(row))
    # A note is set apart by a blank row, or is a phrase where a number belongs.
    return out_of_place and (place > body[-2][0] + 1 or bool(re.search(r"[^\W\d]{4}", label(row[lead]))))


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
            filled = _filled(column)
            if filled < len(column) / 2 and (header or not any(map(is_number, column))):
                beside += [letters(k)] if filled else []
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
