"""From a file or a DataFrame to its table."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.reading.cells.numbers import duration_text, is_value, label, with_plain_digits
from bngm_core.reading.cells.read import read_cells
from bngm_core.reading.cells.source import Cells, file_name, read_bytes, too_long
from bngm_core.reading.choices import MAX_ROWS, Choices
from bngm_core.reading.layout.blocks import fill_down, stack_blocks
from bngm_core.reading.layout.header import filled, is_comment, joined_header, restored
from bngm_core.reading.layout.samples import with_samples
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, header_and_body, located, with_row_names
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.transposed import read_features, read_labelled, read_transposed
from bngm_core.runtime.errors import InputError, Note

Layout = Callable[[Sheet], Table | None]
# Each returns None unless the sheet is laid out its way. What none of them claims is upright.
LAYOUTS: tuple[Layout, ...] = (read_features, read_labelled, read_transposed)


def open_table(source: Any, choices: Choices, sample_files: Sequence[Any] = ()) -> Table:
    samples = [open_list(each, choices) for each in sample_files]
    framed = isinstance(source, pd.DataFrame)
    cells = restored(_frame_cells(source, bool(samples)) if framed else read_cells(read_bytes(source), choices))
    table = located((_of_frame if framed else _laid_out)(Sheet(cells, choices, samples)), cells)
    table = table if table.taxa else stack_blocks(fill_down(table))
    return with_samples(table, samples, [file_name(each) for each in sample_files]) if samples else table


def _laid_out(sheet: Sheet) -> Table:
    return next(filter(None, (layout(sheet) for layout in LAYOUTS)), None) or _upright(sheet)


def _of_frame(sheet: Sheet) -> Table:
    """A DataFrame has its names where they belong, and nothing around it."""
    if sheet.choices.layout == "transposed":
        return _laid_out(sheet)
    header, *body = sheet.cells.rows
    records = list(enumerate(body, 1))
    return read_features(sheet) or replace(build_table(header, records, sheet.choices, []), headings=(0,))


def _upright(sheet: Sheet) -> Table:
    """The usual layout: a row of names, and the records below it."""
    rows, notes = sheet.rows, list(sheet.cells.notes)
    header, body = header_and_body(rows, sheet)
    names, top = ([label(cell) for cell in header[1]], header[0]) if header else (None, -1)
    headings = [top]
    if header and sheet.choices.header_row is None and (joined := joined_header(header, rows, body)):
        names, upper = joined[0], min(top, joined[1])
        headings.append(joined[1])
        notes.append(Note("read", f"The column names are in rows {upper + 1} and {upper + 2}.", "header"))
    elif top > 0:
        notes.append(Note("read", f"The column names are in row {top + 1}.", "header"))
    if sheet.cells.separator:
        names = check_widths(names, body, sheet.cells.separator, notes)
    return replace(build_table(names, body, sheet.choices, notes), headings=tuple(headings))


def open_list(source: Any, choices: Choices) -> Table:
    """A plain list that goes with the data: samples, taxa or events. It may have one row, or hold no number."""
    own = choices.for_other_files()
    try:
        cells = _frame_cells(source, True) if isinstance(source, pd.DataFrame) else read_cells(read_bytes(source), own)
        return _list(Sheet(restored(cells), own))
    except InputError as error:
        raise error.within(file_name(source)) from None


def _list(sheet: Sheet) -> Table:
    rows = [(k, row) for k, row in sheet.rows if not is_comment(row)]
    usual = np.median([filled(row) for _, row in rows] or [0])
    rows = rows[next((k for k, (_, row) in enumerate(rows) if filled(row) >= max(usual - 1, min(usual, 2))), 0) :]
    if len(rows) < 2:
        raise InputError("The table is empty. It needs a row of names, and a row below it.")
    header, body = [label(cell) for cell in rows[0][1]], rows[1:]
    notes = [note for note in sheet.cells.notes if note.kind != "read" and not note.answers]
    if all(is_value(cell) for cell in rows[0][1] if cell != ""):
        return build_table(None, rows, sheet.choices, notes)
    if sheet.cells.separator:
        header = with_row_names(header, body)
        check_widths(header, body, sheet.cells.separator, [])
    table = build_table(header, body, sheet.choices, notes)
    return replace(table, notes=tuple(note for note in table.notes if note.kind != "read"))


def _frame_cells(frame: pd.DataFrame, row_names: bool = False) -> Cells:
    """As in a spreadsheet, below one row of names. With `row_names`, an index of text is kept though it has no name."""
    if len(frame) > MAX_ROWS:
        raise too_long()
    index = frame.index
    named = any(name is not None and name not in frame.columns for name in index.names)
    if named or (isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.name is None):
        frame = frame.rename_axis([name or "Date" for name in index.names]).reset_index(allow_duplicates=True)
    elif row_names and index.name is None and index.inferred_type == "string":
        frame = frame.rename_axis("").reset_index(allow_duplicates=True)
    header = [re.sub(r"^Unnamed: \d+$", "", label(name)) for name in frame.columns]
    body = frame.astype(object).to_numpy(object, copy=True)
    body[frame.isna().to_numpy()] = ""
    return Cells([header, *([_plain(cell) for cell in row] for row in body.tolist())], [])


def _plain(cell: Any) -> Any:
    if isinstance(cell, pd.Period):
        return cell.to_timestamp()
    if isinstance(cell, datetime.timedelta):
        return duration_text(cell)
    return with_plain_digits(str(cell).strip()) if isinstance(cell, str) or not is_value(cell) else cell
