"""An interpolation summed up: the path that step two is fitted to, and the curves that are shown."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.data.drivers import driver_values, drivers_and_slopes
from bngm_core.data.events import log_dilution
from bngm_core.data.fit import FittedPath
from bngm_core.data.series import Series, derived_values
from bngm_core.methods.bngm.interpolation import Interpolation
from bngm_core.numerics.arrays import Array, band
from bngm_core.runtime.errors import Note, listing
from bngm_core.runtime.work import Progress

DRAWN_POINTS = 400
CHUNK = 4000


@dataclass(frozen=True, eq=False)
class Trajectories:
    path: FittedPath
    rates: Array  # (row, variable) per capita for species, else plain
    table: pd.DataFrame
    notes: tuple[Note, ...]


def _fine_grid(series: Series) -> tuple[Array, Array, Array]:
    """Times and runs of a grid fine enough to draw, and where the series' own rows lie in it."""
    between = int(np.clip(DRAWN_POINTS // len(series.time), 1, 4))
    widths = np.append(np.diff(series.time), 0)
    counts = np.where(np.append(np.diff(series.run) == 0, False), between, 1)
    own = np.cumsum(counts) - counts
    row = np.repeat(np.arange(len(counts)), counts)
    return series.time[row] + widths[row] * (np.arange(len(row)) - own[row]) / between, series.run[row], own


def summarise(interpolation: Interpolation, progress: Progress) -> Trajectories:
    series = interpolation.series
    time, run, own = _fine_grid(series)

    def column_bands(column: int) -> Array:
        """(mean, lower, upper; value, slope; time)"""
        bands = np.zeros((3, 2, len(time)))
        if derived := series.derived.get(series.variables[column]):
            step = 1e-4 * series.step
            before, now, after = (derived_values(derived[0], derived[1], time + shift) for shift in (-step, 0, step))
            return bands + np.array([now, (after - before) / (2 * step)])
        if any(event.name == series.variables[column] for event in series.events):
            driver = column - len(series.targets)
            state = [driver_values(series, each, time[run == each])[:, driver] for each in range(len(series.runs))]
            change = np.interp(np.arange(len(time)), own, drivers_and_slopes(series)[1][:, driver])
            return bands + np.array([np.concatenate(state), change])
        bands[:, 0] = -np.inf  # stays so where a species is absent
        for each in range(len(series.runs)):
            rows = np.flatnonzero(run == each) if (column, each) in interpolation.pieces else np.zeros(0, int)
            for start in range(0, len(rows), CHUNK):
                part = rows[start : start + CHUNK]
                bands[:, :, part] = band(interpolation.evaluate(column, each, time[part]).swapaxes(0, 1))
            if column < len(series.species) and len(rows):
                lost = log_dilution(series.dilutions, time[rows], each)
                bands[:, 0, rows] -= lost - lost[0]
        return bands

    bands = np.stack(progress.map(column_bands, range(len(series.variables))), axis=-1)
    states, rates = series.from_log(bands[:, 0]), bands[:, 1]
    mean, lower, upper = states[:, own]
    change = rates[0, own] * series.per_log(mean)
    names = ("mean", "lower", "upper")
    table = pd.DataFrame(
        series.keys_at(series.clock.to_file(time), run, len(series.variables))
        | {"variable": np.tile(series.variables, len(time))}
        | {name: values.ravel() for name, values in zip(names, states, strict=True)}
        | {f"rate_{name}": values.ravel() for name, values in zip(names, rates, strict=True)}
    )
    weak = [
        name
        for name, skill in zip(series.variables, interpolation.skill, strict=True)
        if skill < 0.1 and name not in series.derived and all(event.name != name for event in series.events)
    ]
    text = (
        f"No pattern was found in {listing(weak)}: neighbouring samples do not predict each other. The interpolation "
        "is then mostly noise, and so are the links that gradient matching draws from it."
    )
    return Trajectories(
        FittedPath(mean, lower, upper, change),
        rates[0, own],
        table,
        (Note("warning", text, "no_pattern"),) if weak else (),
    )
