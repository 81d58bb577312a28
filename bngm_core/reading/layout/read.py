"""From a source to its table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bngm_core.reading.cells.read import read_cells
from bngm_core.reading.cells.source import file_name, read_bytes
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout import features, gathered, transposed, upright
from bngm_core.reading.layout.blocks import fill_down, stack_blocks
from bngm_core.reading.layout.frames import frame_cells
from bngm_core.reading.layout.header import restored
from bngm_core.reading.layout.lists import open_list
from bngm_core.reading.layout.samples import with_samples
from bngm_core.reading.layout.sheet import Sheet, build_table, with_surroundings
from bngm_core.reading.layout.table import Table

Layout = Callable[[Sheet], Table | None]
# Each returns None unless the sheet is laid out its way. What none of them claims is upright.
LAYOUTS: tuple[Layout, ...] = (features.read, gathered.read, transposed.read)


def open_table(source: Any, choices: Choices, sample_files: Sequence[Any] = ()) -> Table:
    samples = [open_list(each, choices) for each in sample_files]
    framed = isinstance(source, pd.DataFrame)
    cells = restored(frame_cells(source, bool(samples)) if framed else read_cells(read_bytes(source), choices))
    table = with_surroundings((_of_frame if framed else _laid_out)(Sheet(cells, choices, samples)), cells)
    table = table if table.taxa else stack_blocks(fill_down(table))
    return with_samples(table, samples, [file_name(each) for each in sample_files]) if samples else table


def _laid_out(sheet: Sheet) -> Table:
    return next(filter(None, (layout(sheet) for layout in LAYOUTS)), None) or upright.read(sheet)


def _of_frame(sheet: Sheet) -> Table:
    """A DataFrame has its names where they belong, and nothing around it."""
    if sheet.choices.layout == "transposed":
        return _laid_out(sheet)
    header, *body = sheet.cells.rows
    return features.read(sheet) or replace(
        build_table(header, list(enumerate(body, 1)), sheet.choices, []), headings=(0,)
    )
