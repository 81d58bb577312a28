"""A source's name and bytes."""

import os
from pathlib import Path
from typing import Any

from bngm_core.errors import InputError, shown
from bngm_core.reading.choices import MAX_BYTES

UNNAMED = "the data"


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
