"""From a source to its rows of cells, as a spreadsheet program would show them."""

from dataclasses import replace

from bngm_core.reading.cells.cells import Cells
from bngm_core.reading.cells.packed import is_biom, read_biom, refuse_other_formats, unpacked
from bngm_core.reading.cells.text import read_text
from bngm_core.reading.cells.workbook import is_workbook, read_workbook
from bngm_core.reading.choices import Choices


def read_cells(content: bytes, choices: Choices) -> Cells:
    content, notes = unpacked(content, choices.sheet)
    if is_biom(content):
        cells = read_biom(content)
    elif is_workbook(content):
        chose_the_file = bool(notes) and choices.sheet == notes[0].fields["member"]
        cells = read_workbook(content, None if chose_the_file else choices.sheet)
    else:
        refuse_other_formats(content)
        cells = read_text(content, choices)
    return replace(cells, notes=notes + cells.notes)
