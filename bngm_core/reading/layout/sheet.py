"""What a layout is given, and the steps that the layouts share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.reading.cells.numbers import is_number, is_value, label, letters
from bngm_core.reading.cells.source import Cells, too_long
from bngm_core.reading.choices import MAX_ROWS, Choices
from bngm_core.reading.layout.header import Row, filled, is_comment, split_header
from bngm_core.reading.layout.table import INSIDE, OUTSIDE, ROW_NAMES, Table
from bngm_core.reading.names import names_only_time, names_time
from bngm_core.runtime.errors import InputError, Note, counted, listing, shown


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


def located(table: Table, cells: Cells) -> Table:
    """Mark where the file's numbers are, and say which rows and columns the layout left out."""
    grid = np.array(list(zip_longest(*cells.rows, fillvalue="")), object)
    grid = grid if table.transposed else grid.T
    codes, distinct = pd.factorize(grid.ravel())
    written = grid != ""
    numbers = np.array([is_value(cell) for cell in distinct], bool)[codes].reshape(grid.shape)
    inside = np.zeros(grid.shape, bool)
    for name in table.names:
        inside[table.places(name)] = True
    rows = np.asarray(inside.any(axis=1))
    beside = np.flatnonzero(written[rows].any(axis=0) & ~inside.any(axis=0)).tolist()
    around = np.setdiff1d(np.flatnonzero(written.any(axis=1) & ~rows), table.headings).tolist()
    notes = list(table.notes)
    for places, across in ((around, table.transposed), (beside, not table.transposed)):
        if places:
            names = listing([letters(k) if across else k + 1 for k in places], quote=False)
            noun = ("column" if across else "row") + ("s" if len(places) > 1 else "")
            notes.append(Note("read", f"Not part of the table (titles, notes or totals): {noun} {names}.", "skipped"))
    among = range(max(table.headings, default=-1) + 1, table.cells.index.max())
    passed = {k: grid[k].tolist() for k in among if not rows[k] and not is_comment(grid[k])}
    found = numbers * np.where(inside, INSIDE, OUTSIDE).astype(np.int8)
    return replace(table, notes=tuple(notes), passed=passed, found=found)


def time_name(cells: list[Any]) -> str:
    return "Year" if all(re.fullmatch(r"(1[6-9]|20)\d\d", label(cell)) for cell in cells) else "Time"


def with_row_names(names: list[str], body: list[Row]) -> list[str]:
    """R writes no name over its row names."""
    return ["", *names] if all(len(row) == len(names) + 1 and row[-1] != "" for _, row in body[:50]) else names


def check_widths(names: list[str] | None, body: list[Row], separator: str, notes: list[Note]) -> list[str] | None:
    """In a text file a cell too many or too few shifts the values that follow it into the wrong columns."""
    widths = [len(row) for _, row in body]
    usual = int(np.bincount(widths).argmax())
    if names:
        # A decimal comma, or a column without a name, adds a cell to each row just as R's row names do.
        numbered = all(label(row[0]).isdecimal() for _, row in body[:50]) and len(body[0][1][0]) < 4
        suspect = all(is_value(row[0]) for _, row in body[:50]) and (separator == "," or names_time(names[0]))
        names = with_row_names(names, body) if numbered or not suspect else names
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
        text = f"Rows that end early ({listing(short, quote=False)}) were read as missing their last values."
        notes.append(Note("warning", text, "short_rows"))
    return names


def build_table(header: list[str] | None, body: list[Row], choices: Choices, notes: list[Note]) -> Table:
    if len(body) > MAX_ROWS:
        raise too_long()
    columns: dict[str, Any] = {}
    positions = {}
    for k, column in enumerate(zip_longest(*(row for _, row in body), fillvalue="")):
        name = header[k] if header and k < len(header) else ""
        if not name:
            if filled(column) < len(column) / 2 and (header or not any(map(is_number, column))):
                continue
            name = ROW_NAMES if header and not columns else f"Column {k + 1}"
        if name in columns:
            first, name = name, f"{name} ({letters(k)})"
            text = f"Two columns are named {shown(first)}; the later is now {shown(name)}."
            notes.append(Note("changed", text, "renamed"))
        columns[name], positions[name] = column, k
    if not columns:
        raise InputError("The table is empty. It needs a column of times and a column for each species.")
    if header is None:
        notes.append(Note("read", "There is no row of names, so the columns are named by their number.", "no_header"))
    grid = np.array(list(columns.values()), object).T
    return Table(pd.DataFrame(grid, [k for k, _ in body], list(columns), object), positions, choices, tuple(notes))
