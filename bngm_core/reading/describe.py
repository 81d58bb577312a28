"""The table of a file's columns: the role of each and the reason for it, also where the reading fails."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import PAIRED_ROWS, ROW_BLOCK, ROW_COUNT, ROW_NUMBER, Choices, as_list
from bngm_core.reading.layout.read import open_list, open_table
from bngm_core.reading.layout.table import Table
from bngm_core.reading.read import Reading, read, sheets_of
from bngm_core.reading.records.read import read_records
from bngm_core.reading.records.records import DRIVER_LIKE, Records, Variable
from bngm_core.reading.roles import CHOICE_OF, OF_A_SPECIES, Column, Role
from bngm_core.reading.time.find import find_time
from bngm_core.runtime.errors import InputError, listing, shown

EXAMPLES, SPARKLINE = 4, 60
BY_DEFAULT = "taken for a species by default"
# What is no column of the file, and can yet be given a role.
OF_ROWS = {
    ROW_NUMBER: "can be the time, if the samples are evenly spaced",
    ROW_COUNT: "can be the value, if each row is one individual",
    ROW_BLOCK: "can be the run, if empty rows part the runs",
}
WIDE: dict[str, Any] = {"layout": "wide", "species_column": None, "value_column": None, "where": None, "replicate": ()}


def describe(source: Any, **choices: Any) -> pd.DataFrame:
    """Show how `read_series` takes each column of a file, given the same arguments. It answers where that refuses.

    Args:
        source: A path, a binary file or a DataFrame.
        **choices: Any of those of `read_series`.

    Returns:
        sheet, column, role, reason and examples. A long table's species follow its columns. Where the reading fails,
        the error is the reason of the columns at fault. The columns of a workbook's other sheets come last.

    Raises:
        InputError: If the file holds no table at all, or a choice is malformed.
    """
    return columns_table(read(source, choices))


def columns_table(reading: Reading) -> pd.DataFrame:
    found = outlined(reading)
    if isinstance(reading.series, InputError) and not found.columns and len(found.sheets) < 2:
        raise reading.series
    rows = [(found.sheet, each.name, each.role.value, each.reason, ", ".join(each.examples)) for each in found.shown]
    for other in [name for name in found.sheets if name != found.sheet][:20]:
        with suppress(InputError):  # a chart, or an empty sheet
            table = open_list(reading.sources[0], Choices(), other)
            about = Role.LEFT_OUT.value, "is on another sheet"
            rows += [(other, name, *about, ", ".join(_examples(table.sample(name)))) for name in table.names]
    return pd.DataFrame(rows, columns=["sheet", "column", "role", "reason", "examples"])


@dataclass(frozen=True)
class Outline:
    """Of the first file. Where the reading failed, `records` are those of a plainer one, if any."""

    columns: Sequence[Column] = ()
    table: Table | None = None
    records: Records | None = None
    sheets: Sequence[str] = ()
    sheet: str = ""

    @property
    def shown(self) -> list[Column]:
        return [each for each in self.columns if each.name not in OF_ROWS or each.role != Role.LEFT_OUT]


def outlined(reading: Reading) -> Outline:
    sheets = sheets_of(reading.sources[0]) if reading.sources else []
    table, records = (reading.records.table, reading.records) if reading.records else _as_far_as_possible(reading)
    if table is None:
        return Outline(sheets=sheets)
    variables = records.variables | (reading.roles.species if reading.roles else {}) if records else {}
    roles, reasons, flags = _roles(reading, table, records), _reasons(reading, table, variables), _flags(reading)
    of_rows = [name for name in OF_ROWS if name != ROW_BLOCK or table.gaps]
    columns, read_well = [], not isinstance(reading.series, InputError)
    for name in dict.fromkeys([*table.names, *variables, *roles, *of_rows]):
        role, reason = roles.get(name) or (Role.LEFT_OUT, reasons[name])
        each = variables.get(name)
        values = each.values[:: len(each.values) // SPARKLINE + 1] if each else np.zeros(0)
        values = values[np.isfinite(values)].tolist()
        examples = _examples([*table.columns[name][:20], *table.sample(name)] if name in table.columns else values)
        reason = (
            f"in doubt: {each.query.value}"
            if each and each.query and name in flags and read_well
            else flags.get(name, reason)
        )
        of = _owners(reading.choices, name, role)
        reason = f"of {listing(of)}" if of and name not in flags else reason
        like, exists = bool(each and each.doubt in DRIVER_LIKE), name in reasons or name == PAIRED_ROWS
        columns.append(Column(name, role, reason, examples, values, name in flags, like, exists, of))
    sheet = next((note.fields["sheet"] for note in table.notes if note.code == "sheet"), "".join(sheets[:1]))
    return Outline(columns, table, records, sheets, sheet)


def _as_far_as_possible(reading: Reading) -> tuple[Table | None, Records | None]:
    """Where there are no records, those of a plainer reading still show what the other columns are."""
    table = None
    with suppress(InputError, IndexError):
        table = open_table(reading.sources[0], reading.choices, reading.companions.samples)
    with suppress(InputError, IndexError):
        table = table or open_list(reading.sources[0], Choices(), reading.choices.sheet)
    for plainer in (WIDE, WIDE | {"time": [ROW_NUMBER]}) if table else ():
        with suppress(InputError):
            assert table
            return table, read_records(replace(table, choices=replace(reading.choices, **plainer)))
    return table, None


def _roles(reading: Reading, table: Table, records: Records | None) -> dict[str, tuple[Role, str]]:
    """Of the columns and variables that are used."""
    choices, variables = reading.choices, records.variables if records else {}
    found: dict[Role, Any] = {}
    if reading.records and records:
        shape = records.shape
        value = ROW_COUNT if shape.kind == "individuals" else shape.value
        found = {Role.TIME: records.time_columns, Role.NAME: shape.species, Role.VALUE: value}
        found[Role.RUN] = records.implied.get("replicate")
    else:
        with suppress(InputError):
            found[Role.TIME] = find_time(table, [])
    likely = [name for name, each in variables.items() if not each.doubt]
    found[Role.SPECIES] = list(reading.roles.species) if reading.roles else likely
    spelling = {name.casefold(): name for name in (*table.names, *variables)}
    roles: dict[str, tuple[Role, str]] = {}
    for role, choice in CHOICE_OF.items():
        chosen = getattr(choices, choice)
        chosen = list(chosen.values()) if chosen and role in OF_A_SPECIES else chosen
        if role == Role.SPECIES and reading.roles:
            names = found[role]  # with `top`, not all of those chosen are kept
        else:
            names = found.get(role) if chosen is None else chosen
        reason = "chosen" if chosen else BY_DEFAULT if role == Role.SPECIES else "detected"
        for name in as_list(names or []):
            known = name in table.columns or name in variables
            roles.setdefault(name if known else spelling.get(name.casefold(), name), (role, reason))
    return roles


def _owners(choices: Choices, column: str, role: Role) -> list[str]:
    owners = getattr(choices, CHOICE_OF[role]) if role in OF_A_SPECIES else {}
    return [species for species, own in owners.items() if own.casefold() == column.casefold()]


def _reasons(reading: Reading, table: Table, variables: dict[str, Variable]) -> dict[str, str]:
    """Why each would be left out."""
    reasons = OF_ROWS | {
        name: "is no measurement" if name in table.numeric else "holds no numbers" for name in table.names
    }
    doubts = reading.roles.left_out if reading.roles else {}
    for name, each in variables.items():
        doubt = doubts.get(name) or each.doubt
        reasons[name] = doubt.value if doubt else "is not among the chosen species"
    for name, each in variables.items():
        reasons |= dict.fromkeys(each.parts, f"is added up in {shown(name)}")
    for name, kept in (reading.choices.where or {}).items():
        reasons[table.find(name) or name] = f"keeps the rows with {listing(as_list(kept), 4)}"
    return reasons


def _flags(reading: Reading) -> dict[str, str]:
    """The error, or else the first question, on each column that has one."""
    if isinstance(reading.series, InputError):
        return dict.fromkeys(reading.series.columns, str(reading.series))
    flags: dict[str, str] = {}
    for note in reversed(reading.series.notes):
        if note.kind == "warning" and note.answers:
            about = note.fields.get("names") or note.fields.get("columns") or note.fields.get("column") or []
            flags |= dict.fromkeys(as_list(about), note.text)
    return flags


def _examples(cells: list[Any]) -> list[str]:
    """The first few that differ, without the many decimals that programs write."""
    texts = (re.sub(r"^(-?\d*\.0*\d{3})\d{2,}$", r"\1…", label(cell)) for cell in dict.fromkeys(cells))
    return [text.removesuffix(" 00:00:00")[:30] for text in islice(filter(None, texts), EXAMPLES)]
