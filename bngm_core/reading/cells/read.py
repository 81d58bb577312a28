"""From a source to its rows of cells, as a spreadsheet program would show them."""

from bngm_core.reading.cells.cells import Cells
from bngm_core.reading.cells.text import read_text
from bngm_core.reading.cells.workbook import is_workbook, read_workbook
from bngm_core.reading.choices import Choices


def read_cells(content: bytes, choices: Choices) -> Cells:
    return read_workbook(content, choices.sheet) if is_workbook(content) else read_text(content, choices)
