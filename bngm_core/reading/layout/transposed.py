"""Tables with the times, or the samples, across the top."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from bngm_core.reading.cells.numbers import is_missing, is_number, is_value, is_word, label, readings
from bngm_core.reading.cells.source import Cells
from bngm_core.reading.layout.blocks import fill_down
from bngm_core.reading.layout.header import filled, split_header
from bngm_core.reading.layout.samples import has_names, overlap, sample_names
from bngm_core.reading.layout.sheet import Sheet, build_table, check_widths, name_columns, time_name, with_row_names
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import lineages
from bngm_core.reading.layout.together import stacked
from bngm_core.reading.names import has, matches, names_time
from bngm_core.runtime.errors import Answer, InputError, Note, listing, shown

SAMPLE = "Sample"
SUMS = {"total", "totals", "sum", "size", "confidence", "ncbi_tax_id"}


def read_labelled(sheet: Sheet) -> Table | None:
    """With several columns of labels, such as site and species. It is made a long table."""
    cells, choices, wide = sheet.cells, sheet.choices, sheet.wide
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
    # The first row may as well be a record of a table that has no header, unless its numbers alone keep rising.
    rising = [_rises([row[k] for k in times if k < len(row)]) for _, row in wide[:20]]
    named = time == "Year" or any(has(name, "species") for name in names)
    if choices.layout is None and not (named or (rising[0] and np.mean(rising[1:]) < 0.5)):
        return None
    body = [k for k in sheet.below(top) if cells.row(k)[1] != header and any(map(is_value, cells.grid[k, times[0] :]))]
    if not body or any(names_time(name) or name in (choices.time or ()) for name in names):
        return None  # the numbers across the top are ages, depths or replicates
    notes = [Note("read", "The table is transposed: each column after the labels is a time.", "transposed")]
    titles = check_widths([label(cell) for cell in header], cells, body, notes)
    positions = {name: k for name, k in name_columns(titles, cells, body, notes).items() if k <= times[-1]}
    table = fill_down(build_table(sheet, positions, body, [top], notes))
    shared = {name: name for name, k in positions.items() if k in leading}
    value = "Value" if "Value" not in shared else "Abundance"
    table = stacked(table, [shared | {value: name} for name, k in positions.items() if k in times])
    across = table.gathered[value][:, 1]
    columns = table.columns | {time: np.array(header, object)[across]}
    gathered = table.gathered | {time: np.column_stack([np.full(table.size, top), across])}
    return replace(table, columns=columns, gathered=gathered, values=value)


def _rises(cells: list[Any]) -> bool:
    return bool((np.diff(np.array([readings(label(cell))[0] for cell in cells], float)) > 0).all())


def _turned(sheet: Sheet, rows: list[int]) -> Sheet:
    """These rows as columns. The others are blank."""
    grid = sheet.cells.grid.T.copy(order="F")
    grid[:, np.setdiff1d(np.arange(grid.shape[1]), rows)] = ""
    notes = list(sheet.cells.notes)
    if left := sorted(set(sheet.cells.rows) - set(rows)):
        text = f"Not part of the table (titles, notes or totals): rows {listing(np.add(left, 1), quote=False)}."
        notes.append(Note("read", text, "skipped"))
    return Sheet(Cells(grid, np.full(len(grid), grid.shape[1]), notes), sheet.choices, transposed=True)


def read_transposed(sheet: Sheet) -> Table | None:
    """With a row for each variable, its name first."""
    layout = sheet.choices.layout
    if not (layout == "transposed" or (layout is None and _runs_across(sheet))):
        return None
    notes = [Note("read", "The table is transposed: each row is a variable.", "transposed")]
    kept = sheet.below(sheet.wide[0][0] - 1 if sheet.wide and sheet.cells.separator == " " else -1)
    sheet = _turned(sheet, kept)
    header, body = split_header(sheet.cells, sheet.choices.header_row)
    names, first = ([label(cell) for cell in header[1]], header[0]) if header else (None, -1)
    if names and not names_time(name := names[kept[0]]) and (has(name, "species") or matches(name, "feature")):
        names[kept[0]] = time_name(sheet.cells.grid[body, kept[0]].tolist())  # the corner names the rows, not the times
    return build_table(sheet, name_columns(names, sheet.cells, body, notes), body, [first], notes)


def _runs_across(sheet: Sheet) -> bool:
    """Is there a distinct name at the start of each row, and no row of names above them?"""
    wide = [row for _, row in sheet.wide]
    if len(wide) < 2:
        return False
    above = [row for k, row in sheet.cells.head if k == sheet.wide[0][0] - 1]
    if above and sheet.cells.separator and len(above[0]) == len(wide[0]) - 1 and all(map(is_word, above[0])):
        return False  # R writes no name over its row names
    first = min(next(k for k, cell in enumerate(row) if cell != "") for row in wide)
    starts = [row[first] for row in wide]
    across = sum(map(is_value, wide[0][first + 1 :])) >= 0.8 * (filled(wide[0]) - 1)
    return across and all(map(is_word, starts[1:])) and len(set(starts)) == len(starts)


def read_features(sheet: Sheet) -> Table | None:
    """A row for each taxon and a column for each sample, whose times are in another table."""
    cells, chosen = sheet.cells, sheet.choices.header_row
    tops = [each for each in cells.head if each[0] == chosen - 1] if chosen else sheet.wide
    if sheet.choices.layout in ("wide", "long") or not tops:
        return None
    top, header = tops[0][0], [label(cell) for cell in tops[0][1]]
    # A corner such as "OTU" also heads tables whose rows are records, each with its time.
    corner = matches(header[0], "feature") and not header[0][-1].isdigit()  # ASV1 is a taxon
    if not (corner or sheet.samples):
        return None
    body = [k for k in sheet.below(top) if label(cells.grid[k, 0]).lower() not in SUMS]
    if not body:
        return None
    header = with_row_names(header, cells, body)
    described = (keys for each in sheet.samples for keys in sample_names(each).values())
    start = int(not any(overlap(header[:1], keys) for keys in described))  # 0 if the taxa are named further right
    across = [k for k in range(start, len(header)) if header[k].lower() not in {"", *SUMS}]
    across = [k for k in across if _is_numeric(cells.grid[body[:20], k].tolist())]
    names = [header[k] for k in across]
    listed = corner and len(across) > 3 and len(set(cells.grid[body, 0].tolist())) > 0.9 * len(body)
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
    in_order = any(not has_names(each) and each.size == len(across) != len(body) for each in sheet.samples)
    return _of_taxa(sheet, top, header, body, across) if named or listed or in_order else None


def _is_numeric(cells: list[Any]) -> bool:
    return sum(map(is_number, cells)) > sum(not is_missing(cell) for cell in cells) / 2


def _are_times(names: list[str]) -> bool:
    """Not so 1, 2, 3 and on, which number the samples of all subjects."""
    return all(map(is_value, names)) and names != [str(k + 1) for k in range(len(names))]


def _of_taxa(sheet: Sheet, top: int, titles: list[str], body: list[int], across: list[int]) -> Table:
    notes, grid = list[Note](), sheet.cells.grid
    check_widths(titles, sheet.cells, body, notes)
    labelling = sorted(set(range(len(titles))) - set(across))
    # R numbers the rows in a first column without a title.
    first = int(not titles[0] and 1 in labelling and not any(map(is_word, grid[body, 0])))
    if 0 in across:
        if not labelling:
            raise InputError("Every column is a sample, so the taxa have no names. Add a first column of names.")
        first = labelling[0]
    taxa = _leaves(_distinct_names(grid[body, first], body, notes), notes)
    rows = list(taxa.values())
    turned = _turned(sheet, [top, *body])
    turned.cells.grid[: len(titles), top] = titles
    table = build_table(turned, {SAMPLE: top} | taxa, across, labelling, notes)
    return replace(table, taxa=lineages(list(taxa), {titles[k]: grid[rows, k] for k in labelling if k != first}))


def _distinct_names(cells: Any, places: list[int], notes: list[Note]) -> dict[str, int]:
    names = [label(cell) for cell in cells]
    counts = Counter([SAMPLE, "", *names])
    if twice := [name for name in dict.fromkeys(names) if counts[name] > 1]:
        text = f"Taxa with a shared name, or none, are told apart by their row: {listing(twice)}."
        notes.append(Note("changed", text, "renamed"))
    return {
        f"{name} (row {k + 1})".strip() if counts[name] > 1 else name: k for name, k in zip(names, places, strict=True)
    }


def _leaves(taxa: dict[str, int], notes: list[Note]) -> dict[str, int]:
    """MetaPhlAn lists every clade beside its members, so that each read would be counted at each rank."""
    parents = {name.rpartition("|")[0] for name in taxa}
    if inner := [name for name in taxa if name in parents]:
        text = f"Rows that add up the clades below them, such as {shown(inner[0])}, were left out."
        notes.append(Note("changed", text, "nested_clades"))
    return {name: k for name, k in taxa.items() if name not in parents}
