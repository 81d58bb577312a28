"""A row for each variable, with its name first and the times across the top."""

from dataclasses import replace
from itertools import zip_longest

from bngm_core.errors import Note
from bngm_core.reading.cells.numbers import is_value, is_word, label
from bngm_core.reading.layout.header import filled, is_comment
from bngm_core.reading.layout.sheet import Sheet, build_table, header_and_body, time_name
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has, names_feature, names_time


def read(sheet: Sheet) -> Table | None:
    layout = sheet.choices.layout
    if not (layout == "transposed" or (layout is None and _runs_across(sheet))):
        return None
    notes = [*sheet.cells.notes, Note("read", "The table is transposed: each row is a variable.", "transposed")]
    top = sheet.wide[0][0] if sheet.wide and sheet.cells.separator == " " else 0
    kept = {k: row for k, row in sheet.rows if k >= top and filled(row) > 1 and not is_comment(row)}
    turned = zip_longest(*(kept.get(k, []) for k in range(len(sheet.cells.rows))), fillvalue="")
    rows = [(k, list(row)) for k, row in enumerate(turned) if any(cell != "" for cell in row)]
    header, body = header_and_body(rows, sheet)
    names, first = ([label(cell) for cell in header[1]], header[0]) if header else (None, -1)
    corner = min(kept)
    if names and not names_time(name := names[corner]) and (has(name, "species") or names_feature(name)):
        names[corner] = time_name([row[corner] for _, row in body])  # the corner names the rows, not the times
    table = build_table(names, body, sheet.choices, notes)
    return replace(table, transposed=True, headings=(first,))


def _runs_across(sheet: Sheet) -> bool:
    """Is there a distinct name at the start of each row, and no row of names above them?"""
    wide = [row for _, row in sheet.wide]
    if len(wide) < 2:
        return False
    above = [row for k, row in sheet.rows if k == sheet.wide[0][0] - 1]
    if above and sheet.cells.separator and len(above[0]) == len(wide[0]) - 1 and all(map(is_word, above[0])):
        return False  # R writes no name over its row names
    first = min(next(k for k, cell in enumerate(row) if cell != "") for row in wide)
    starts = [row[first] for row in wide]
    across = sum(map(is_value, wide[0][first + 1 :])) >= 0.8 * (filled(wide[0]) - 1)
    return across and all(map(is_word, starts[1:])) and len(set(starts)) == len(starts)
