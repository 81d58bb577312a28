"""The usual layout: a row of names, and the records below it."""

from dataclasses import replace

from bngm_core.errors import Note
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.layout.header import joined_header
from bngm_core.reading.layout.sheet import (
    NO_HEADER,
    Sheet,
    build_table,
    check_widths,
    header_and_body,
    note_skipped,
    passed_rows,
)
from bngm_core.reading.layout.table import Table


def read(sheet: Sheet) -> Table:
    rows, notes = sheet.rows, list(sheet.cells.notes)
    header, body = header_and_body(rows, sheet)
    names, top = ([label(cell) for cell in header[1]], header[0]) if header else (None, -1)
    used = {k for k, _ in body} | {top}
    if header is None:
        notes.append(NO_HEADER)
    elif sheet.choices.header_row is None and (joined := joined_header(header, rows, body)):
        names, upper = joined[0], min(top, joined[1])
        used.add(joined[1])
        notes.append(Note("read", f"The column names are in rows {upper + 1} and {upper + 2}.", "header"))
    elif top:
        notes.append(Note("read", f"The column names are in row {top + 1}.", "header"))
    note_skipped([k for k, _ in rows if k not in used], notes)
    if sheet.cells.separator:
        names = check_widths(names, body, sheet.cells.separator, notes)
    return replace(build_table(names, body, sheet.choices, notes), passed=passed_rows(rows, top, body))
