"""Files that were uploaded together: which is the table of abundances, and what are the others?"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bngm_core.reading.cells.source import file_name
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout.read import open_list, open_table
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import lineages
from bngm_core.reading.names import names_run
from bngm_core.reading.records.companions import event_columns
from bngm_core.reading.records.dilutions import dilution_columns
from bngm_core.reading.time.read import read_times
from bngm_core.runtime.errors import InputError


def sort_files(sources: Sequence[Any]) -> dict[str, Any]:
    """The names of those that go with the data, by their choice. The rest are the data, or replicates of them."""
    named = {file_name(source): source for source in sources}
    if not 1 < len(named) == len(sources):
        return {}
    try:
        tables = {name: open_list(source, Choices()) for name, source in named.items()}
    except InputError:
        return {}
    roles: dict[str, Any] = {}
    for role, fits in (("events", _lists_events), ("dilutions", _lists_dilutions), ("taxonomy_file", _lists_taxa)):
        if len(found := [name for name, table in tables.items() if fits(table)]) == 1:
            roles[role] = found[0]
    rest = sorted(
        set(named) - set(roles.values()), key=lambda name: (-tables[name].size * len(tables[name].names), name)
    )
    # The table of abundances is nearly always the largest, and has no times of its own.
    for main in rest[:2] if len(rest) > 1 else ():
        others = [name for name in named if name in rest and name != main]
        if any(tables[name].names == tables[main].names for name in others):
            break
        with suppress(InputError):
            joined = open_table(named[main], Choices(), [named[name] for name in others])
            if _is_timed_from_outside(joined):
                return roles | {"sample_file": others}
    return roles if rest else {}


def _is_timed_from_outside(table: Table) -> bool:
    try:
        return any(name in table.joined for name in read_times(table, None).columns)
    except InputError:
        return bool(table.taxa)  # the user will be asked for the time


def _lists_events(table: Table) -> bool:
    return len(event_columns(table)) == 3 and len(table.numeric) <= 4


def _lists_dilutions(table: Table) -> bool:
    columns = dilution_columns(table) or ()
    return bool(columns) and all(names_run(name) for name in table.numeric if name not in columns)


def _lists_taxa(table: Table) -> bool:
    if len(table.numeric) > 1 or len(table.names) < 2 or table.distinct(table.names[0]) < table.size:
        return False
    taxa = list(map(str, table.columns[table.names[0]]))
    found = lineages(taxa, {name: table.columns[name] for name in table.names[1:]})
    return sum(len(lineage) > 2 for lineage in found.values()) > len(taxa) / 2
