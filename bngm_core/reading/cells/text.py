"""From bytes to text, and from text with a separator to its cells."""

import csv
import json
import re
from collections.abc import Iterator
from itertools import chain, islice

import chardet
import numpy as np

from bngm_core.reading.cells.numbers import is_value, with_plain_digits
from bngm_core.reading.cells.source import MAX_LINES, Cells, check_size, gridded, too_long
from bngm_core.reading.choices import Choices
from bngm_core.runtime.errors import Answer, InputError, Note, shown

CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "big5"]
# Older pages, which the library would mistake for the usual ones too often.
RARE_PAGES = ["mac_roman", "cp850"]
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLED = 100_000  # characters that are enough to tell the separator


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Note]]:
    """A file that is not Unicode does not say its code page, so the other spellings are offered."""
    try:
        return content.decode(encoding or json.detect_encoding(content)).lstrip("\ufeff"), []
    except (LookupError, ValueError) as error:
        if encoding:
            where = f"Line {len(content[: error.end].splitlines())}" if hasattr(error, "end") else "The file"
            text = f"{where} cannot be read as {shown(encoding)}. Choose another encoding, or save the file as UTF-8."
            raise InputError(text, "encoding") from None
    # Among the lines of numbers, the few that tell code pages apart would be lost.
    lines = b" ".join(line for line in content.splitlines() if not line.isascii())
    cells = re.split(rb'[\s,;"]+', lines[:10_000])
    found = chardet.detect_all(b" ".join(cells), True, include_encodings=CODE_PAGES, compat_names=False)
    # A word or two often fit several pages about equally, and then the commonest is the likeliest.
    close = [each["encoding"] for each in found if each["confidence"] >= 2 / 3 * found[0]["confidence"]]
    page = "cp1252" if "cp1252" in close else close[0] or "cp1252"
    words = b" ".join([word for word in dict.fromkeys(cells) if not word.isascii()][:4])
    pages: dict[str, str] = {}
    for each in (page, *CODE_PAGES, *RARE_PAGES):
        if "\ufffd" not in (spelling := words.decode(each, "replace")):
            pages.setdefault(spelling, each)
    text = (
        f"The file is not UTF-8 and was read as {page}, which gives {shown(words.decode(page, 'replace'))}. If that is "
        "misspelt, choose the encoding."
    )
    answers = tuple(Answer(f"{spelling[:40]} ({name})", {"encoding": name}) for spelling, name in pages.items())
    return content.decode(page, "replace"), [Note("warning", text, "encoding", {"encoding": page}, answers)]


def read_text(content: bytes, choices: Choices) -> Cells:
    text, notes = decode(content, choices.encoding)
    text = re.sub(r"\r\r\n|\r\n?", "\n", text).rstrip("\x1a\x00 \n")
    if text.count("\n") > MAX_LINES:
        text = re.sub(r"(?m)^[,;\t| ]+$", "", text).rstrip()
        if text.count("\n") - text.count("\n\n") > MAX_LINES or text.count("\n") > 3 * MAX_LINES:
            raise too_long()
    if re.search(r"[\x00-\x08\x0e-\x19]", text[:SAMPLED]):
        raise InputError("The file is neither text nor a workbook. Save the table as CSV or as an Excel workbook.")
    separator = choices.separator and {"tab": "\t", "\\t": "\t", "space": " "}.get(choices.separator, choices.separator)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    lines = text.split("\n")
    del text  # it may be large
    separator = separator or _find_separator(lines)
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"The separator {shown(separator)} cannot be used. Give one character.", "separator")
    notes.append(Note("read", f"Cells are separated by {SEPARATORS.get(separator, shown(separator))}.", "separator"))
    return Cells(*gridded(_split(lines, separator), len(lines), np.dtypes.StringDType()), notes, separator)


def _split(lines: list[str], separator: str, strict: bool = True) -> Iterator[list[str]]:
    """Each row's trimmed cells. Unless `strict`, a quotation mark that is never closed is no error."""
    # A quote mark in a comment must not swallow the rows that follow.
    lines = [line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines]
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # Lines with equally many separators are the rows, whatever a lone quotation mark in one of them would join.
    lone = any('"' in line and line.count('"') % 2 for line in lines)
    even = lone and len({line.count(separator) for line in lines if line}) == 1
    quote = None if even and separator == "\t" else '"'  # GBIF quotes nothing
    allowed = 0 if even else 3  # line breaks and separators within one cell
    count, rest = 0, iter(lines)
    try:
        for line in rest:
            if line.isascii() and '"' not in line and " " not in line and (separator == "\t" or "\t" not in line):
                row = line.split(separator) if line else []  # as most rows of a large table are, and twice as quick
            else:
                onwards = (each + "\n" for each in chain([line], rest))
                row = next(csv.reader(onwards, delimiter=separator, skipinitialspace=True, quotechar=quote))
                if strict and lone and any(min(cell.count("\n"), cell.count(separator)) > allowed for cell in row):
                    raise csv.Error
                row = [with_plain_digits(cell.strip().strip("\u200b\ufeff")) for cell in row]
            count += 1
            yield row
    except csv.Error:
        if strict:
            raise InputError(f"Row {count + 1} opens a quotation mark that is never closed. Remove it.") from None


def _find_separator(lines: list[str]) -> str:
    lines = list(islice((line for line in lines if line.strip() and line[0] != "#"), 300))
    sample = lines[: max(20, SAMPLED // max(map(len, lines), default=1))]
    merits = {}
    for separator in SEPARATORS:
        rows = [row for row in _split(sample, separator, strict=False) if any(row)]
        check_size(1, max(map(len, rows), default=0))
        split = [row for row in rows if len(row) > 1 and any(map(is_value, row))]
        if separator in "\t;|" and len(split) > len(rows) / 2:
            return separator
        # Commas and spaces also occur within cells. The true separator splits the header as it splits the body.
        first = rows.index(split[0]) if split else 0
        headed = first > 0 and len(rows[first - 1]) > 1 and len(split[-1]) - len(rows[first - 1]) in (0, 1)
        merits[separator] = sum(sum(map(is_value, row)) / len(row) for row in split) * (10 if headed else 1)
    merits[" "] *= 0.9
    if not any(merits[each] for each in "\t;|,"):  # perhaps a table of words alone
        for separator in "\t,;":
            if lines and all(separator in line for line in lines) and not merits[" "]:
                return separator
    return max(",;\t| ", key=lambda separator: merits[separator])
