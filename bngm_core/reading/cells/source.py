"""A source's name, bytes and cells, and the limits on their size."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bngm_core.reading.choices import MAX_BYTES, MAX_ROWS
from bngm_core.runtime.errors import InputError, Note, shown

# Room for titles and notes around a table of the largest size.
MAX_LINES = MAX_ROWS + 1000
MAX_CELLS = 30_000_000
UNNAMED = "the data"


@dataclass(frozen=True)
class Cells:
    """Row k of `rows` is the spreadsheet's row k + 1. A cell is trimmed text, a number or a date."""

    rows: list[list[Any]]
    notes: list[Note]
    separator: str | None = None


def too_long() -> InputError:
    return InputError(f"The table has more than {MAX_ROWS:,} rows. Keep one site or period, or thin the samples.")


def file_name(source: Any) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name).name if isinstance(name, str | os.PathLike) else UNNAMED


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
        cause = error.strerror or "it is damaged"
        raise InputError(f"{shown(file_name(source))} cannot be opened: {cause}. Check its path.") from None
    if len(content) > limit:
        raise InputError(f"{shown(file_name(source))} is larger than {limit >> 20} MB. Keep only the part you need.")
    return content.encode() if isinstance(content, str) else content
