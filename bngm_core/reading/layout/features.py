"""A feature table: a row for each taxon and a column for each sample, whose times are in another table."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.errors import Answer, InputError, Note, listing, shown
from bngm_core.reading.cells.numbers import is_missing, is_number, is_value, is_word, label
from bngm_core.reading.layout.header import Row, filled, is_comment
from bngm_core.reading.layout.samples import has_names, overlap, sample_names
from bngm_core.reading.layout.sheet import Sheet, check_widths, with_row_names
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import lineages
from bngm_core.reading.names import names_feature

SAMPLE = "Sample"
SUMS = {"total", "totals", "sum", "size", "confidence", "ncbi_tax_id"}


def read(sheet: Sheet) -> Table | None:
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
    across = [
        k for k in range(start, len(header)) if header[k] and header[k].lower() not in SUMS and _is_numeric(body, k)
    ]
    names = [header[k] for k in across]
    # A corner such as "OTU" also heads tables whose rows are records, each with its time.
    corner = names_feature(header[0]) and not header[0][-1].isdigit()  # ASV1 is a taxon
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
    return [
        f"{name} (row {k + 1})".strip() if counts[name] > 1 else name for name, k in zip(names, places, strict=True)
    ]


def _leaves(taxa: list[str], notes: list[Note]) -> list[int]:
    """MetaPhlAn lists every clade beside its members, so that each read would be counted at each rank."""
    parents = {name.rpartition("|")[0] for name in taxa}
    if inner := [name for name in taxa if name in parents]:
        text = f"Rows that add up the clades below them, such as {shown(inner[0])}, were left out."
        notes.append(Note("changed", text, "nested_clades"))
    return [k for k, name in enumerate(taxa) if name not in parents]
