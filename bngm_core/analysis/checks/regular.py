"""A series on evenly spaced slots, for methods that count time in samples."""

from dataclasses import dataclass

import numpy as np

from bngm_core.data.drivers import driver_values
from bngm_core.data.events import log_dilution
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

LONGEST_GAP = 24  # in slots. A longer gap is shortened to this: nothing here remembers further back
MOST_HARMONICS = 3
RECOVERY = 3  # the slots after a dilution in which it may still show


@dataclass(frozen=True)
class Run:
    """Each sample takes the slot nearest to its gap from the one before. Slots between them are NaN for targets."""

    rows: Array  # (sample,) rows of the series
    slots: Array  # (sample,) the slot of each
    time: Array  # (slot,)
    logs: Array  # (slot, variable) on the log scale for species
    diluted: Array  # (slot,) the log of the factor by which the run was diluted since the slot before


def regular_runs(series: Series) -> list[Run]:
    runs, size = [], len(series.targets)
    for run, rows in enumerate(series.samples):
        if not len(rows):
            continue
        gaps = np.clip(np.round(np.diff(series.time[rows]) / series.step), 1, LONGEST_GAP).astype(int)
        slots = np.append(0, np.cumsum(gaps))
        time = np.interp(np.arange(slots[-1] + 1), slots, series.time[rows])
        logs = np.full((len(time), len(series.variables)), np.nan)
        logs[slots, :size] = series.logged[rows, :size]
        logs[:, size:] = driver_values(series, run, time)
        lost = log_dilution(series.dilutions, time, run)
        runs.append(Run(rows, slots, time, logs, np.diff(lost, prepend=lost[0])))
    return runs


def lagged(values: Array, lag: int) -> Array:
    """What was `lag` slots earlier, along the first axis, and NaN where the run had not begun or has ended."""
    source = np.arange(len(values)) - lag
    inside = (source >= 0) & (source < len(values))
    shifted = np.full(values.shape, np.nan)
    shifted[inside] = values[source[inside]]
    return shifted


def shared_rhythms(series: Series, run: Run) -> Array:
    """(slot, term): what moves all species together and is no link, namely the season and the latest dilutions."""
    falls = [np.nan_to_num(lagged(run.diluted, lag)) for lag in range(RECOVERY if series.dilutions else 0)]
    return np.column_stack([season_waves(series, run.time), *falls])


def season_waves(series: Series, time: Array) -> Array:
    """(time, wave): as many harmonics of the year as the samples resolve. None unless the record spans two years."""
    periods = [each[1] for each in series.derived.values() if each[0] == "sine"]
    year = periods[0] if periods else series.clock.year
    if not year or np.ptp(series.time) < 1.9 * year:
        return np.zeros((len(time), 0))
    count = min(int(round(year / series.step)) // 3, MOST_HARMONICS)
    angles = 2 * np.pi * np.outer(time, np.arange(1, count + 1)) / year
    return np.hstack([np.sin(angles), np.cos(angles)])
