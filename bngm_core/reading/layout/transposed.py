"""Tables with the times, or the samples, across the top."""

from collections import Counter
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.reading.cells.numbers import is_missing, is_number, is_value, is_word, label
from bngm_core.reading.cells.source import too_long
from bngm_core.reading.choices import MAX_ROWS
from bngm_core.reading.layout.header import Row, filled, is_comment
from bngm_core.reading.layout.samples import has_names, overlap, sample_names
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, header_and_body, time_name, with_row_names
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import lineages
from bngm_core.reading.names import has, matches, names_time
from bngm_core.runtime.errors import Answer, InputError, Note, listing, shown

SAMPLE = "Sample"
SUMS = {"total", "totals", "sum", "size", "confidence", "ncbi_tax_id"}


def read_labelled(sheet: Sheet) -> Table | None:
    """With several columns of labels, such as site and species. It is made a long table."""
    rows, cells, choices, wide = sheet.rows, sheet.cells, sheet.choices, sheet.wide
    if choices.layout not in (None, "transposed") or len(wide) < 3:
        return None
    top, header = wide[0]
    # "2012*" is a time too, to be reported and not passed over.
    times = [k for k, cell in enumerate(header) if is_value(cell) or label(cell)[:1].isdigit()]
    labels = [k for k, cell in enumerate(header) if is_word(cell) and k not in times]
    leading = [k for k in labels if times and k < times[0]]
    if len(leading) < 2 or len(times) < 5 or len(labels) > len(leading) + 2:
        return None
    names = [label(header[k]) for k in leading]
    time = time_name([header[k] for k in times])
    # Without a name to go by, the first row may as well be a record of a table that has no header.
    if choices.layout is None and time != "Year" and not any(has(name, "species") for name in names):
        return None
    below = [(k, row) for k, row in rows if k > top and row != header and not is_comment(row)]
    body = [(k, row) for k, row in below if any(map(is_value, row[times[0] :]))]
    if not body or any(names_time(name) or name in (choices.time or ()) for name in names):
        return None  # the numbers across the top are ages, depths or replicates
    if len(body) * len(times) > MAX_ROWS:
        raise too_long()
    text = "The table is transposed: each column after the labels is a time."
    notes = [*cells.notes, Note("read", text, "transposed")]
    if cells.separator:
        check_widths([label(cell) for cell in header], body, cells.separator, notes)
    padded = [(k, [*row, *[""] * (len(header) - len(row))]) for k, row in body]
    records = [(k, [*(row[j] for j in leading), header[at], row[at]]) for k, row in padded for at in times]
    table = build_table([*names, time, "Value"], records, choices, notes)
    across, (*_, time, value) = np.tile(times, len(body)), table.names
    positions = table.positions | dict(zip(table.names, leading, strict=False))
    places = {time: np.full(len(across), top), value: table.cells.index}
    gathered = {name: np.column_stack([rows, across]) for name, rows in places.items()}
    return replace(table, positions=positions, gathered=gathered, values=value, headings=(top,))


def read_transposed(sheet: Sheet) -> Table | None:
    """With a row for each variable, its name first."""
    layout = sheet.choices.layout
    if not (layout == "transposed" or (layout is None and _runs_across(sheet))):
        return None
    notes = [*sheet.cells.notes, Note("read", "The table is transposed: each row is a variable.", "transposed")]
    top = sheet.wide[0][0] if sheet.wide and sheet.cells.separator == " " else 0
    kept = {k: row for k, row in sheet.rows if k >= top and filled(row) > 1 and not is_comment(row)}
    turned = zip_longest(*(kept.get(k, []) for k in range(len(sheet.cells.rows))), fillvalue="")
    rows = [(k, list(row)) for k, row in enumerate(turned) if any(cell != "" for cell in row)]
    header, body = header_and_body(rows, sheet)
    names, first = ([label(cell) for cell in header[1]], header[0]) if header else (None, -1)
    corner = min(kept)
    if names and not names_time(name := names[corner]) and (has(name, "species") or matches(name, "feature")):
        names[corner] = time_name([row[corner] for _, row in body])  # the corner names the rows, not the times
    table = build_table(names, body, sheet.choices, notes)
    return replace(table, transposed=True, headings=(first,))


def _runs_across(sheet: Sheet) -> bool:
    """Is there a distinct name at the start of each row, and no row of names above them?"""
    wide = [row for _, row in sheet.wide]
    if len(wide) < 2:
        return False
    above = [row for k, row in sheet.rows if k == sheet.wide[0][0] - 1]
    if above and sheet.cells.separator and len(above[0]) == len(wide[0]) - 1 and all(map(is_word, above[0])):
        return False  # R writes no name over its row names
    first = min(next(k for k, cell in enumerate(row) if cell != "") for row in wide)
    starts = [row[first] for row in wide]
    across = sum(map(is_value, wide[0][first + 1 :])) >= 0.8 * (filled(wide[0]) - 1)
    return across and all(map(is_word, starts[1:])) and len(set(starts)) == len(starts)


