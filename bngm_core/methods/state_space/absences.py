"""Zeros that say nothing of growth: of a species that comes late or is taken out, and of a survey that was missed."""

from dataclasses import replace

import numpy as np

from bngm_core.data.cautions import SURELY_FOUND, missed_surveys, named_rows
from bngm_core.data.drivers import share_on
from bngm_core.data.series import Series
from bngm_core.methods.options import without_warning
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import Note, counted, listing

# Zeros at either end of a run mean absence if there are this many, and over twice as many as ever lie between two
# sightings of that species.
LEAST_ZEROS = 5


def _vanishes(series: Series, species: int, seen: Array, gone: int) -> bool:
    """Whether a count drops from its usual level, over the rows `seen`, to none at `gone`, with no treatment to blame.

    No growth rate explains that, and a fit that tried to would bend every effect on the species.
    """
    last, levels = seen[-1:], series.seen[seen, species]
    if series.observation.kind == "density" or series.observed[last, species] < SURELY_FOUND:
        return False
    span = series.time[last], series.time[[gone]], series.run[last]
    treated = any(share_on(series, event.name, *span).any() for event in series.events)
    return bool(levels[-1] >= np.median(levels) / 2) and not treated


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
            gone = rows[places[-1] + 1]
            absent[gone : run.stop] = _vanishes(series, species, rows[places], gone)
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


def without_missed_surveys(series: Series) -> tuple[Series, list[Note]]:
    if not (missed := missed_surveys(series)).any():
        return series, []
    cells = missed[:, None] & series.present & (np.arange(len(series.variables)) < len(series.species))
    observed, values = (np.where(cells, np.nan, each) for each in (series.observed, series.values))
    text = (
        f"The fit left out {counted(int(missed.sum()), 'sample')} in which every species is zero, between ordinary "
        f"ones: at {named_rows(series, np.flatnonzero(missed))}. They look like missed surveys. To fit them too, "
        "choose 'Keep outliers'."
    )
    series = replace(without_warning(series, "missed_surveys"), observed=observed, values=values)
    return series, [Note("warning", text, "surveys_left_out", {"samples": int(missed.sum())})]
