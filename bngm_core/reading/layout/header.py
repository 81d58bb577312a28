"""Telling a table's row of names, and its body, from the titles, notes and totals around them."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from bngm_core.reading.cells.numbers import is_date, is_missing, is_value, is_word, label
from bngm_core.reading.cells.source import Cells, Row
from bngm_core.reading.names import WORDS, matches, names_only_time, names_time, words
from bngm_core.runtime.errors import InputError

SUMMARY = re.compile(rf"({'|'.join(sorted(WORDS['summary']))})\b.{{0,26}}", re.I)
UNIT = re.compile(r"[(\[].*|.*[)\]]|.*[/%°^].*|-+|=+|" + "|".join(map(re.escape, WORDS["unit"])), re.I)
R_YEAR = re.compile(r"X(1[6-9]|20)\d\d(\.\d\d\.\d\d)?", re.I)
BROKEN_FORMULA = re.compile(r"#[A-Z/0]+[!?]")


def filled(row: Sequence[Any]) -> int:
    return sum(cell != "" for cell in row)


def is_comment(row: Sequence[Any]) -> bool:
    marked = isinstance(row[0], str) and row[0].startswith(("#", "//"))
    return marked and not is_missing(row[0]) and not BROKEN_FORMULA.fullmatch(row[0])


def restore(cells: Cells) -> None:
    """Undo what programs do to a row of names: the # of "#OTU ID", and the X that R puts before a year."""
    for row in cells.grid[:50]:
        name = row[0].lstrip("# ") if filled(row) > 1 and is_comment(row) else ""
        if name and (matches(name, "feature") or matches(name, "sample")) and cells.separator != " ":
            row[0] = name
            return
        years = [k for k, cell in enumerate(row) if isinstance(cell, str) and R_YEAR.fullmatch(cell)]
        if len(years) >= 5 and not any(names_only_time(str(cell)) for cell in row):
            row[years] = [cell[1:] for cell in row[years]]
            return


