"""The usual layout: a row of names, and the records below it."""

from dataclasses import replace

from bngm_core.errors import Note
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.layout.header import joined_header
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, header_and_body
from bngm_core.reading.layout.table import Table


def read(sheet: Sheet) -> Table:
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
