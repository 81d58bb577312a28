"""A species that is in the table twice, perhaps in other units."""

from itertools import combinations

import numpy as np

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import Note, listing

# Two species are copies if the changes in their log ratio are under this share of the sd of their log changes.
# Two populations that were counted apart differ by more, through their errors alone.
ALIKE = 0.1


def find_copies(series: Series) -> tuple[Array, list[Note]]:
    """(target, source): True for each pair of copies. They share their very errors, so no link can be told."""
    count, copies, notes = len(series.species), np.zeros((len(series.targets), len(series.variables)), bool), []
    logs = np.where(series.observed > 0, series.logged, np.nan)[:, :count]  # all that die out share the same floor
    changes = np.diff(logs, axis=0)[np.diff(series.run) == 0]
    seen, changes = np.isfinite(changes).astype(float), np.nan_to_num(changes)
    squares, shared = (changes**2).T @ seen, (changes != 0).T.astype(float) @ (changes != 0)
    of_ratio = squares + squares.T - 2 * changes.T @ changes
    spread = squares - (changes.T @ seen) ** 2 / np.maximum(seen.T @ seen, 1)  # any two inocula may rise alike
    for i, j in combinations(range(count), 2):
        if shared[i, j] >= 5 and of_ratio[i, j] < ALIKE**2 * spread[i, j]:
            copies[i, j] = copies[j, i] = True
            pair = [series.species[i], series.species[j]]
            text = (
                f"{listing(pair)} keep almost the same ratio throughout, so they look like one species counted twice. "
                "No link between them was fitted, and they share their effects on others. Leave one of them out."
            )
            notes.append(Note("warning", text, "counted_twice", {"species": pair}))
    return copies, notes
