"""From a file's bytes to its rows of cells, as a spreadsheet program would show them."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import charset_normalizer
from python_calamine import CalamineWorkbook

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.series.choices import MAX_BYTES, MAX_ROWS, Choices, match
from bngm_core.series.numbers import is_value

# Room for titles and notes around a table of the largest size.
MAX_LINES = MAX_ROWS + 1000
UNNAMED = "the data"
MAX_CELLS = 30_000_000
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
CODE_PAGES = ["cp1252", "mac_roman", "cp1250", "cp1251", "cp1253", "cp850", "cp932", "gb18030", "cp949", "big5"]
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


@dataclass(frozen=True)
class Cells:
    """Row k of `rows` is the spreadsheet's row k + 1. A cell is trimmed text, a number or a date."""

    rows: list[list[Any]]
    notes: list[Note]
    separator: str | None = None


def file_name(source: Any) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name).name if isinstance(name, str | os.PathLike) else UNNAMED


def read_bytes(source: Any, limit: int = MAX_BYTES) -> bytes:
    """The content of a path or a file object, refused before it is read if it is too large."""
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).open("rb") as file:
                content = file.read(limit + 1)
        elif hasattr(source, "read"):
            if hasattr(source, "seekable") and source.seekable():
                source.seek(0)
            content = source.read(limit + 1)
        else:
            raise InputError(f"A {type(source).__name__} cannot be read. Give a path, a binary file or a DataFrame.")
    except OSError as error:
        raise InputError(f"{shown(file_name(source))} cannot be opened: {error.strerror}. Check its path.") from None
    if len(content) > limit:
        raise InputError(f"{shown(file_name(source))} is larger than {limit >> 20} MB. Keep only the part you need.")
    return content.encode() if isinstance(content, str) else content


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


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Note]]:
    encoding = encoding or next((name for mark, name in MARKS if content.startswith(mark)), None)
    if encoding is None and content[:2000].count(0) > len(content[:2000]) / 4:
        encoding = "utf-16-le" if content[1:2000:2].count(0) > content[0:2000:2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff"), []
    except (LookupError, ValueError):
        if encoding:
            raise InputError(
                f"The file cannot be read as {shown(encoding)}. Choose another encoding, or save it as UTF-8.",
                "encoding",
            ) from None
    # Only the words with unusual bytes tell code pages apart; among the numbers they would be lost.
    words = b" ".join([word for word in re.split(rb'[\s,;"]+', content[:500_000]) if not word.isascii()][:500])
    mess = {found.encoding: found.chaos for found in charset_normalizer.from_bytes(words, cp_isolation=CODE_PAGES)}
    usual = "mac_roman" if b"\r" in content and b"\n" not in content else "cp1252"
    foreign = sum(byte > 127 for byte in words) > 0.6 * len(words) > 4
    for name in [*(sorted(mess, key=lambda name: mess[name]) if foreign else []), usual, "mac_roman"]:
        try:
            text = content.decode(name)
            break
        except UnicodeDecodeError:
            continue
    return text, [
        Note("read", f"The file is not UTF-8 and was read as {name}. If names look wrong, choose the encoding.")
    ]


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
