"""What a cell holds, and columns of cells as numbers."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.names import WORDS
from bngm_core.runtime.errors import Answer, InputError, Note, counted, shown

MISSING, BELOW_LIMIT = WORDS["missing"] | {""}, WORDS["below_limit"]
LARGEST = 1e100
MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"

_GROUPED = r"[1-9]\d{{0,2}}(?:{}\d{{3}})+"
_SPACED = _GROUPED.format("[ '’\u00a0\u202f\u2009]")
_POINT = re.compile(rf"[+-]?(?:(?:\d+|{_GROUPED.format(',')}|{_SPACED})(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_COMMA = re.compile(rf"[+-]?(?:(?:\d+|{_GROUPED.format('[.]')}|{_SPACED})(?:,\d+)?|,\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_DATE = re.compile(
    rf"\d{{1,4}}[-/.] ?\d{{1,2}}[-/.] ?\d{{1,4}}\.?([ T,_].*|/\d.*|Z)?|\d{{4}}[-/]\d\d?|\d\d?[-/]\d{{4}}"
    rf"|\d{{4}}[-/ ]({MONTHS})[a-z]{{0,6}}"
    rf"|(\w+,? )?(\d{{1,4}}(st|nd|rd|th)?\.?[-/ ]?)?({MONTHS})[a-z]{{0,6}}\.?[-/ ]?\d[\dsthnrd,.:/ -]*([ap]m)?"
    r"( ?(z|[a-z]{2,3}[tc])?([-+][\d:]+)?( \d{4})?)",
    re.IGNORECASE | re.ASCII,
)


def _bare(text: str) -> str:
    return text.replace("−", "-").lstrip("<≤= " if text[:1] in "<≤" else "").removesuffix("%").strip()


def readings(text: str) -> tuple[float | None, float | None]:
    """The number that a text spells with a decimal point, and with a decimal comma."""
    text = _bare(text)
    point = float(re.sub(r"[^\d.eE+-]", "", text)) if _POINT.fullmatch(text) else None
    comma = float(re.sub(r"[^\d,eE+-]", "", text).replace(",", ".")) if _COMMA.fullmatch(text) else None
    return point, comma


def with_plain_digits(text: str) -> str:
    """A number or a date in full-width or other digits, as ASCII. Any other text stays as it is."""
    if text.isascii() or not re.search(r"\d", text):
        return text
    plain = re.sub("[\uff01-\uff5e]", lambda found: unicodedata.normalize("NFKC", found[0]), text)
    plain = re.sub(r"\d", lambda found: str(int(found[0])), plain)
    plain = re.sub(r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", r"\1-\2-\3", plain)
    plain = re.sub(r"^(\d{4})[年년] ?(\d\d?)[月월]$", r"\1-\2", plain)
    return plain if is_value(plain) or re.fullmatch(r"[\d:]+", plain) else text


def plain_cell(cell: Any) -> Any:
    """A cell of a workbook or a DataFrame as trimmed text, a number or a date."""
    if isinstance(cell, pd.Period):
        return cell.to_timestamp()
    if isinstance(cell, datetime.timedelta):  # as a spreadsheet shows it, in hours that go on past 24
        minutes, seconds = divmod(abs(round(cell.total_seconds())), 60)
        return f"{'-' if cell.days < 0 else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return with_plain_digits(str(cell).strip()) if isinstance(cell, str) or not is_value(cell) else cell


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        if cell.isdigit() and cell.isascii():
            return True
        bare = _bare(cell)
        return bool(_POINT.fullmatch(bare) or _COMMA.fullmatch(bare)) or cell.lower() in BELOW_LIMIT
    return isinstance(cell, int | float | np.number) and cell == cell


def is_date(cell: Any) -> bool:
    return bool(_DATE.fullmatch(cell[:80])) if isinstance(cell, str) else isinstance(cell, datetime.date)


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_date(cell)


def is_missing(cell: Any) -> bool:
    return cell.lower() in MISSING if isinstance(cell, str) else cell is None or bool(cell != cell)


def is_word(cell: Any) -> bool:
    return not is_missing(cell) and not is_value(cell)


def label(cell: Any) -> str:
    """A cell as a name. A workbook stores the label 3 as 3.0."""
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.15g}"
    return " ".join(str(cell).split())


def marks_proven(cells: Iterable[Any]) -> Counter[str]:
    """For each decimal mark, how many cells can be read in that way only."""
    marked = (_bare(cell) for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell))
    pairs = ((bool(_POINT.fullmatch(text)), bool(_COMMA.fullmatch(text))) for text in marked)
    return Counter("." if point else "," for point, comma in pairs if point != comma)


@dataclass(frozen=True)
class Numbers:
    values: Array  # NaN where missing; 0 where below a limit
    limits: Array  # the limit in a cell such as "<0.01", else NaN
    notes: list[Note]
    problem: InputError | None  # raised only if the column is used
    word: int | None = None  # the position of the problem, if it is a cell that holds no number


@dataclass(frozen=True)
class Spelling:
    """How the table writes its numbers."""

    decimal: str | None
    proven: Counter[str]
    missing: Sequence[str]

    @property
    def codes(self) -> list[float]:
        """The user's codes for missing that are numbers."""
        return [number for code in self.missing for number in readings(code) if number is not None]

    def is_code(self, cell: Any) -> bool:
        return is_missing(cell) or any(label(cell).casefold() == code.casefold() for code in self.missing)

    def mark(self, texts: Sequence[str]) -> str | None:
        """The mark that settles a cell such as 1,234, or None if the user must say."""
        if self.decimal:
            return self.decimal
        proven = marks_proven(texts) or self.proven
        if len(proven) == 2:
            # A few slips do not put the usual mark in doubt, but they leave 1,234 among 1.5 and 0,047 open.
            (usual, often), (other, seldom) = proven.most_common()
            doubtful = any(re.fullmatch(rf"[1-9]\d{{0,2}}[{other}]\d{{3}}", text) for text in texts)
            return usual if often >= 3 * seldom and not doubtful else None
        if proven:
            return min(proven)
        # 987 beside 1.234, with no 1.5 anywhere, may well be counts with a thousands mark.
        whole = [int(text) for text in texts if re.fullmatch(r"\d{2,3}", text, re.ASCII)]
        dotted = [float(text) for text in texts if re.fullmatch(r"\d{1,3}\.\d{3}", text, re.ASCII)]
        counts = max(whole, default=0) > 3 * min(dotted, default=np.inf)
        return None if counts or any("," in text for text in texts) else "."


