"""What this stage yields."""

from dataclasses import dataclass
from typing import Any

from bngm_core.errors import InputError, Note
from bngm_core.reading.choices import MAX_ROWS

# Room for titles and notes around a table of the largest size.
MAX_LINES = MAX_ROWS + 1000
MAX_CELLS = 30_000_000


@dataclass(frozen=True)
class Cells:
    """Row k of `rows` is the spreadsheet's row k + 1. A cell is trimmed text, a number or a date."""

    rows: list[list[Any]]
    notes: list[Note]
    separator: str | None = None


def too_long() -> InputError:
    return InputError(f"The table has more than {MAX_ROWS:,} rows. Keep one site or period, or thin the samples.")
