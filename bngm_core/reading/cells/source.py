"""A source's name, bytes and cells, and the limits on their size."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import MAX_BYTES, MAX_COLUMNS, MAX_ROWS
from bngm_core.runtime.errors import InputError, Note, shown

# Room for titles and notes around a table of the largest size.
MAX_LINES = MAX_ROWS + 1000
MAX_CELLS = 30_000_000
UNNAMED = "the data"
Row = tuple[int, list[Any]]  # its place in the file, counted from 0, and its cells


@dataclass(frozen=True, eq=False)
class Cells:
    """Row k of `grid` is the spreadsheet's row k + 1. A cell is trimmed text, a number or a date."""

    grid: Array  # (row, column), filled up with ""
    widths: Array  # (row,) how many cells each has in the file
    notes: Sequence[Note] = ()
    separator: str | None = None

    @cached_property
    def rows(self) -> list[int]:
        """Those that are not blank."""
        return np.flatnonzero((self.grid != "").any(axis=1)).tolist()

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank, from which the layout is told."""
        count = np.clip(200_000 // max(self.grid.shape[1], 1), 60, 2000)
        return [self.row(k) for k in self.rows[:count]]

    def row(self, place: int) -> Row:
        return place, self.grid[place, : self.widths[place]].tolist()


def gridded(rows: Iterable[Sequence[Any]], height: int, dtype: Any = object) -> tuple[Array, Array]:
    """The grid and widths of at most `height` rows. They are taken in batches, so need not all be in memory at once."""
    rows, widths = iter(rows), list[int]()
    grid = np.empty((height, 0), dtype)
    while batch := list(islice(rows, 200)):
        start, width = len(widths), max(grid.shape[1], *map(len, batch))
        if width > grid.shape[1]:
            check_size(height, width)
            narrow, grid = grid, np.empty((height, width), dtype, order="F")
            grid[:start] = ""
            grid[:start, : narrow.shape[1]] = narrow[:start]
        widths += map(len, batch)
        grid[start : len(widths)] = [row if len(row) == width else [*row, *[""] * (width - len(row))] for row in batch]
    return grid[: len(widths)], np.array(widths, int)


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"The table has more than {MAX_COLUMNS:,} columns. Leave out the rarest taxa.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"The table has more than {MAX_CELLS:,} cells. Keep only the rows and columns you need.")


def too_long() -> InputError:
    return InputError(f"The table has more than {MAX_ROWS:,} rows. Keep one site or period, or thin the samples.")


def file_name(source: Any) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name).name if isinstance(name, str | os.PathLike) and name else UNNAMED


def read_bytes(source: Any, limit: int = MAX_BYTES) -> bytes:
    """The content of a path or a file object, refused before it is read if it is too large."""
    try:
        if isinstance(source, str | os.PathLike):
            with Path(source).open("rb") as file:
                content = file.read(limit + 1)
        elif hasattr(source, "read"):
            if hasattr(source, "seekable") and source.seekable():
                source.seek(0)
            content = source.read(limit + 1)
        else:
            raise InputError(f"A {type(source).__name__} cannot be read. Give a path, a binary file or a DataFrame.")
    except OSError as error:
        if not error.strerror:
            raise  # from a damaged archive, and not from the system
        raise InputError(f"{shown(file_name(source))} cannot be opened: {error.strerror}. Check its path.") from None
    if len(content) > limit:
        raise InputError(f"{shown(file_name(source))} is larger than {limit >> 20} MB. Keep only the part you need.")
    return content.encode() if isinstance(content, str) else content