def plain_numbers(cells: Array, spelling: Spelling) -> Array | None:
    """A column of text that holds only plain numbers and gaps, converted at once. None for any other column."""
    if cells.dtype.kind != "T":
        return None
    marks = {spelling.decimal} if spelling.decimal else set(spelling.proven)
    filled = cells != ""
    for code in filter(spelling.is_code, set(cells[:: len(cells) // 50 + 1].tolist()) - {""}):
        filled &= cells != code
    written = cells if filled.all() else cells[filled]
    # Python would read 1_000 as a number. And 1.000 is in doubt unless the table shows its decimal mark.
    if any((np.strings.find(written, sign) >= 0).any() for sign in ("_" if marks == {"."} else "_.")):
        return None
    values = np.full(len(cells), np.nan)
    try:
        values[filled] = np.strings.replace(written, ",", ".") if marks == {","} else written
    except ValueError:
        return None
    return None if (np.abs(values) > LARGEST).any() else np.where(np.isin(values, spelling.codes), np.nan, values)


def read_numbers(cells: Array, name: str, spelling: Spelling, place: Callable[[int], str]) -> Numbers:
    """A column as numbers. `place` names the spreadsheet cell at a position in the column."""
    codes, distinct = pd.factorize(cells.astype(object), use_na_sentinel=False)
    values, limits = np.full((2, len(distinct)), np.nan)
    texts = [cell for cell in distinct if isinstance(cell, str)]
    mark = spelling.mark(texts)
    problems, commas = {}, []
    for k, cell in enumerate(distinct):
        if not isinstance(cell, str) and is_number(cell):
            values[k] = cell
        elif is_missing(cell) or (spelling.missing and spelling.is_code(cell)):
            continue
        elif mark == "." and isinstance(cell, str) and cell.isascii() and cell.replace(".", "", 1).isdigit():
            values[k] = float(cell)
        elif not is_number(cell):
            remedy = "Correct it, or add it to the codes for missing values."
            problems[k] = (f"{shown(cell)} is not a number. {remedy}", "missing")
        elif cell.lower() in BELOW_LIMIT:
            values[k] = 0.0
        else:
            point, comma = readings(cell)
            if mark is None and None not in (point, comma) and point != comma:
                problems[k] = (f"{shown(cell)} could mean {point:g} or {comma:g}. Choose the decimal mark.", "decimal")
            number = comma if point is None or (mark == "," and comma is not None) else point
            commas += [k] if number != point else []
            values[k], limits[k] = (0.0, number) if cell[0] in "<≤" else (number, np.nan)
    percent = np.array([isinstance(cell, str) and cell.endswith("%") for cell in distinct])
    bare = np.flatnonzero(~percent & (values > 0)).tolist()
    if bare and (values[percent] > 1).any() and values[bare].max() <= 1:
        remedy = "stands among percentages, and could be one or a fraction. Write the whole column in one way."
        problems[bare[0]] = (f"{shown(distinct[bare[0]])} {remedy}", "missing")
    for k in np.flatnonzero(np.abs(values) > LARGEST).tolist():
        problems[k] = (f"{shown(distinct[k])} is too large to be a measurement. Correct or clear it.", "missing")
        values[k] = np.nan
    values[np.isin(values, spelling.codes)] = np.nan

    notes, problem, word = [], None, None
    odd = np.flatnonzero(np.isin(codes, commas))
    if len(odd) and "." in spelling.proven:
        where = f"{counted(len(odd), 'value')} of {shown(name)}, the first in {place(odd[0])}"
        notes.append(Note("changed", f"A comma was read as the decimal mark in {where}.", "decimal_comma"))
    if problems:
        first = int(np.flatnonzero(np.isin(codes, list(problems)))[0])
        message, choice = problems[codes[first]]
        cell, answers = distinct[codes[first]], []
        if choice == "decimal":
            answers = [Answer(f"It is {each:g}", {choice: by}) for each, by in zip(readings(cell), ".,", strict=True)]
        elif not is_number(cell):
            word = first
            answers = [Answer(f"{shown(cell)} means missing", {choice: [*spelling.missing, label(cell)]})]
        problem = InputError(f"In {place(first)}, {message}", choice, answers, [name])
    return Numbers(values[codes], limits[codes], notes, problem, word)


def fractional(values: Array) -> Array:
    """True where a value is not whole, and not missing."""
    return np.floor(values) < values


def letters(column: int) -> str:
    """A spreadsheet's name for the column at this position."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
