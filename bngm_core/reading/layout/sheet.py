"""What a layout is given, and the steps that the layouts share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bngm_core.reading.cells.numbers import is_number, is_value, label, letters
from bngm_core.reading.cells.source import Cells, Row, too_long
from bngm_core.reading.choices import MAX_ROWS, Choices
from bngm_core.reading.layout.header import filled, is_comment
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import names_only_time, names_time
from bngm_core.runtime.errors import InputError, Note, counted, listing, shown


@dataclass(frozen=True)
class Sheet:
    cells: Cells
    choices: Choices
    samples: Sequence[Table] = ()  # the tables that describe the samples, if any were given
    transposed: bool = False  # whether `cells` are the file's, turned

    @cached_property
    def wide(self) -> list[Row]:
        """The first rows that could run across a table. Between spaces, a title has several cells too."""
        wide = [(k, row) for k, row in self.cells.head[:500] if filled(row) > 3 and not is_comment(row)]
        if self.cells.separator != " " or not wide:
            return wide
        usual = np.bincount([len(row) for _, row in wide]).argmax()
        wide = wide[next(k for k, (_, row) in enumerate(wide) if len(row) >= usual - 1) :]
        first = next((k for k, (_, row) in enumerate(wide) if any(map(is_value, row))), 0)
        return wide[first:] if names_only_time(str(wide[first][1][0])) else wide  # times across, below a title

    def below(self, top: int) -> list[int]:
        """The rows after this one that hold more than a title or a comment."""
        several = np.flatnonzero((self.cells.grid != "").sum(axis=1) > 1).tolist()
        return [k for k in several if k > top and not is_comment(self.cells.grid[k])]


def time_name(cells: Sequence[Any]) -> str:
    return "Year" if all(re.fullmatch(r"(1[6-9]|20)\d\d", label(cell)) for cell in cells) else "Time"


def with_row_names(names: list[str], cells: Cells, body: list[int]) -> list[str]:
    """R writes no name over its row names."""
    rows = [row for _, row in map(cells.row, body[:50])]
    lacks_one = cells.separator and all(len(row) == len(names) + 1 and row[-1] != "" for row in rows)
    return ["", *names] if lacks_one else names


def check_widths(names: list[str] | None, cells: Cells, body: list[int], notes: list[Note]) -> list[str] | None:
    """In a text file a cell too many or too few shifts the values that follow it into the wrong columns."""
    if not cells.separator:
        return names
    widths, firsts = cells.widths[body], cells.grid[body[:50], 0].tolist()
    usual = int(np.bincount(widths).argmax())
    if names:
        # A decimal comma, or a column without a name, adds a cell to each row just as R's row names do.
        numbered = all(map(str.isdecimal, firsts)) and len(firsts[0]) < 4
        suspect = all(map(is_value, firsts)) and (cells.separator == "," or names_time(names[0]))
        names = with_row_names(names, cells, body) if numbered or not suspect else names
    expected = len(names) if names else usual
    for place, row in map(cells.row, np.array(body)[widths != expected].tolist()):
        if is_number(row[expected]) if len(row) > expected else cells.separator == " ":
            raise InputError(
                f"Row {place + 1} has {counted(len(row), 'cell')} where the table has {counted(expected, 'column')}. "
                "Give each column one name and one cell; a name or number that holds the separator needs quotes."
                + ("" if names else " If that row holds the names, choose it as the header row."),
                "separator",
            )
    named = max((k + 1 for k, name in enumerate(names or []) if name), default=usual)
    if len(short := np.array(body)[widths < named] + 1):
        text = f"Rows that end early ({listing(short, quote=False)}) were read as missing their last values."
        notes.append(Note("warning", text, "short_rows"))
    return names


def name_columns(header: list[str] | None, cells: Cells, body: list[int], notes: list[Note]) -> dict[str, int]:
    """Each column's name and position. One that has no name and few cells is no part of the table."""
    positions: dict[str, int] = {}
    for k in range(cells.widths[body].max(initial=0)):
        name = header[k] if header and k < len(header) else ""
        if not name:
            column = cells.grid[body, k]
            if (column != "").mean() < 0.5 and (header or not any(map(is_number, column))):
                continue
            name = ROW_NAMES if header and not positions else f"Column {k + 1}"
        if name in positions:
            first, name = name, f"{name} ({letters(k)})"
            text = f"Two columns are named {shown(first)}; the later is now {shown(name)}."
            notes.append(Note("changed", text, "renamed"))
        positions[name] = k
    if not positions:
        raise InputError("The table is empty. It needs a column of times and a column for each species.")
    if header is None:
        notes.append(Note("read", "There is no row of names, so the columns are named by their number.", "no_header"))
    return positions


def build_table(
    sheet: Sheet, positions: dict[str, int], body: list[int], headings: Sequence[int], notes: list[Note]
) -> Table:
    """The table of these rows and columns, with a note of what lies outside it."""
    if len(body) > MAX_ROWS:
        raise too_long()
    grid = sheet.cells.grid
    rows = slice(body[0], body[-1] + 1) if body[-1] - body[0] < len(body) else body  # a slice is no copy
    columns = {name: grid[rows, k] for name, k in positions.items()}
    passed = {k: grid[k].tolist() for k in sorted(set(range(len(grid))) - {*body, *headings})}
    around = [k for k, row in passed.items() if filled(row)]
    beside = [k for k in sorted(set(range(grid.shape[1])) - set(positions.values())) if (grid[rows, k] != "").any()]
    for places, across in ((around, sheet.transposed), (beside, not sheet.transposed)):
        if places:
            names = listing([letters(k) if across else k + 1 for k in places], quote=False)
            noun = ("column" if across else "row") + ("s" if len(places) > 1 else "")
            notes.append(Note("read", f"Not part of the table (titles, notes or totals): {noun} {names}.", "skipped"))
    passed = {k: row for k, row in passed.items() if not is_comment(row)}
    notes = [*sheet.cells.notes, *notes]
    return Table(columns, np.array(body), positions, sheet.choices, tuple(notes), sheet.transposed, passed=passed)
