"""From a file's bytes to its rows of cells, as a spreadsheet program would show them."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook

from bngm_core.errors import InputError, Note, listing, match, shown
from bngm_core.reading.cells.encoding import decode
from bngm_core.reading.cells.numbers import is_value
from bngm_core.reading.choices import MAX_BYTES, MAX_ROWS, Choices

# Room for titles and notes around a table of the largest size.
MAX_LINES = MAX_ROWS + 1000
MAX_CELLS = 30_000_000
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


@dataclass(frozen=True)
class Cells:
    """Row k of `rows` is the spreadsheet's row k + 1. A cell is trimmed text, a number or a date."""

    rows: list[list[Any]]
    notes: list[Note]
    separator: str | None = None


def read_cells(content: bytes, choices: Choices) -> Cells:
    if content.startswith(WORKBOOK_MARKS):
        return _read_workbook(content, choices.sheet)
    text, notes = decode(content, choices.encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00 \n")
    if text.count("\n") > MAX_LINES:
        text = re.sub(r"(?m)^[,;\t| ]+$", "", text).rstrip()
        if text.count("\n") - text.count("\n\n") > MAX_LINES or text.count("\n") > 3 * MAX_LINES:
            raise too_long()
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise InputError("The file is neither text nor a workbook. Save the table as CSV or as an Excel workbook.")
    separator = choices.separator and {"tab": "\t", "\\t": "\t", "space": " "}.get(choices.separator, choices.separator)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text)
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"The separator {shown(separator)} cannot be used. Give one character.", "separator")
    notes.append(Note("read", f"Cells are separated by {SEPARATORS.get(separator, shown(separator))}."))
    return Cells(_split(text, separator), notes, separator)


def too_long() -> InputError:
    return InputError(f"The table has more than {MAX_ROWS:,} rows. Keep one site or period, or thin the samples.")


def _split(text: str, separator: str, most: int | None = None) -> list[list[str]]:
    lines = text.split("\n", most or -1)[:most]
    # A quote mark in a comment must not swallow the rows that follow.
    lines = [line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines]
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            if most is None and any(cell.count("\n") > 3 and cell.count(separator) > 3 for cell in row):
                raise csv.Error
            rows.append([cell.strip().strip("\u200b\ufeff") for cell in row])
    except csv.Error:
        if most is None:
            raise InputError(f"Row {len(rows) + 1} opens a quotation mark that is never closed. Remove it.") from None
    if len(rows) * max(map(len, rows), default=0) > MAX_CELLS:
        raise InputError("The table has too many cells. Keep only the rows and columns you need.")
    return rows


def _find_separator(text: str) -> str:
    sample = "\n".join(islice((line for line in io.StringIO(text) if line.strip() and line[0] != "#"), 300))
    merits = {}
    for separator in SEPARATORS:
        rows = [row for row in _split(sample, separator, 600) if any(row)]
        split = [row for row in rows if len(row) > 1 and any(map(is_value, row))]
        if separator in "\t;|" and len(split) > len(rows) / 2:
            return separator
        # Commas and spaces also occur within cells. The true separator splits the header as it splits the body.
        first = rows.index(split[0]) if split else 0
        headed = first > 0 and len(rows[first - 1]) > 1 and len(split[-1]) - len(rows[first - 1]) in (0, 1)
        merits[separator] = sum(sum(map(is_value, row)) / len(row) for row in split) * (10 if headed else 1)
    merits[" "] *= 0.9
    return max(",;\t| ", key=lambda separator: merits[separator])


def _check_unpacked(content: bytes) -> None:
    """Refuse a workbook that would not fit in memory, before the reader tries."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError("The workbook is larger than 50 MB once unpacked. Save the sheet you need as CSV.")
        for name in archive.namelist():
            rows = columns = 0
            if re.search(r"worksheets/[^/]*\.xml$", name):
                places = re.findall(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(name))
                rows = max((int(row) for _, row in places), default=0)
                columns = max((26 ** (len(letters) - 1) * (letters[0] - 63) for letters, _ in places), default=0)
            if name == "content.xml":
                rows, columns = _ods_extent(archive.read(name))
            if rows * columns > 2 * MAX_CELLS:
                raise InputError("A sheet has a cell far from its table. Delete it, or save the table as CSV.")


def _ods_extent(xml: bytes) -> tuple[int, int]:
    """An ODS file can say that a filled row or cell repeats a million times."""
    rows = columns = reached = 0
    for row in re.split(rb"<table:table-row(?=[ >])", xml)[1:]:
        repeats = re.match(rb'[^>]*rows-repeated="(\d+)"', row)
        reached += int(repeats[1]) if repeats else 1
        if (last := row.rfind(b"office:value-type")) >= 0:
            filled = row[: row.find(b">", last)]
            width = filled.count(b"<table:table-cell") + sum(map(int, re.findall(rb'columns-repeated="(\d+)"', filled)))
            rows, columns = max(rows, reached), max(columns, width)
        reached = 0 if b"</table:table>" in row else reached
    return rows, columns


@contextmanager
def _workbook(content: bytes) -> Iterator[CalamineWorkbook]:
    try:
        if content.startswith(b"PK"):
            _check_unpacked(content)
        yield CalamineWorkbook.from_filelike(io.BytesIO(content))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # the reader's panics are no Exception
        raise InputError(
            "The file looks like a workbook but cannot be opened: it may be damaged or protected by a password. "
            "Save it again as .xlsx, .ods or CSV."
        ) from None


def sheet_names(content: bytes) -> list[str]:
    """Empty unless the content is a workbook that opens."""
    if content.startswith(WORKBOOK_MARKS):
        with suppress(InputError), _workbook(content) as book:
            return [name.strip() for name in book.sheet_names]
    return []


def _read_workbook(content: bytes, sheet: str | int | None) -> Cells:
    with _workbook(content) as book:
        names = [name.strip() for name in book.sheet_names]
        if str(sheet).isdecimal() and sheet not in names and int(str(sheet)) < len(names):
            places = [int(str(sheet))]
        else:
            places = (
                list(range(len(names))) if sheet is None else [names.index(match(str(sheet), names, "sheet", "sheet"))]
            )
        for place in places:
            found = book.get_sheet_by_index(place)
            if found.height > MAX_LINES:
                raise too_long()
            rows = found.to_python(skip_empty_area=False)
            # Pass over a cover sheet.
            if sum(any(map(is_value, row[:200])) for row in rows[:200]) >= 3:
                break
    notes = [Note("read", f"Sheet {shown(names[place])} was read, of {listing(names)}.")] if len(names) > 1 else []
    trimmed = [[cell.strip() if isinstance(cell, str) else cell for cell in row] for row in rows]
    return Cells(trimmed, notes)
