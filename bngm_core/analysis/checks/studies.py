"""Imagined studies of a fitted community: longer, denser or at more sites, and the data that each would give."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.surrogates import with_values
from bngm_core.analysis.scenario import Scenario, continued_dilutions, driver_trajectories
from bngm_core.analysis.simulation import simulate_draws
from bngm_core.data.drivers import driver_values
from bngm_core.data.events import switched_on
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series, stated_dilutions
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, listing, shown
from bngm_core.runtime.work import Progress

Plan = Literal["longer", "denser", "sites"]
PLANS: tuple[Plan, ...] = get_args(Plan)
LEAST_IN_RUN = 5
LEAST_TRIED = 50  # simulations, if any strays from the data. Half of them must then stay near it
RUNAWAY = np.log(100)  # a simulated record that goes this far above the observed one is no likeness of it
COLLAPSE = np.log(1e30)  # and so has one that falls this far below the least density observed


@dataclass(frozen=True)
class Visit:
    """One run of an imagined study, modelled on a run of the real one."""

    run: int
    time: Array
    rows: Array  # (time,) the real sample whose gaps each one has


def visits(series: Series, samples: int, plan: Plan) -> list[Visit]:
    """About `samples` in all. Sites come whole; the other plans change every run in proportion."""
    if plan not in PLANS:
        raise InputError(f"There is no plan named {shown(plan)}. Choose among {listing(PLANS)}.", "plan")
    real = [Visit(run, series.time[rows], rows) for run, rows in enumerate(series.samples) if len(rows) > 1]
    factor = samples / sum(len(each.time) for each in real)
    if plan == "sites":
        return [real[k % len(real)] for k in range(max(round(factor * len(real)), 1))]
    planned = []
    for each in real:
        known = len(each.time)
        count = max(round(factor * known), min(known, LEAST_IN_RUN))
        if plan == "denser":
            places = np.linspace(0, known - 1, count)
            time = np.interp(places, np.arange(known), each.time)
            like = places.round().astype(int)
        else:
            time = each.time[0] + np.append(0, np.cumsum(np.resize(np.diff(each.time), count - 1)))
            like = np.arange(count) % known
        planned.append(Visit(each.run, time, each.rows[like]))
    return planned


def simulated_studies(fit: Fit, planned: list[Visit], count: int, progress: Progress) -> list[Series]:
    """Each study comes from one draw of the ensemble, with its noise, and has the real one's kind of gaps."""
    series, size = fit.series, len(fit.series.targets)
    highest = np.nanmax(series.logged[:, : len(series.species)], axis=0) + RUNAWAY
    undetected = (series.seen <= 0) & (series.values > 0) & (series.observation.kind == "density")
    # A collapse shows as zeros in counts and below a detection limit. Elsewhere it gives absurd densities.
    measured = ~undetected[:, : len(highest)].any(axis=0) & (series.observation.kind == "density")
    lowest = np.where(measured, np.nanmin(series.logged[:, : len(highest)], axis=0) - COLLAPSE, -np.inf)

    def simulated(tried: int, k: int) -> tuple[Array, Array, Array]:
        """One run's targets (draw, time, target), its drivers (time, driver), and which draws stay near the data."""
        visit = planned[k]
        future = _replayed_drivers(series, visit)
        # A seed of its own, since two sites may be modelled on one run.
        own = replace(fit, seed=fit.seed + 1 + k)
        dilutions = continued_dilutions(series, visit.run, visit.time[-1])
        scenario = Scenario(drivers=future, noise=True, dilutions=dilutions)
        runs = simulate_draws(own, visit.run, visit.time, scenario, {}, count=tried)
        drivers = driver_trajectories(series, visit.run, future, visit.time[-1])[0](visit.time)
        logs = runs.states[..., : len(highest)]
        absent = ~series.present[series.runs[visit.run], : len(highest)].all(axis=0)
        within = (logs <= highest) & ((logs >= lowest) | absent)
        return series.from_log(runs.states), drivers, ~runs.stopped[:, -1] & within.all(axis=(1, 2))

    for tried in (count, max(2 * count, LEAST_TRIED)):
        parts = progress.map(partial(simulated, tried), range(len(planned)))
        if (sound := np.all([near for *_, near in parts], axis=0)).all():
            break
    if np.mean(sound) < 0.5:
        raise InputError(
            "Most simulations from this fit run far beyond the observed densities, so they cannot stand in for new "
            "data. Ask for fewer samples, or fit fewer variables."
        )
    frame = _frame(series, planned)
    rng = np.random.default_rng([fit.seed, 23])
    # What was too scarce to be seen in the real study would be in another. Counts come to their zeros by themselves.
    half_limit = np.where(undetected.any(axis=0), np.where(undetected, series.values, 0).max(axis=0), -np.inf)
    gaps = np.isnan(frame.values) & (np.arange(len(series.variables)) < size)
    studies = []
    for draw in np.flatnonzero(sound)[:count]:
        values = np.vstack([np.hstack([targets[draw], drivers]) for targets, drivers, _ in parts])
        values = np.where(gaps, np.nan, np.where(frame.present, values, 0))
        scarce = (values < 2 * half_limit) & frame.present
        studies.append(with_values(frame, np.where(scarce, half_limit, values), np.where(scarce, 0, values), rng))
    return studies


def _frame(series: Series, planned: list[Visit]) -> Series:
    """The imagined study's design, from its times to its surveys, still holding values of the real one."""
    rows = np.concatenate([visit.rows for visit in planned])
    events = [
        replace(event, run=k) for k, visit in enumerate(planned) for event in series.events if event.run == visit.run
    ]
    dilutions = [
        replace(each, run=k)
        for k, visit in enumerate(planned)
        for each in stated_dilutions(series.clock, continued_dilutions(series, visit.run, visit.time[-1]))
    ]
    return replace(
        series,
        labels=series.clock.to_file(np.concatenate([visit.time for visit in planned])),
        run=np.repeat(np.arange(len(planned)), [len(visit.time) for visit in planned]),
        replicates=tuple(f"site {k + 1}" for k in range(len(planned))) if len(planned) > 1 else (),
        observed=series.observed[rows],
        values=series.values[rows],
        observation=series.observation.rows(rows),
        events=(*events, *(event for event in series.events if event.run is None)),
        dilutions=tuple(dilutions),
        sampling=series.sampling.rows(rows),
        run_levels={name: tuple(own[visit.run] for visit in planned) for name, own in series.run_levels.items()},
    )


def _replayed_drivers(series: Series, visit: Visit) -> Any:
    """A table of the measured drivers, which after the record begin it again: in the same season, if there are any."""
    record, year = series.time[series.runs[visit.run]], series.clock.year
    period = np.ptp(record) + series.step
    if year and series.step < year / 2 and year <= period:
        period = year * np.floor(period / year + 1e-6)
    time = np.append(visit.time, visit.time[-1] + series.step)
    values = driver_values(series, visit.run, record[0] + (time - record[0]) % period)
    measured = {name: values[:, k] for k, name in enumerate(series.drivers) if name not in series.derived}
    # A treatment is not given again.
    measured |= {event.name: switched_on(series.events, event.name, time, visit.run) for event in series.events}
    return pd.DataFrame({series.clock.name: series.clock.to_file(time)} | measured) if measured else "constant"
