"""Drivers between their observations, and a series as the integrator wants it."""

from collections.abc import Callable, Sequence

import numpy as np

from bngm_core.data.events import switched_on
from bngm_core.data.series import Series, derived_values
from bngm_core.numerics.arrays import Array, spread
from bngm_core.numerics.integrator import Forcing, System, forcing_from
from bngm_core.numerics.program import Program

# A solution has exploded once it is this many times beyond anything observed.
EXPLODED = 1e6


def driver_values(series: Series, run: int, time: Array) -> Array:
    """(time, driver): a local cubic through the observations, held level beyond them. A treatment is on or off."""
    rows = series.runs[run]
    values = np.zeros((len(time), len(series.drivers)))
    for k, name in enumerate(series.drivers):
        column = series.values[rows, len(series.targets) + k]
        known = series.time[rows][np.isfinite(column)]
        column = column[np.isfinite(column)]
        if any(event.name == name for event in series.events):
            values[:, k] = switched_on(series.events, name, time, run)
        elif name in series.derived:
            values[:, k] = derived_values(series.derived[name][0], series.derived[name][1], time)
        elif len(known) < 3:
            values[:, k] = np.interp(time, known, column)
        else:
            from scipy.interpolate import Akima1DInterpolator  # slow to import, and many series have no driver

            values[:, k] = Akima1DInterpolator(known, column, method="makima")(np.clip(time, known[0], known[-1]))
    return values


def drivers_and_slopes(series: Series) -> tuple[Array, Array]:
    """The drivers and their rates of change at the rows of the series, each (row, driver)."""
    nudge = 1e-3 * series.step
    before, now, after = (
        np.vstack([driver_values(series, run, series.time[rows] + shift) for run, rows in enumerate(series.runs)])
        for shift in (-nudge, 0.0, nudge)
    )
    change = (after - before) / (2 * nudge)
    # At the ends of a run, half of the difference falls where the driver is held level.
    ends = [row for rows in series.runs for row in (rows.start, rows.stop - 1)]
    change[ends] *= [1 if name in series.derived else 2 for name in series.drivers]
    # A switch has no rate, so it is spread over the samples on either side.
    for k in {series.drivers.index(event.name) for event in series.events}:
        for rows in series.runs:
            change[rows, k] = np.gradient(now[rows, k], series.time[rows]) if rows.stop - rows.start > 1 else 0.0
    return now, change


def _switches(series: Series) -> Array:
    edges = np.array([(event.start, event.end) for event in series.events]).ravel()
    return np.unique(edges[np.isfinite(edges)])


def share_on(series: Series, name: str, start: Array, end: Array, run: Array) -> Array:
    """For how much of each stretch of time a treatment is on. One of no length has the state at its start."""
    edges = np.concatenate([[-np.inf], _switches(series), [np.inf]])
    total = np.zeros(len(start))
    for low, high in zip(edges[:-1], edges[1:], strict=True):
        low, high = np.clip(low, start, end), np.clip(high, start, end)
        total += (high - low) * switched_on(series.events, name, (low + high) / 2, run)
    return np.divide(total, end - start, out=switched_on(series.events, name, start, run), where=end > start)


def driver_knots(series: Series, run: int) -> Array:
    """Times between which every driver of a run is a cubic, or as good as one."""
    known = series.time[series.runs[run]]
    parts = 4 if series.derived else 1
    knots = np.interp(np.arange((len(known) - 1) * parts + 1) / parts, np.arange(len(known)), known)
    return np.union1d(knots, np.clip(_switches(series), known[0], known[-1]))


def system_for(series: Series, program: Program, tolerance: float, budget: int) -> System:
    size = len(series.targets)
    logged = np.arange(size) < len(series.species)
    largest = np.nanmax(np.abs(series.values[:, :size]), axis=0) * EXPLODED
    scale = np.where(logged, 1.0, spread(series.values[:, :size]))
    hidden = len(program.outputs) - size  # such states are standardised
    return System(
        program,
        len(series.species),
        np.append(scale, np.ones(hidden)),
        np.append(np.where(logged, np.log(largest), largest), np.full(hidden, EXPLODED)),
        np.zeros((3, size + hidden)),
        float(tolerance),
        int(budget),
    )


def end_to_end(
    trajectories: Sequence[tuple[Array, Callable[[Array], Array]]], dilutions: Sequence[Array] = ()
) -> tuple[Forcing, Array]:
    """Several trajectories of the drivers, each its knots and its values, laid along one time axis.

    `dilutions` holds those of each trajectory, as `dilutions_of` gives them.
    Returns the forcing, and what to add to each trajectory's own times.
    """
    parts = [forcing_from(knots, values) for knots, values in trajectories]
    spans = np.array([part.knots[-1] - part.knots[0] for part in parts])
    shifts = np.cumsum(2 * spans) - 2 * spans - [part.knots[0] for part in parts]
    # Between trajectories, each is held at its last value.
    held = [part.cubics[-1:].sum(axis=2, keepdims=True) * [1, 0, 0, 0] for part in parts]
    cubics = np.concatenate([piece for part, level in zip(parts, held, strict=True) for piece in (part.cubics, level)])
    knots = np.concatenate([part.knots + shift for part, shift in zip(parts, shifts, strict=True)])
    falls = [np.zeros((0, 2))]
    for own, part, shift in zip(dilutions, parts, shifts, strict=False):
        falls.append(own[(own[:, 0] >= part.knots[0]) & (own[:, 0] < part.knots[-1])] + [shift, 0.0])
    return Forcing(knots, cubics[:-1], np.concatenate(falls)), shifts
