"""Roughly how much memory an analysis holds."""

from dataclasses import is_dataclass

import numpy as np
import pandas as pd

from bngm_core.api.result import Result

CELL_BYTES = 60  # a short string, and the pointer to it


def weight(*things: object) -> int:
    """The bytes of the files, arrays and tables within, each counted once."""
    waiting, seen, total = list(things), dict[int, object](), 0
    while waiting:
        thing = waiting.pop()
        while isinstance(thing, np.ndarray) and isinstance(thing.base, np.ndarray):
            thing = thing.base
        if id(thing) in seen:
            continue
        seen[id(thing)] = thing
        if isinstance(thing, bytes):
            total += len(thing)
        elif isinstance(thing, np.ndarray):
            total += thing.size * CELL_BYTES if thing.dtype == object else thing.nbytes
        elif isinstance(thing, pd.DataFrame):
            total += len(thing) * sum(CELL_BYTES if each == np.dtype(object) else 8 for each in thing.dtypes)
        elif isinstance(thing, dict):
            waiting += list(thing.values())
        elif isinstance(thing, list | tuple):
            waiting += thing
        elif isinstance(thing, Result) or (is_dataclass(thing) and not isinstance(thing, type)):
            waiting.append(vars(thing))
    return total
