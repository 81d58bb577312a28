"""The total behind reads, such as qPCR, which laboratories often report on a log scale."""

import re
from dataclasses import replace

import numpy as np

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.names import words
from bngm_core.reading.records.grid import Grid
from bngm_core.reading.records.records import Variable

COPY_WORDS = {"qpcr", "ddpcr", "copies", "cfu", "cells"}
LOG_WORDS = {"log", "lg", "ln", "ct", "cq"}  # a threshold cycle falls by one as the total doubles
BASES = {r"(log|lg)[\s_]?10(?!\d)": 10.0, r"log[\s_]?2(?!\d)": 2.0, r"(?<![a-z])ln(?![a-z])": np.e}
HIGHEST_LOG = 60  # of any total to any base, and of any cycle
USUAL_LOGS = 3, 15  # of copies or cells, to base 10


def _base(name: str) -> float | None:
    return next((base for pattern, base in BASES.items() if re.search(pattern, name.lower())), None)


def _is_logged(name: str, variable: Variable) -> bool:
    return bool(_base(name) or set(words(name)) & LOG_WORDS) and not (variable.values > HIGHEST_LOG).any()


def has_unknown_scale(name: str, variable: Variable) -> bool:
    return _is_logged(name, variable) and not _base(name)


def _unlogged(name: str, variable: Variable, notes: list[Note]) -> Variable:
    if has_unknown_scale(name, variable):
        raise InputError(
            f"{shown(name)} is named like a logarithm or a threshold cycle, but the total must be a density. Convert "
            "it, or put the base in its name: log10, log2 or ln.", "total",
        )  # fmt: skip
    if _is_logged(name, variable) and (base := _base(name)):
        text = f"{shown(name)} is named as a logarithm, so the total is {base:.4g} to the power of each value."
        notes.append(Note("changed", text, "total_unlogged", {"column": name, "base": base}))
        return replace(variable, values=base**variable.values)
    low, high = USUAL_LOGS
    if set(words(name)) & COPY_WORDS and not ((variable.values < low) | (variable.values > high)).any():
        text = (
            f"Every value of {shown(name)} lies between {low} and {high}, and was taken as it stands. If they are "
            "logarithms, put log10 in the column's name, or the links will be wrong."
        )
        notes.append(Note("warning", text, "total_like_logs", {"column": name}))
    return variable


def read_total(grid: Grid, numbers: Array, notes: list[Note]) -> Array | None:
    """(row, repeat), beside the reads, (row, species)."""
    if not grid.choices.total:
        text = "No total is given, so the reads show only shares, and one taxon's rise is the others' fall. "
        notes.append(Note("warning", text + "Give the total, such as qPCR, if it was measured.", "no_total"))
        return None
    repeats = [_unlogged(name, grid.measure(name, "total"), notes) for name in grid.choices.total]
    for variable in repeats:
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
