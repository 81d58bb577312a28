"""Times across the top, beside several columns of labels such as site and species. It is made a long table."""

from dataclasses import replace

import numpy as np

from bngm_core.errors import Note
from bngm_core.reading.cells.cells import too_long
from bngm_core.reading.cells.numbers import is_value, is_word, label
from bngm_core.reading.choices import MAX_ROWS
from bngm_core.reading.layout.header import is_comment
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, time_name
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has, names_time


def read(sheet: Sheet) -> Table | None:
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
