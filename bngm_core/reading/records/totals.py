"""The total behind reads or shares, such as qPCR or optical density."""

import numpy as np

from bngm_core.errors import InputError, Note, listing
from bngm_core.numerics.arrays import Array
from bngm_core.reading.records.grid import Grid
from bngm_core.reading.records.values import unlogged


def read_total(grid: Grid, numbers: Array, notes: list[Note]) -> Array | None:
    """(row, repeat), beside the reads, (row, species)."""
    if not grid.choices.total:
        text = "No total is given, so the reads show only shares, and one taxon's rise is the others' fall. "
        notes.append(Note("warning", text + "Give the total, such as qPCR, if it was measured.", "no_total"))
        return None
    repeats = [unlogged(name, grid.measure(name, "total"), total=True) for name in grid.choices.total]
    for variable in repeats:
        notes += variable.notes
        if (wrong := (variable.values <= 0) & grid.inside[variable.records]).any():
            at = int(wrong.argmax())
            raise InputError(
                f"In {variable.place(at)}, the total is {variable.values[at]:g}. Give a number above zero, and not "
                "its logarithm, or leave the cell empty.", "total",
            )  # fmt: skip
    total = np.column_stack([grid.level(variable) for variable in repeats])
    if np.isnan(total).all():
        raise InputError(f"{listing(grid.choices.total)} holds no numbers. Choose another total.", "total")
    if (lacking := np.isnan(total).all(axis=1) & (np.nan_to_num(numbers) > 0).any(axis=1)).any():
        where = listing(map(grid.when, np.flatnonzero(lacking).tolist()), quote=False)
        text = f"The total is missing at {where}, so the densities there are not known."
        notes.append(Note("warning", text, "total_gaps", {"samples": int(lacking.sum())}))
    return total
