"""A sheet of an Excel or ODS workbook."""

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bngm_core.errors import InputError, Note, listing, match, shown
from bngm_core.reading.cells.cells import MAX_LINES, Cells, too_long
from bngm_core.reading.cells.numbers import duration_text, is_value, with_plain_digits
from bngm_core.reading.cells.sheet_xml import Flaws, inspected


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _opened(content: bytes) -> Iterator[tuple[CalamineWorkbook, dict[str, Flaws]]]:
    try:
        content, flaws = inspected(content) if content.startswith(b"PK") else (content, {})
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
            found = book.get_sheet_by_index(place)
            if found.height > MAX_LINES:
                raise too_long()
            rows = found.to_python(skip_empty_area=False)
            # Pass over a cover sheet.
            if sum(any(map(is_value, row[:200])) for row in rows[:200]) >= 3:
                break
    notes = []
    if len(names) > 1:
        unseen = f" Hidden: {listing(names[k] for k in hidden)}." if hidden else ""
        text = f"Sheet {shown(names[place])} was read, of {listing(names)}.{unseen}"
        notes.append(Note("read", text, "sheet", {"sheet": names[place]}))
    own = flaws.get(found.name, Flaws())
    for row, column in own.broken:
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = ""  # some programs store a zero behind the error
    return Cells([list(map(_plain, row)) for row in rows], notes + own.notes())


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return with_plain_digits(cell.strip())
    return duration_text(cell) if isinstance(cell, datetime.timedelta) else cell
