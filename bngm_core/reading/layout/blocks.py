"""Tables that are laid out for the eye: labels written once for many rows, and blocks set side by side."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_value, label
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.together import stacked
from bngm_core.reading.names import WORDS, has, names_period, names_run, names_time, unit_named, words
from bngm_core.runtime.errors import InputError, Note, listing


def _written_once(cells: Array) -> bool:
    blank = cells == ""
    if blank[0] or blank.mean() < 0.4 or not (blank[:-1] & ~blank[1:]).any():
        return False
    written = cells[~blank]
    return not (written[1:] == written[:-1]).any()


def _holds_labels(table: Table, name: str) -> bool:
    choices = table.choices
    if choices.names_variable(name):
        return False
    if name.casefold() in map(str.casefold, (*choices.apart, *(choices.time or ()))):
        return True
    if name in table.numeric:  # "Rain days" or "Run" with blanks is a sparse measurement, and must stay so
        return names_time(name) and len(words(name)) == 1 and name.lower() not in ("days", "weeks", "hours", "minutes")
    return names_run(name) or names_period(name) or has(name, "species")


def fill_down(table: Table) -> Table:
    """A label in a merged cell, or above blank ones, holds for the rows below it."""
    done = {}
    for name, cells in table.columns.items():
        if not _holds_labels(table, name) or not (cells == "").any():
            continue
        # A label may stand on a row without values, below the first.
        at = table.positions[name]
        alone = {k: row[at] for k, row in table.passed.items() if k >= table.index[0] - 1 and row[at] not in ("", name)}
        order = np.argsort([*table.index, *alone])
        column = np.array([*cells, *alone.values()], object)[order]
        if _written_once(column):
            written = np.maximum.accumulate(np.where(column != "", np.arange(len(column)), 0))
            done[name] = column[written][order < table.size]
    text = f"Blank cells of {listing(done)} were filled from the one above them."
    note = Note("changed", text, "filled_down", {"columns": list(done)})
    return replace(table, columns=table.columns | done, notes=(*table.notes, note)) if done else table


def _own_times(table: Table) -> list[str]:
    """Columns such as vole_time and weasel_time: times of one kind, each beside its own values."""

    def kind(name: str) -> set[str]:
        return set(words(name)) & (WORDS["any_time"] | {"t"})

    def qualifies_a_neighbour(name: str) -> bool:
        own, at = set(words(name)) - kind(name), table.names.index(name)
        return any(own & set(words(other)) for other in table.names[max(at - 1, 0) : at + 2] if other != name)

    timed = [name for name in table.names if kind(name) and table.share(name, is_value) > 0.9]
    # A number or a neighbour's name must say whose time it is: "Degree days" and "Hatch date" are no one's.
    timed = [name for name in timed if not set(words(name)) - kind(name) or qualifies_a_neighbour(name)]
    timed = [name for name in timed if name not in table.numeric or table.is_ordered(name)]
    timed = [name for name in timed if not table.choices.names_variable(name)]
    places = [table.names.index(name) for name in timed]
    between = [table.names[start + 1 : stop] for start, stop in pairwise(places)]
    if not between or not all(any(name in table.numeric for name in names) for names in between):
        return []
    if len({frozenset(kind(name)) for name in timed}) == 1:
        return timed
    if all(map(qualifies_a_neighbour, timed)) and len(set(map(unit_named, timed))) > 1:
        raise InputError(f"{listing(timed)} count time differently. Give them one unit and one name.")
    return []


def _twins(table: Table) -> dict[str, str]:
    """For each column that does the job of an earlier one, that one."""
    twins = {name: re.sub(r" \([A-Z]+\)$", "", name) for name in table.names}
    twins = {name: first for name, first in twins.items() if first != name and first in table.columns}
    if any(map(names_time, twins.values())):
        return twins
    own = _own_times(table)
    return twins | dict.fromkeys(own[1:], own[0]) if own else twins


def stack_blocks(table: Table) -> Table:
    """Blocks that each have their own column of times go below one another, so that each keeps its times."""
    names, cells, twins = table.names, table.columns, _twins(table)
    time = next((name for name in names if name in twins.values() and (names_time(name) or "t" in words(name))), "")
    before = names[: names.index(time)] if time else []
    # Blocks that each name their site hold the same species; other blocks hold different ones.
    sited = any(first in before for first in twins.values())
    twins = {name: first for name, first in twins.items() if first == time or names_time(first) or sited}
    alike = all([*map(label, cells[name])] == [*map(label, cells[first])] for name, first in twins.items())
    unused = table.choices.time and time.casefold() not in map(str.casefold, table.choices.time)
    if alike or unused or time not in twins.values():
        return table
    opening = next(name for name in names if name in twins.values())
    starts = [0, *(names.index(name) for name, first in twins.items() if first == opening), len(names)]
    if names[-1] in twins and not sited:  # each time stands after its values
        starts = [0, names.index(opening) + 1, *(start + 1 for start in starts[1:-1])]
    blocks = [names[start:stop] for start, stop in pairwise(starts)]
    # What stands before the first column of times, such as a site, belongs to all blocks.
    shared = [name for name in names[: names.index(opening)] if name not in table.numeric or names_run(name)]
    parts = [{twins.get(name, name): name for name in shared + block} for block in blocks]
    if any(len(part) < len({*shared, *block}) for part, block in zip(parts, blocks, strict=True)):
        return table
    times = listing([time, *(name for name, first in twins.items() if first == time)])
    note = Note("read", f"{len(blocks)} blocks stand side by side, each with its own time: {times}.", "blocks")
    return replace(stacked(table, parts), notes=(*table.notes, note), blocks=True)
