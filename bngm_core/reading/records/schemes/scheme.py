"""What a format says about a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bngm_core.errors import Answer, InputError, listing, shown
from bngm_core.reading.layout.table import Table


@dataclass(frozen=True)
class Scheme:
    title: str = ""
    implied: Mapping[str, Any] = field(default_factory=dict)  # choices, which the user's own override
    where: Mapping[str, Any] = field(default_factory=dict)  # the rows that the format itself says to use
    unused: tuple[str, ...] = ()  # its columns of bookkeeping
    status: str | None = None  # the column that says whether a species that was sought was found
    occurrences: bool = False  # such archives hold some records without a date or a species


def require_one(table: Table, column: str | None, reason: str) -> None:
    """Ask which of a column's values to use, if rows with different ones must not be mixed."""
    if column is None or column.casefold() in map(str.casefold, table.choices.replicate or ()):
        return
    labels = table.labels(column)[0]
    found = list(labels[labels != ""].value_counts().index)
    if len(found) > 1:
        where = table.choices.where or {}
        raise InputError(
            f"{shown(column)} holds {listing(found)}, {reason}. Keep only the rows of one.",
            "where",
            [Answer(f"Only {each}", {"where": {**where, column: [each]}}) for each in found[:6]],
        )
