"""`bngm columns`: how each column of a file is read. `bngm fit` prints the same in brief."""

from typing import Any

from bngm_core.data.series import Series
from bngm_core.reading.describe import columns_table, outlined
from bngm_core.reading.read import read
from bngm_core.reading.roles import Role
from bngm_core.runtime.errors import InputError, listing


def print_columns(files: list[str], choices: dict[str, Any]) -> None:
    """A refusal follows the table."""
    reading = read(files, choices)
    table = columns_table(reading)
    table = table[[name for name in ("sheet", "column", "role", "examples", "reason") if table[name].any()]]
    widths = [max(map(len, [name, *table[name]])) for name in table]
    for row in (table.columns, *table.to_numpy()):
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
    if isinstance(reading.series, InputError):
        raise reading.series


def read_aloud(files: list[str], choices: dict[str, Any]) -> Series:
    """Print the columns by their roles, before the wait for a fit. Species that nobody chose are all named."""
    reading = read(files, choices)
    columns = outlined(reading).shown
    if isinstance(reading.series, InputError):
        error = reading.series
        advice = " To see how each column was read, run 'bngm columns' with the same flags." if columns else ""
        raise InputError(f"{error}{advice}", error.choice, error.answers)
    for role in Role:
        if own := [each for each in columns if each.role == role]:
            default = ", by default" if role == Role.SPECIES and "species" not in choices else ""
            names = listing([each.name for each in own], 12 if role == Role.LEFT_OUT else len(own))
            print(f"{role.capitalize()}{default}: {names}", flush=True)
    return reading.series
