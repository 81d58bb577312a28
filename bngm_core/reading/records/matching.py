"""Which records a row of another table is about, where it names a site or a subject."""

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import names_period, names_run
from bngm_core.reading.records.records import Records


def _folded(labels: Array) -> Array:
    return np.array([each.casefold() for each in labels], object)


def shared_labels(records: Records, table: Table, among: list[str]) -> dict[str, tuple[Array, Array]]:
    """For each of these columns that labels the records too: their labels, and the table's.

    A column under another name counts if it holds the names of the runs.
    """
    known = {name.casefold(): labels for name, labels in (records.groups | records.keys).items()}
    runs, shared = set(_folded(pd.unique(records.run))) - {""}, {}
    for name in among:
        if name.casefold() in known and not names_period(name):
            shared[name] = _folded(known[name.casefold()]), _folded(table.labels(name)[0].to_numpy())
    for name in among if not shared else ():
        labels = _folded(table.labels(name)[0].to_numpy())
        if (name not in table.numeric or names_run(name)) and runs & set(labels):
            return {name: (_folded(records.run), labels)}
    return shared
