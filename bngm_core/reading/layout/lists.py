"""A plain list that goes with the data: samples, taxa or events. It may have one row, or hold no number."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.errors import InputError
from bngm_core.reading.cells.numbers import is_value, label
from bngm_core.reading.cells.read import read_cells
from bngm_core.reading.cells.source import file_name, read_bytes
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout.frames import frame_cells
from bngm_core.reading.layout.header import filled, is_comment, restored
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths
from bngm_core.reading.layout.table import Table


def open_list(source: Any, choices: Choices) -> Table:
    own = choices.for_other_files()
    try:
        cells = frame_cells(source, True) if isinstance(source, pd.DataFrame) else read_cells(read_bytes(source), own)
        return _read(Sheet(restored(cells), own))
    except InputError as error:
        raise error.within(file_name(source)) from None


def _read(sheet: Sheet) -> Table:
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
        if all(len(row) == len(header) + 1 and row[-1] != "" for _, row in body):
            header = ["", *header]  # R writes no name over its row names
        check_widths(header, body, sheet.cells.separator, [])
    table = build_table(header, body, sheet.choices, notes)
    return replace(table, notes=tuple(note for note in table.notes if note.kind != "read"))