def read_features(sheet: Sheet) -> Table | None:
    """A row for each taxon and a column for each sample, whose times are in another table."""
    if sheet.choices.layout in ("wide", "long") or (found := _header(sheet)) is None:
        return None
    top, header = found
    body = [(k, row) for k, row in sheet.rows if k > top and filled(row) > 1 and not is_comment(row)]
    body = [(k, row) for k, row in body if label(row[0]).lower() not in SUMS]
    if not body:
        return None
    header = with_row_names(header, body) if sheet.cells.separator else header
    described = (keys for each in sheet.samples for keys in sample_names(each).values())
    start = int(not any(overlap(header[:1], keys) for keys in described))  # 0 if the taxa are named further right
    across = [k for k in range(start, len(header)) if header[k].lower() not in {"", *SUMS} and _is_numeric(body, k)]
    names = [header[k] for k in across]
    # A corner such as "OTU" also heads tables whose rows are records, each with its time.
    corner = matches(header[0], "feature") and not header[0][-1].isdigit()  # ASV1 is a taxon
    listed = corner and len(across) > 3 and len({row[0] for _, row in body}) > 0.9 * len(body)
    if not sheet.samples:
        if listed and sheet.choices.layout is None and not sheet.choices.time and not _are_times(names):
            raise InputError(
                f"This is a table of taxa by sample, and the samples {listing(names, 3)} have no times. Add a file "
                "with a row for each sample that gives its time and subject.",
                "sample_file",
                [Answer("The samples' names are their times", {"layout": "transposed"})],
            )
        return None
    named = any(overlap(names, keys) >= 0.5 for each in sheet.samples for keys in sample_names(each).values())
    in_order = any(not has_names(each) and len(each.cells) == len(across) != len(body) for each in sheet.samples)
    return _turned(sheet, (top, header), body, across) if named or listed or in_order else None


def _header(sheet: Sheet) -> tuple[int, list[str]] | None:
    chosen = sheet.choices.header_row
    rows = [each for each in sheet.rows if each[0] == chosen - 1] if chosen else sheet.wide
    return (rows[0][0], [label(cell) for cell in rows[0][1]]) if rows else None


def _is_numeric(body: list[Row], column: int) -> bool:
    cells = [row[column] for _, row in body[:20] if column < len(row) and not is_missing(row[column])]
    return sum(map(is_number, cells)) > len(cells) / 2


def _are_times(names: list[str]) -> bool:
    """Not so 1, 2, 3 and on, which number the samples of all subjects."""
    return all(map(is_value, names)) and names != [str(k + 1) for k in range(len(names))]


def _turned(sheet: Sheet, header: tuple[int, list[str]], body: list[Row], across: list[int]) -> Table:
    (top, titles), notes = header, list(sheet.cells.notes)
    if sheet.cells.separator:
        check_widths(titles, body, sheet.cells.separator, notes)
    grid = np.array([[*row, *[""] * (len(titles) - len(row))][: len(titles)] for _, row in body], object)
    labelling = sorted(set(range(len(titles))) - set(across))
    # R numbers the rows in a first column without a title.
    first = int(not titles[0] and 1 in labelling and not any(map(is_word, grid[:, 0])))
    if 0 in across:
        if not labelling:
            raise InputError("Every column is a sample, so the taxa have no names. Add a first column of names.")
        first = labelling[0]
    taxa = _distinct_names(grid[:, first], [k for k, _ in body], notes)
    kept = _leaves(taxa, notes)
    cells = np.column_stack([np.array(titles, object)[across], grid[np.ix_(kept, across)].T])
    names = [taxa[k] for k in kept]
    positions = {SAMPLE: top} | {taxa[k]: body[k][0] for k in kept}
    found = lineages(names, {titles[k]: grid[kept, k] for k in labelling if k != first})
    frame = pd.DataFrame(cells, across, [SAMPLE, *names], object)
    headings = tuple(k for k in labelling if titles[k].lower() not in SUMS)
    return Table(frame, positions, sheet.choices, tuple(notes), transposed=True, headings=headings, taxa=found)


def _distinct_names(cells: Any, places: list[int], notes: list[Note]) -> list[str]:
    names = [label(cell) for cell in cells]
    counts = Counter([SAMPLE, "", *names])
    if twice := [name for name in dict.fromkeys(names) if counts[name] > 1]:
        text = f"Taxa with a shared name, or none, are told apart by their row: {listing(twice)}."
        notes.append(Note("changed", text, "renamed"))
    return [f"{name} (row {k + 1})".strip() if name in twice else name for name, k in zip(names, places, strict=True)]


def _leaves(taxa: list[str], notes: list[Note]) -> list[int]:
    """MetaPhlAn lists every clade beside its members, so that each read would be counted at each rank."""
    parents = {name.rpartition("|")[0] for name in taxa}
    if inner := [name for name in taxa if name in parents]:
        text = f"Rows that add up the clades below them, such as {shown(inner[0])}, were left out."
        notes.append(Note("changed", text, "nested_clades"))
    return [k for k, name in enumerate(taxa) if name not in parents]
