"""The table of known signs: affected species in rows, sources in columns, and a last column for intrinsic growth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.data.series import Series
from bngm_core.methods.options import Options, option
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import is_missing, label, letters
from bngm_core.reading.cells.read import read_cells
from bngm_core.reading.cells.source import read_bytes
from bngm_core.reading.choices import Choices
from bngm_core.runtime.errors import InputError, listing, match, shown

GROWTH = "Growth"
VALUES = {"+": 1.0, "-": -1.0, "0": 0.0, "free": np.nan}
SPELLINGS = {
    "+": "+ 1 +1 1.0 pos positive",
    "-": "- − – -1 −1 -1.0 neg negative",
    "0": "0 0.0 none zero",
    "free": "free any",
}
Signs = dict[str, dict[str, str]]  # target -> source -> one of VALUES


def _sign(cell: Any, place: str) -> str:
    written = label(cell).lower().lstrip("'") if cell is not None else ""
    found = next((sign for sign, spellings in SPELLINGS.items() if written in spellings.split()), None)
    if found is None and not is_missing(written):
        raise InputError(f"In the sign table, {place} holds {shown(cell)}. Write +, -, 0 or free.", "signs")
    return found or "free"


def _name(cell: Any) -> str:
    """Without the apostrophe that our CSV files put before a name like a formula."""
    name = label(cell)
    return name[1:] if name[:2] in ("'=", "'+", "'-", "'@") else name


def read_signs(source: Any) -> Signs:
    """From a path, a binary file, a DataFrame, or a mapping of targets to mappings of sources to signs."""
    if isinstance(source, Mapping) and all(isinstance(row, Mapping) for row in source.values()):
        return {
            str(target): {str(name): _sign(cell, f"{shown(name)} on {shown(target)}") for name, cell in row.items()}
            for target, row in source.items()
        }
    if isinstance(source, pd.DataFrame):
        frame = source if isinstance(source.index, pd.RangeIndex) else source.reset_index(allow_duplicates=True)
        rows = [list(frame.columns), *frame.to_numpy(object).tolist()]
    else:
        content = read_bytes(source)
        separator = max(",;\t", key=lambda mark: content[:2000].count(mark.encode()))
        rows = read_cells(content, Choices(separator=separator)).grid.tolist()
    filled = [(k, row) for k, row in enumerate(rows) if sum(label(cell) != "" for cell in row) > 0]
    while len(filled) > 2 and sum(label(cell) != "" for cell in filled[0][1]) == 1:
        filled.pop(0)  # a title
    if len(filled) < 2:
        raise InputError(
            "The sign table is empty. Name the sources in its first row and the targets in its first column.", "signs"
        )
    first = next(k for k, cell in enumerate(filled[1][1]) if label(cell))
    header = filled[0][1]
    sources = {k: _name(cell) for k, cell in enumerate(header) if k > first and label(cell)}
    targets = [_name(row[first]) if first < len(row) else "" for _, row in filled[1:]]
    for names in (targets, list(sources.values())):
        if twice := [name for name in set(names) if names.count(name) > 1]:
            raise InputError(f"The sign table names {listing(sorted(twice))} twice. Keep one.", "signs")
    signs: Signs = {target: {} for target in targets}
    for target, (place, row) in zip(targets, filled[1:], strict=True):
        for k, name in sources.items():
            cell = row[k] if k < len(row) else ""
            signs[target][name] = _sign(cell, f"row {place + 1}, column {letters(k)}")
    return signs


def sign_matrix(signs: Signs | None, series: Series) -> Array:
    """(target, variable + 1) of 1, -1, 0 and NaN for free; the last column is for intrinsic growth."""
    columns = [*series.variables, GROWTH]
    matrix = np.full((len(series.targets), len(columns)), np.nan)
    try:
        for target, row in (signs or {}).items():
            i = series.targets.index(match(target, series.targets, "signs", "selected species"))
            for source, sign in row.items():
                matrix[i, columns.index(match(source, columns, "signs", "selected variable"))] = VALUES[sign]
    except InputError as error:
        raise InputError(
            f"The sign table does not fit the data. {error} Change or clear the table; in the dashboard it is "
            "on the Your model page.",
            "signs",
        ) from None
    return matrix


def sign_frame(matrix: Array, series: Series) -> pd.DataFrame:
    words = np.select([matrix == 1, matrix == -1, matrix == 0], ["+", "-", "0"], "free")
    return pd.DataFrame(words, index=pd.Index(series.targets, name="effect on"), columns=[*series.variables, GROWTH])


@dataclass(frozen=True)
class SignOptions(Options):
    """For the methods that can honour a sign table."""

    signs: Any = option(None, "Known signs", "A table of +, -, 0 or free, with the affected species in its rows.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.signs is not None:
            object.__setattr__(self, "signs", read_signs(self.signs))

    def sign_matrix(self, series: Series) -> Array:
        """With zeros for the forbidden links too."""
        matrix = sign_matrix(self.signs, series)
        forbidden = ~super().allowed(series)
        for i, j in np.argwhere(forbidden & (np.abs(matrix[:, :-1]) == 1)):
            link = f"The effect of {shown(series.variables[j])} on {shown(series.targets[i])}"
            raise InputError(
                f"{link} is forbidden, but the sign table gives it a sign. Remove one of the two.", "signs"
            )
        matrix[:, :-1][forbidden] = 0
        return matrix

    def allowed(self, series: Series) -> Array:
        return self.sign_matrix(series)[:, :-1] != 0
