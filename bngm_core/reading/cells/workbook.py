"""A sheet of an Excel or ODS workbook.

The library allocates the whole rectangle out to the farthest cell, so that one stray cell can cost gigabytes, and it
gives a formula that was never calculated as a blank. So both are first looked for in the XML.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from html import unescape
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum, SheetVisibleEnum

from bngm_core.reading.cells.numbers import is_value, letters, plain_cell
from bngm_core.reading.cells.source import MAX_CELLS, MAX_LINES, Cells, gridded, too_long
from bngm_core.reading.choices import MAX_BYTES
from bngm_core.runtime.errors import InputError, Note, listing, match, shown

Place = tuple[int, int]  # row and column, from 0
FAR = (1000, 100)  # empty rows, or columns, that no one leaves within a table
MOST_STRAYS = 20
_EXCEL_CELL = re.compile(rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+)(\d+)")([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL)
_ODS_PART = re.compile(
    rb"<table:(table|table-row)(\s[^>]*)?>|<table:(?:covered-)?table-cell(\s[^>]*?)?(?:/>|>.*?</table:[\w-]*-cell>)",
    re.DOTALL,
)


@dataclass
class _Sheet:
    places: list[Place] = field(default_factory=list)  # of the filled cells
    spans: list[tuple[int, int]] = field(default_factory=list)  # where each stands in the XML
    broken: dict[Place, str] = field(default_factory=dict)
    strays: list[Place] = field(default_factory=list)


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _opened(content: bytes) -> Iterator[tuple[CalamineWorkbook, dict[str, _Sheet]]]:
    try:
        content, flaws = _inspected(content) if content.startswith(b"PK") else (content, {})
        yield CalamineWorkbook.from_filelike(io.BytesIO(content)), flaws
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # the reader's panics are no Exception
        raise InputError(
            "The file looks like a workbook but cannot be opened: it may be damaged or protected by a password. "
            "Save it again as .xlsx, .ods or CSV."
        ) from None


def sheet_names(content: bytes) -> list[str]:
    """Empty unless the content is a workbook that opens."""
    if is_workbook(content):
        with suppress(InputError), _opened(content) as (book, _):
            return [name.strip() for name in book.sheet_names]
    return []


def read_workbook(content: bytes, sheet: str | int | None) -> Cells:
    with _opened(content) as (book, flaws):
        names = [name.strip() for name in book.sheet_names]
        hidden = [k for k, each in enumerate(book.sheets_metadata) if each.visible != SheetVisibleEnum.Visible]
        if sheet is None:
            tables = [k for k, each in enumerate(book.sheets_metadata) if each.typ == SheetTypeEnum.WorkSheet]
            places = [k for k in tables if k not in hidden] or tables
        elif str(sheet).isdecimal() and sheet not in names and int(sheet) < len(names):
            places = [int(sheet)]
        else:
            places = [names.index(match(str(sheet), names, "sheet", "sheet"))]
        for place in places:
            found = book.get_sheet_by_index(place, load_merged_cells=False)
            if found.height > MAX_LINES:
                raise too_long()
            rows: list[Any] = found.to_python(skip_empty_area=False, preserve_errors=True)
            # Pass over a cover sheet.
            if sum(any(map(is_value, row[:200])) for row in rows[:200]) >= 3:
                break
    notes = []
    if len(names) > 1:
        unseen = f" Hidden: {listing(names[k] for k in hidden)}." if hidden else ""
        text = f"Sheet {shown(names[place])} was read, of {listing(names)}.{unseen}"
        notes.append(Note("read", text, "sheet", {"sheet": names[place]}))
    own = flaws.get(found.name, _Sheet())
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            if isinstance(cell, CellError):
                row[across] = ""
                if cell.value != "#N/A":  # which is how one writes a gap on purpose
                    own.broken[down, across] = cell.value
    if own.broken:
        cells = [f"{_address(place)} ({error})" for place, error in own.broken.items()]
        text = f"Formulas that give no value were read as missing: {listing(cells, quote=False)}. Mend them."
        notes.append(Note("warning", text, "broken_formulas", {"cells": list(map(_address, own.broken))[:100]}))
    if cells := list(map(_address, own.strays)):
        text = f"Cells far from the table were left out: {listing(cells, quote=False)}."
        notes.append(Note("changed", text, "stray_cells", {"cells": cells}))
    return Cells(*gridded((list(map(plain_cell, row)) for row in rows), len(rows)), notes)


def _address(place: Place) -> str:
    return f"{letters(place[1])}{place[0] + 1}"


def _inspected(content: bytes) -> tuple[bytes, dict[str, _Sheet]]:
    """The workbook without its stray cells, and each sheet's flaws."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError("The workbook is larger than 50 MB once unpacked. Save the sheet you need as CSV.")
        parts = {name: archive.read(name) for name in archive.namelist()}
    titles, flaws, changed = _excel_titles(parts), {}, False
    for path, xml in parts.items():
        if found := re.search(r"worksheets/([^/]*\.xml)$", path):
            sheets = {titles.get(found[1], path): _excel_sheet(xml)}
        else:
            sheets = _ods_sheets(xml) if path == "content.xml" else {}
        spans = set()
        for title, sheet in sheets.items():
            strays = _strays(sheet.places)
            flaws[title] = _Sheet(broken=sheet.broken, strays=[sheet.places[k] for k in strays])
            spans |= {sheet.spans[k] for k in strays}
        for start, stop in sorted(spans, reverse=True):
            parts[path], changed = parts[path][:start] + parts[path][stop:], True
    if not changed:
        return content, flaws
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for path, xml in parts.items():
            archive.writestr(path, xml)
    return buffer.getvalue(), flaws


