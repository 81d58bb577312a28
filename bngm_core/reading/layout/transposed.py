"""Tables with the times across the top."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from bngm_core.errors import Note
from bngm_core.reading.cells.cells import too_long
from bngm_core.reading.cells.numbers import is_value, is_word, label
from bngm_core.reading.choices import MAX_ROWS
from bngm_core.reading.layout.header import filled, is_comment
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, header_and_body, time_name
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has, names_feature, names_time


def read_labelled(sheet: Sheet) -> Table | None:
    """With several columns of labels, such as site and species. It is made a long table."""
    rows, cells, choices, wide = sheet.rows, sheet.cells, sheet.choices, sheet.wide
    if choices.layout not in (None, "transposed") or len(wide) < 3:
        return None
    top, header = wide[0]
    # "2012*" is a time too, to be reported and not passed over.
    times = [k for k, cell in enumerate(header) if is_value(cell) or label(cell)[:1].isdigit()]
    labels = [k for k, cell in enumerate(header) if is_word(cell) and k not in times]
    leading = [k for k in labels if times and k < times[0]]
    if len(leading) < 2 or len(times) < 5 or len(labels) > len(leading) + 2:
        return None
    names = [label(header[k]) for k in leading]
    time = time_name([header[k] for k in times])
    # Without a name to go by, the first row may as well be a record of a table that has no header.
    if choices.layout is None and time != "Year" and not any(has(name, "species") for name in names):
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
    text = "The table is transposed: each column after the labels is a time."
    notes = [*cells.notes, Note("read", text, "transposed")]
    if cells.separator:
        check_widths([label(cell) for cell in header], body, cells.separator, notes)
    padded = [(k, [*row, *[""] * (len(header) - len(row))]) for k, row in body]
    records = [(k, [*(row[j] for j in leading), header[at], row[at]]) for k, row in padded for at in times]
    table = build_table([*names, time, "Value"], records, choices, notes)
    across, (*_, time, value) = np.tile(times, len(body)), table.names
    positions = table.positions | dict(zip(table.names, leading, strict=False))
    places = {time: np.full(len(across), top), value: table.cells.index}
    gathered = {name: np.column_stack([rows, across]) for name, rows in places.items()}
    return replace(table, positions=positions, gathered=gathered, values=value, headings=(top,))


def read(sheet: Sheet) -> Table | None:
    """With a row for each variable, its name first."""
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
