"""What a layout is given, and the steps that the layouts share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, counted, listing, shown
from bngm_core.reading.cells.cells import Cells, too_long
from bngm_core.reading.cells.numbers import is_number, is_value, label, letters
from bngm_core.reading.choices import MAX_ROWS, Choices
from bngm_core.reading.layout.header import Row, filled, is_comment, split_header
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import names_only_time


@dataclass(frozen=True)
class Sheet:
    cells: Cells
    choices: Choices
    samples: Sequence[Table] = ()  # the tables that describe the samples, if any were given

    @cached_property
    def rows(self) -> list[Row]:
        """Those that are not blank."""
        return [(k, row) for k, row in enumerate(self.cells.rows) if any(cell != "" for cell in row)]

    @cached_property
    def wide(self) -> list[Row]:
        """The first rows that could run across a table. Between spaces, a title has several cells too."""
        wide = [(k, row) for k, row in self.rows[:500] if filled(row) > 3 and not is_comment(row)]
        if self.cells.separator != " " or not wide:
            return wide
        usual = np.bincount([len(row) for _, row in wide]).argmax()
        wide = wide[next(k for k, (_, row) in enumerate(wide) if len(row) >= usual - 1) :]
        first = next((k for k, (_, row) in enumerate(wide) if any(map(is_value, row))), 0)
        return wide[first:] if names_only_time(str(wide[first][1][0])) else wide  # times across, below a title


def header_and_body(rows: list[Row], sheet: Sheet) -> tuple[Row | None, list[Row]]:
    if not any(is_value(cell) for _, row in rows[:2000] for cell in row):
        raise InputError(
            "No table of numbers was found. The file needs a column of times and a column for each species; "
            "if it has them, choose the separator or the sheet.", "separator",
        )  # fmt: skip
    return split_header(rows, sheet.choices.header_row, spaced=sheet.cells.separator == " ")


NO_HEADER = Note("read", "There is no row of names, so the columns are named by their number.", "no_header")


def passed_rows(rows: list[Row], top: int, body: list[Row]) -> dict[int, list[Any]]:
    used = {k for k, _ in body}
    return {k: row for k, row in rows if top < k < body[-1][0] and k not in used and not is_comment(row)}


def note_skipped(places: list[int], notes: list[Note], across: bool = False) -> None:
    if places:
        names = listing([letters(k) if across else k + 1 for k in places], quote=False)
        noun = ("column" if across else "row") + "s" * (len(places) > 1)
        notes.append(Note("read", f"Not part of the table (titles, notes or totals): {noun} {names}.", "skipped"))


def time_name(cells: list[Any]) -> str:
    return "Year" if all(re.fullmatch(r"(1[6-9]|20)\d\d", label(cell)) for cell in cells) else "Time"


def check_widths(names: list[str] | None, body: list[Row], separator: str, notes: list[Note]) -> list[str] | None:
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
        notes.append(
            Note("warning", f"Rows that end early ({where}) were read as missing their last values.", "short_rows")
        )
    return names


def build_table(header: list[str] | None, body: list[Row], choices: Choices, notes: list[Note]) -> Table:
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
                    "renamed",
                )
            )
            name = f"{name} ({letters(k)})"
        columns[name], positions[name] = column, k
    if not columns:
        raise InputError("The table is empty. It needs a column of times and a column for each species.")
    if beside:
        notes.append(
            Note("read", f"Notes beside the table, in column {listing(beside, quote=False)}, were left out.", "skipped")
        )
    grid = np.array(list(columns.values()), object).T
    return Table(pd.DataFrame(grid, [k for k, _ in body], list(columns), object), positions, choices, tuple(notes))
