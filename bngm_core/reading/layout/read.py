"""From a file or a DataFrame to its table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.reading.cells.numbers import is_value, label, plain_cell
from bngm_core.reading.cells.read import read_cells
from bngm_core.reading.cells.source import Cells, check_size, file_name, read_bytes, too_long
from bngm_core.reading.choices import MAX_ROWS, ROW_BLOCK, Choices
from bngm_core.reading.layout.blocks import fill_down, stack_blocks
from bngm_core.reading.layout.header import filled, is_comment, joined_header, restore, split_header
from bngm_core.reading.layout.samples import with_samples
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, name_columns, with_row_names
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.together import put_together
from bngm_core.reading.layout.transposed import read_features, read_labelled, read_transposed
from bngm_core.runtime.errors import InputError, Note

Layout = Callable[[Sheet], Table | None]
# Each returns None unless the sheet is laid out its way. What none of them claims is upright.
LAYOUTS: tuple[Layout, ...] = (read_features, read_labelled, read_transposed)


def open_table(source: Any, choices: Choices, sample_files: Sequence[Any] = ()) -> Table:
    samples = [open_list(each, choices) for each in sample_files]
    sheet = Sheet(_cells(source, choices, row_names=bool(samples)), choices, samples)
    if isinstance(source, pd.DataFrame) and choices.layout != "transposed":  # its names are where they belong
        table = read_features(sheet) or _list(sheet, 0)
    else:
        table = next(filter(None, (layout(sheet) for layout in LAYOUTS)), None) or _upright(sheet)
    if not (table.taxa or table.values):
        table = put_together(fill_down(table)) if choices.together else stack_blocks(fill_down(table))
    if ROW_BLOCK in (*choices.apart, *(choices.where or ())):
        table = replace(table, columns={ROW_BLOCK: table.row_blocks} | table.columns)
    return with_samples(table, samples, [file_name(each) for each in sample_files]) if samples else table


def _upright(sheet: Sheet) -> Table:
    """The usual layout: a row of names, and the records below it."""
    cells, notes = sheet.cells, list[Note]()
    header, body = split_header(cells, sheet.choices.header_row)
    names, top = ([label(cell) for cell in header[1]], header[0]) if header else (None, -1)
    headings = [top]
    if header and sheet.choices.header_row is None and (joined := joined_header(header, cells, body)):
        names, upper = joined[0], min(top, joined[1])
        headings.append(joined[1])
        notes.append(Note("read", f"The column names are in rows {upper + 1} and {upper + 2}.", "header"))
    elif top > 0:
        notes.append(Note("read", f"The column names are in row {top + 1}.", "header"))
    names = check_widths(names, cells, body, notes)
    return build_table(sheet, name_columns(names, cells, body, notes), body, headings, notes)


def open_list(source: Any, choices: Choices, sheet: str | int | None = None) -> Table:
    """A plain list that goes with the data: samples, taxa or events. It may have one row, or hold no number."""
    own = replace(choices.for_other_files(), sheet=sheet)
    try:
        table = _list(Sheet(_cells(source, own, row_names=True), own))
    except InputError as error:
        raise error.within(file_name(source)) from None
    notes = [note for note in table.notes if note.kind != "read" and not note.answers and note.code != "short_rows"]
    return replace(table, notes=tuple(notes))


def _list(sheet: Sheet, top: int | None = None) -> Table:
    """Unless `top` says where, the names are in the first row that is about as full as the others."""
    cells, notes = sheet.cells, list[Note]()
    rows = list(range(len(cells.grid))) if top == 0 else [k for k in cells.rows if not is_comment(cells.grid[k])]
    if top is None:
        counts = [filled(row) for row in cells.grid[rows[:500]].tolist()]
        usual = np.median(counts or [0])
        rows = rows[next((k for k, count in enumerate(counts) if count >= max(usual - 1, min(usual, 2))), 0) :]
    if len(rows) < 2:
        raise InputError("The table is empty. It needs a row of names, and a row below it.")
    header, body = cells.row(rows[0])[1], rows[1:]
    if top is None and all(is_value(cell) for cell in header if cell != ""):
        return build_table(sheet, name_columns(None, cells, rows, notes), rows, (), notes)
    names = check_widths(with_row_names(list(map(label, header)), cells, body), cells, body, notes)
    return build_table(sheet, name_columns(names, cells, body, notes), body, rows[:1], notes)


def _cells(source: Any, choices: Choices, row_names: bool) -> Cells:
    framed = isinstance(source, pd.DataFrame)
    cells = _frame_cells(source, row_names) if framed else read_cells(read_bytes(source), choices)
    cells.grid[: (choices.first_row or 1) - 1] = ""
    cells.grid[choices.last_row or len(cells.grid) :] = ""
    restore(cells)
    return cells


def _frame_cells(frame: pd.DataFrame, row_names: bool) -> Cells:
    """As in a spreadsheet, below one row of names. With `row_names`, an index of text is kept though it has no name."""
    if len(frame) > MAX_ROWS:
        raise too_long()
    check_size(*frame.shape)
    index = frame.index
    named = any(name is not None and name not in frame.columns for name in index.names)
    if named or (isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.name is None):
        frame = frame.rename_axis([name or "Date" for name in index.names]).reset_index(allow_duplicates=True)
    elif row_names and index.name is None and index.inferred_type == "string":
        frame = frame.rename_axis("").reset_index(allow_duplicates=True)
    header = np.array([re.sub(r"^Unnamed: \d+$", "", label(name)) for name in frame.columns], object)
    body = np.where(frame.isna(), "", frame.astype(object).to_numpy(object))
    others = [dtype.kind not in "iuf" for dtype in frame.dtypes]
    body[:, others] = np.frompyfunc(plain_cell, 1, 1)(body[:, others])
    return Cells(np.vstack([header, body]), np.full(len(body) + 1, len(header)))