def _strays(places: list[Place]) -> list[int]:
    if not places:
        return []
    at = np.array(places)
    far = np.zeros(len(at), bool)
    for along, gap in zip(at.T, FAR, strict=True):
        used = np.unique(along)
        edges = [edge for edge in used[:-1][np.diff(used) > gap] if (along > edge).sum() <= MOST_STRAYS]
        far |= along > min(edges, default=np.inf)
    far &= far.mean() < 0.5
    if np.prod(at[~far].max(axis=0) + 1.0) > MAX_CELLS:
        raise InputError("A sheet has cells far from its table. Delete them, or save the table as CSV.")
    return np.flatnonzero(far).tolist()


def _attribute(tag: bytes | None, name: str) -> str:
    found = re.search(rb'[\s:]%b="([^"]*)"' % name.encode(), tag or b"")
    return unescape(found[1].decode()) if found else ""


def _excel_titles(parts: dict[str, bytes]) -> dict[str, str]:
    """Each sheet's title, by the name of its file."""
    links = re.findall(rb"<(?:\w+:)?Relationship\s[^>]*>", parts.get("xl/_rels/workbook.xml.rels", b""))
    files = {_attribute(tag, "Id"): _attribute(tag, "Target").rpartition("/")[2] for tag in links}
    sheets = re.findall(rb'<(?:\w+:)?sheet(?:\s+[\w:]+="[^"]*")+', parts.get("xl/workbook.xml", b""))
    return {files.get(_attribute(tag, "id"), ""): _attribute(tag, "name") for tag in sheets}


@cache
def _column(name: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(name))) - 1


def _text(xml: bytes) -> str:
    return re.sub(rb"<(?:\w+:)?f\b.*</(?:\w+:)?f>|<[^>]*>", b"", xml, flags=re.DOTALL).decode().strip()


def _excel_sheet(xml: bytes) -> _Sheet:
    sheet = _Sheet()
    for cell in _EXCEL_CELL.finditer(xml):
        column, row, attributes, inside = cell.groups()
        place = int(row) - 1, _column(column)
        sheet.places.append(place)
        sheet.spans.append(cell.span())
        if b"f>" in inside and b't="str"' not in attributes and not _text(inside):
            sheet.broken[place] = "never calculated"
    return sheet


def _ods_sheets(xml: bytes) -> dict[str, _Sheet]:
    """An ODS file gives no addresses, and can say that a row or a cell repeats a million times."""
    sheets, sheet = {}, _Sheet()
    row, height, column = 0, 0, 0
    for part in _ODS_PART.finditer(xml):
        tag, about, attributes = part.groups()
        if tag == b"table":
            sheet = sheets[_attribute(about, "name")] = _Sheet()
            row, height = 0, 0
        elif tag:
            row = row + height
            height = int(_attribute(about, "number-rows-repeated") or 1)
            column = 0
        elif attributes:
            width = int(_attribute(attributes, "number-columns-repeated") or 1) if b"repeated" in attributes else 1
            if b"value-type" in attributes:
                if height * width > FAR[0] * FAR[1]:
                    raise InputError("A sheet repeats one value far from its table. Save the table as CSV.")
                sheet.places += [(row + down, column + across) for down in range(height) for across in range(width)]
                sheet.spans += [part.span()] * (height * width)
                if len(sheet.places) > MAX_CELLS / 10:
                    raise InputError("A sheet has too many cells. Save the part you need as CSV.")
            column += width
        else:
            column += 1
    return sheets