def split_header(cells: Cells, header_row: int | None) -> tuple[Row | None, list[int]]:
    """The row of names, and the places of the rows that hold records."""
    rows, grid = cells.head, cells.grid
    if not any(is_value(cell) for _, row in rows for cell in row):
        raise InputError(
            "No table of numbers was found. The file needs a column of times and a column for each species; "
            "if it has them, choose the separator or the sheet.", "separator",
        )  # fmt: skip
    sample = [row for _, row in rows[:400] if not is_comment(row)]
    columns = list(zip_longest(*sample, fillvalue=""))
    counts = [(sum(map(is_value, column)), sum(map(is_word, column[len(column) // 4 :]))) for column in columns]
    valued = [k for k, (values, words) in enumerate(counts) if values > words]

    dated = {k for k in valued if sum(map(is_date, columns[k])) > counts[k][0] / 2}

    def tally(row: list[Any], test: Any) -> int:
        # Among dates, "Okt 01" is a date in another language and no heading.
        cells = [1 if k in dated and re.search(r"[-/. ]\d\d$", str(row[k])) else row[k] for k in valued if k < len(row)]
        return sum(map(test, cells))

    def is_record(row: list[Any]) -> bool:
        return not is_comment(row) and tally(row, is_value) > tally(row, is_word)

    if header_row is None:
        start = next((k for k in range(len(rows)) if all(is_record(row) for _, row in rows[k : k + 3])), len(rows))
        above = [each for each in rows[:start] if tally(each[1], is_word) and tally(each[1], bool) >= len(valued) / 2]
        width = max((len(row) for _, row in rows[start : start + 20]), default=0)
        above = [
            (k, _uncomment(row, width))
            for k, row in above
            if not is_comment(row) or (k == rows[start - 1][0] and len(_uncomment(row, width)) == width)
        ]
        # A header has a distinct name over most columns, where a title has one cell and a row of units repeats itself.
        above = [(k, row) for k, row in above if filled(row) > 1 or width == 1]
        body_start = rows[min(start, len(rows) - 1)][0]
        lead, spaced = min(valued, default=0), cells.separator == " "
        header = max(above, key=lambda each: _header_merit(each, width, body_start, lead, spaced), default=None)
        if header is None and start < len(rows) and tally(rows[start][1], is_word):
            header = rows[start]
        first = header[0] + 1 if header else rows[start][0] if start < len(rows) else 0
        # A table that was sorted as a whole may have its names below the records.
        last = cells.row(cells.rows[-1])
        if header is None and len(last[1]) == width and all(map(is_word, last[1])) and not is_comment(last[1]):
            header = last
    else:
        header = cells.row(header_row - 1) if header_row - 1 in cells.rows else None
        first = header_row
        if header is None and header_row:
            raise InputError(f"Row {header_row} is empty. Choose the row that holds the column names.", "header_row")

    names = header[1] if header else None
    repeats = (grid == grid[header[0]]).all(axis=1) if header else np.zeros(len(grid), bool)
    body = [k for k in cells.rows if k >= first and not repeats[k]]
    # Most rows have a plain number in the fullest column, and need no closer look.
    fullest = max(valued, key=lambda k: (k not in dated, counts[k][0]), default=0)
    plain = np.strings.isdecimal(np.strings.replace(grid[:, fullest].astype("U20"), ".", "", 1))
    plain &= ~np.isin(grid[:, 0].astype("U1"), ["#", "/"])
    body = [k for k in body if plain[k] or _is_record(grid[k], valued)]
    while body and not any(map(is_value, grid[body[0]])):
        body.pop(0)
    timing = [k for k, name in enumerate(names or ()) if names_time(str(name))]
    while len(body) > 1 and _is_footer(cells, body, valued, timing):
        body.pop()
    if not body:
        raise InputError("No rows of numbers follow the column names. Check the header row.", "header_row")
    return header, body


def _uncomment(row: list[Any], width: int) -> list[Any]:
    if not is_comment(row) or (row[0].startswith("# of ") and len(row) == width):
        return row
    return row[1:] if row[0] == "#" and len(row) > width else [row[0].lstrip("#/ "), *row[1:]]


def _header_merit(candidate: Row, width: int, body_start: int, lead: int, spaced: bool) -> tuple[int, ...]:
    """`lead` is the first column of values, most often the time. With `spaced`, a title has a cell for each word."""
    place, row = candidate
    names = {cell for cell in row[:width] if cell != "" and not re.fullmatch(r"[(\[].*[)\]]", str(cell))}
    fits = len(row) <= width + 1 and len(names) > width / 2
    near = body_start - place <= 2
    if spaced:  # the last line of words, unless it gives units
        units = sum(bool(UNIT.fullmatch(str(cell))) for cell in row) > len(row) / 2
        return fits and len(row) >= width - 1, not units, place
    timed = lead < len(row) and names_only_time(str(row[lead])) and not UNIT.fullmatch(str(row[lead]))
    return fits, len(names) + near, timed, -place if near else place


def _is_record(row: Any, valued: list[int]) -> bool:
    """Words in several numeric columns are a record gone wrong, to be reported; a single phrase is a heading."""
    return not is_comment(row) and (any(map(is_value, row)) or sum(map(is_word, row[valued])) > 1)


def _is_footer(cells: Cells, body: list[int], valued: list[int], timing: list[int]) -> bool:
    """Of the last row of the body. `timing` are the columns that are named like time."""
    place, row = cells.row(body[-1])
    lead = next(k for k, cell in enumerate(row) if cell != "")
    if not any(map(is_value, row)):
        return True
    if not is_word(row[lead]):
        return False
    out_of_place = lead in valued
    if SUMMARY.fullmatch(label(row[lead])):
        # Among labels, a word such as Total that is on no other row. N and SE are likelier sites.
        alone = len(words(label(row[lead]))[0]) > 2 and not (cells.grid[body[:-1], lead] == row[lead]).any()
        return out_of_place or alone or any(row[k] == "" for k in valued[:1] if k < len(row))
    if sum(map(is_value, row)) > 1 and any(is_value(row[k]) for k in timing if k < len(row)):
        return False
    # A note is set apart by a blank row, or is a phrase where a number belongs. "2012 (provisional)" is neither.
    phrase = re.search(r"[^\W\d]{4}", label(row[lead])) and not label(row[lead])[0].isdigit()
    return out_of_place and (place > body[-2] + 1 or bool(phrase))


def joined_header(header: Row, cells: Cells, body: list[int]) -> tuple[list[str], int] | None:
    """Names that take two rows, as where one is merged over several columns; and the other row's place."""
    by_place, place = dict(cells.head), header[0]
    width = cells.widths[body[:50]].max()
    used = np.flatnonzero((cells.grid[body[:50]] != "").mean(axis=0) > 0.5).tolist()
    for other in (place + 1, place - 1):
        row = by_place.get(other, [])
        is_names = filled(row) > 1 and not is_comment(row) and not any(map(is_value, row))
        if place not in by_place or other >= body[0] or not is_names:
            continue
        pair = (by_place[k] for k in sorted((place, other)))
        upper, lower = ([label(cell) for cell in [*each, *[""] * width][:width]] for each in pair)
        names, own = [lower[k] for k in used], upper if other > place else lower
        gaps = [k for k in used if not own[k]]
        # A title above names that stand well on their own is no part of them.
        incomplete = gaps or (other < place and len(set(names)) < len(names))
        if not (incomplete and all(upper[k] or lower[k] for k in used)):
            continue
        spans = [k for k in used if lower[k] and not upper[k] and any(upper[:k])]
        if not spans or (other < place and len(set(names)) == len(names)):
            return [mine or above or below for mine, above, below in zip(own, upper, lower, strict=True)], other
        for k in spans:
            upper[k] = next(name for name in upper[k::-1] if name)
        # A time keeps its bare name, by which blocks are known; so does a name that is distinct in the usual row.
        distinct = {name for name in names if other < place and names.count(name) == 1}
        bare = [name in distinct or (names_time(name) and len(words(name)) == 1) for name in lower]
        return [f"{'' if bare[k] else upper[k]} {lower[k]}".strip() for k in range(width)], other
    return None
