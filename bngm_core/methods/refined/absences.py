"""A species that is introduced late, or is lost, is absent then. Its zeros say nothing of its growth."""

from dataclasses import replace

import numpy as np

from bngm_core.errors import Note, listing
from bngm_core.numerics.arrays import Array
from bngm_core.series.series import Series

# Zeros at either end of a run mean absence if there are this many, and over twice as many as ever lie between two
# sightings of that species.
LEAST_ZEROS = 5
# The first zeros after the last sighting stay, since they tell of the fall.
FALLING = 2


def _absent(series: Series, species: int) -> Array:
    """(row,)"""
    seen, absent = series.observed[:, species], np.zeros(len(series.time), bool)
    # The rows of each run at which it was looked for, and the places among them at which it was found.
    looked = [run.start + np.flatnonzero(np.isfinite(seen[run])) for run in series.runs]
    found = [np.flatnonzero(seen[rows] > 0) for rows in looked]
    least = max([LEAST_ZEROS, *(2 * np.diff(each).max() - 1 for each in found if len(each) > 1)])
    for run, rows, places in zip(series.runs, looked, found, strict=True):
        if len(places) and places[0] >= least:
            absent[run.start : rows[places[0] - 1] + 1] = True
        if len(places) and len(rows) - 1 - places[-1] >= least:
            absent[rows[places[-1] + 1 + FALLING] : run.stop] = True
    return absent


def with_absences(series: Series) -> tuple[Series, list[Note]]:
    count = len(series.species)
    if not (series.observed[:, :count] == 0).any():
        return series, []
    absent = np.column_stack([_absent(series, k) for k in range(count)])
    if not absent.any():
        return series, []
    values = series.values.copy()
    values[:, :count][absent] = 0.0
    names = [name for name, column in zip(series.species, absent.T, strict=True) if column.any()]
    text = (
        f"A long row of zeros at the start or the end of a run was taken to mean that the species was absent then, "
        f"and not merely rare: {listing(names)}. One that is absent at the end stays so in forecasts."
    )
    return replace(series, values=values), [Note("changed", text, "absent_for_a_time", {"species": names})]
