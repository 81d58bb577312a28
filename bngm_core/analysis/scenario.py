"""What is done to a simulated community, the round values to offer for it, and the future of its drivers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.data.drivers import driver_values
from bngm_core.data.events import dilutions_of, switched_on
from bngm_core.data.series import Series, stated_dilutions
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import Choices
from bngm_core.reading.read import open_table
from bngm_core.reading.time.read import read_times
from bngm_core.runtime.errors import InputError, listing, match, shown

FUTURES = ("uncertain", "constant", "seasonal")
ANALOGUES = 20
DriverTrajectory = Callable[[Array], Any]
OFFERED = 21  # values on a slider


@dataclass(frozen=True)
class Scenario:
    """Everything but `drivers`, `dilutions` and `noise` begins at the time `at`, by default the start."""

    at: Any = None
    remove: Sequence[str] = ()
    set: Mapping[str, float] = field(default_factory=dict)
    multiply: Mapping[str, float] = field(default_factory=dict)  # 0.5 culls half
    pulse: Mapping[str, float] = field(default_factory=dict)  # an amount stocked, or taken if negative
    harvest: Mapping[str, float] = field(default_factory=dict)  # an amount taken in each unit of time
    effort: Mapping[str, float] = field(default_factory=dict)  # a per-capita rate of taking
    shift: Mapping[str, float] = field(default_factory=dict)  # added to a driver
    switch: Mapping[str, bool] = field(default_factory=dict)  # a treatment, on or off for the rest of the run
    drivers: Any = "constant"
    noise: bool = False
    dilutions: Mapping[Any, float] | None = None  # {time: factor}, in place of those in the data

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Scenario":
        known = [spec.name for spec in fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"A scenario has no part named {listing(unknown)}. Choose among {listing(known, 12)}.")
        return cls(**given)

    def disturb(self, series: Series, densities: Array) -> Array:
        """The one-off changes, on (draw, target)."""
        names = series.targets
        removed = [self.remove] if isinstance(self.remove, str) else self.remove
        fixed = series.by_name(self.set, names, "set")
        changed = np.where(np.isnan(fixed), densities, fixed) * series.by_name(self.multiply, names, "multiply", 1.0)
        changed = changed + series.by_name(self.pulse, names, "pulse", 0.0)
        changed[:, [names.index(match(name, series.species, "remove", "species")) for name in removed]] = 0.0
        return np.where(np.arange(len(names)) < len(series.species), np.maximum(changed, 0), changed)

    def diluting(self, series: Series, run: int) -> Array:
        """(dilution, 2): the time and the log factor of each."""
        own = self.dilutions is None
        return dilutions_of(series.dilutions if own else stated_dilutions(series.clock, self.dilutions), run)

    def switched(self, series: Series) -> Array:
        """(driver,): 1 or 0 for a treatment that is switched, and NaN for any other."""
        names = treatments(series)
        if self.switch and not names:
            raise InputError("These data have no treatment to switch. Give them as events, or shift a driver.")
        states = series.by_name(self.switch, names, "switch")
        if not np.isin(states[~np.isnan(states)], (0, 1)).all():
            raise InputError(f"switch is {shown(self.switch)}. Give True or False for each treatment.")
        return np.array([states[names.index(name)] if name in names else np.nan for name in series.drivers])

    def removal(self, series: Series) -> Array:
        rates = [series.by_name(getattr(self, name), series.species, name, 0.0) for name in ("effort", "harvest")]
        # A quota cannot be met from nothing: it tapers off below a thousandth of the usual density.
        scarce = 1e-3 * np.nanmean(series.values[:, : len(series.species)], axis=0)
        return np.pad([*rates, scarce], ((0, 0), (0, len(series.traits))))


def treatments(series: Series) -> list[str]:
    return list(dict.fromkeys(event.name for event in series.events))


def measured_drivers(series: Series) -> list[str]:
    """Those that can take any value: no input made from time, and no treatment, which is on or off."""
    return [name for name in series.drivers if name not in (*series.derived, *treatments(series))]


def continued_dilutions(series: Series, run: int, end: float) -> dict[Any, float]:
    """{time: factor} of a run's dilutions, which after its record go on to `end` at their usual interval and factor.

    A single dilution is not repeated, and nor are dilutions that had stopped before the record did.
    """
    time, logs = dilutions_of(series.dilutions, run).T
    if len(np.unique(time)) > 1:
        gap = np.median(np.diff(np.unique(time)))
        last = series.time[series.runs[run]][-1]
        later = time[-1] + gap * np.arange(1, (end - time[-1]) // gap + 1)
        later = later if time[-1] + gap >= last - 1e-6 * series.step else later[:0]
        time = np.append(time, later)
        logs = np.append(logs, np.full(len(later), np.median(logs)))
    return dict(zip(series.clock.to_file(time), np.exp(logs).round(9).tolist(), strict=True))


def driver_trajectories(series: Series, run: int, future: Any, end: float) -> list[DriverTrajectory]:
    """One trajectory of the drivers up to `end`, or several if their future is uncertain.

    Treatments are off from the end of the record, unless a table of the future has a column for them. An event
    with no end, as that after which the links differ, stays on.
    """
    rows, size = series.runs[run], len(series.targets)
    time = series.time[rows]
    measured = [k for k, name in enumerate(series.drivers) if name not in series.derived]
    if isinstance(future, str) and future not in FUTURES and "." not in future:
        raise InputError(f"The drivers' future is {shown(future)}. Use {listing(FUTURES)}, or give a table.", "drivers")
    records = {
        k: (time[seen], series.values[rows, size + k][seen])
        for k in measured
        for seen in [np.isfinite(series.values[rows, size + k])]
    }
    treated = {
        series.drivers.index(name): (time[-1:], switched_on(series.events, name, np.array([np.finfo(float).max]), run))
        for name in treatments(series)
    }
    records = {k: record for k, record in records.items() if record[0][-1] < end and k not in treated}
    schedule: dict[int, tuple[Array, Array]] = {}
    if not isinstance(future, str) or future not in FUTURES:
        unknown = records | (treated if time[-1] < end else {})
        table = _read_future(series, future, unknown, end) if unknown else {}
        schedule = {k: table.pop(k) for k in treated if k in table}
        extensions: list[dict[int, DriverTrajectory]] = [
            {k: partial(np.interp, xp=xp, fp=fp) for k, (xp, fp) in table.items()}
        ]
    elif future == "seasonal":
        extensions = [{k: _seasonal(series, *record) for k, record in records.items()}]
    elif future == "uncertain" and records:
        extensions = _analogues(records)
    else:
        extensions = [{}]

    def trajectory(extension: Mapping[int, DriverTrajectory]) -> DriverTrajectory:
        def values(at: Array) -> Array:
            known = driver_values(series, run, at)
            for k, extend in extension.items():
                known[:, k] = np.where(at > records[k][0][-1], extend(at), known[:, k])
            for k, (times, states) in (treated | schedule).items():
                later = states[np.maximum(np.searchsorted(times, at, "right") - 1, 0)]
                known[:, k] = np.where(at < time[-1], switched_on(series.events, series.drivers[k], at, run), later)
            return known

        return values

    return [trajectory(each) for each in extensions]


def _read_future(
    series: Series, source: Any, records: dict[int, tuple[Array, Array]], end: float
) -> dict[int, tuple[Array, Array]]:
    table = open_table(
        source, Choices(date_order=series.choices.get("date_order"), decimal=series.choices.get("decimal"))
    )
    labels = read_times(table, [series.clock.name] if series.clock.name in table.names else None).labels
    timed, future = ~pd.isna(labels), {}
    for k, (past, values) in records.items():
        if series.drivers[k] in treatments(series) and series.drivers[k] not in table.names:
            continue
        numbers = table.sound_numbers(match(series.drivers[k], table.names, "drivers", "column of future drivers"))
        known = pd.Series(numbers[timed], series.clock.to_model(labels[timed])).dropna().groupby(level=0).mean()
        known = known[known.index >= past[-1] if series.drivers[k] in treatments(series) else known.index > past[-1]]
        if known.empty or known.index[-1] < end - 1e-6 * series.step:
            raise InputError(
                f"The table of future drivers does not give {shown(series.drivers[k])} up to {series.clock.text(end)}. "
                "Extend it, or shorten the run.", "drivers",
            )  # fmt: skip
        future[k] = np.append(past[-1], known.index), np.append(values[-1], known)
    return future


def _seasonal(series: Series, time: Array, values: Array) -> DriverTrajectory:
    """The mean cycle: the year's if the samples resolve one, else that of the driver's strongest period."""

    def waves(at: Array, period: float, harmonics: int) -> Array:
        angles = 2 * np.pi * np.outer(at - time[-1], np.arange(1, harmonics + 1)) / period
        return np.column_stack([np.ones(len(at)), np.sin(angles), np.cos(angles)])

    def fitted(period: float, harmonics: int) -> tuple[Array, float]:
        weights = np.linalg.lstsq(waves(time, period, harmonics), values)[0]
        return weights, float(((waves(time, period, harmonics) @ weights - values) ** 2).sum())

    span, year = np.ptp(time), series.clock.year
    if span < 6 * series.step:
        raise InputError("The record is too short to show a driver's cycle. Hold the drivers constant.", "drivers")
    candidates = 1 / np.linspace(1 / span, 1 / (2.5 * series.step), min(10 * len(time), 1500))
    if year and 3 * series.step <= year <= span and fitted(year, 1)[1] < 0.8 * values.var() * len(values):
        period = year
    else:
        best = int(np.argmin([fitted(each, 1)[1] for each in candidates]))
        around = candidates[[min(best + 1, len(candidates) - 1), max(best - 1, 0)]]
        period = min(np.linspace(around[0], around[1], 100), key=lambda each: fitted(each, 1)[1])
    harmonics = int(np.clip(period / series.step // 4, 1, 3))
    weights = fitted(period, harmonics)[0]
    return lambda at: waves(at, period, harmonics) @ weights


def _analogues(records: dict[int, tuple[Array, Array]]) -> list[dict[int, DriverTrajectory]]:
    """Futures that replay the record from the times at which the drivers were most as they are now."""
    time = next(iter(records.values()))[0]
    origins = time[: max(1, len(time) * 4 // 5)]
    span = max(np.ptp(time), 1e-300)
    distance = sum(
        ((np.interp(origins, *record) - record[1][-1]) / (record[1].std() or 1)) ** 2 for record in records.values()
    )

    def replay(past: Array, values: Array, origin: float) -> DriverTrajectory:
        def trajectory(at: Array) -> Array:
            # At its end the record runs backwards, which keeps it continuous.
            again = time[-1] - np.abs((origin - time[0] + at - past[-1]) % (2 * span) - span)
            return np.interp(again, past, values)

        return trajectory

    return [
        {k: replay(*record, origin) for k, record in records.items()}
        for origin in origins[np.argsort(distance)[:ANALOGUES]]
    ]


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def held_levels(series: Series, name: str) -> tuple[float, list[float]]:
    """The mean, and values across the observed range. A treatment is off or on."""
    if name in treatments(series):
        return 0.0, [0.0, 1.0]
    values = series.values[:, series.variables.index(name)]
    levels = _rounded(np.append(np.linspace(np.nanmin(values), np.nanmax(values), OFFERED), np.nanmean(values)))
    distinct = sorted(set(levels))
    return levels[-1], distinct * (1 + (len(distinct) == 1))  # a slider needs two


def scenario_levels(series: Series, kind: str, name: str) -> tuple[float, list[float]]:
    """For a part of a scenario that takes a number."""
    values = series.values[:, series.variables.index(name)]
    usual, sd = float(np.nanmean(values)), float(np.nanstd(values))
    low, high = {
        "set": (0.0, 2 * float(np.nanmax(values))),
        "multiply": (0.0, 1.0),
        "pulse": (0.0, 2 * usual),
        "harvest": (0.0, 0.4 * usual / series.step),
        "effort": (0.0, 0.6 / series.step),
        "shift": (-2 * sd, 2 * sd),
    }[kind]
    levels = _rounded(np.linspace(low, high, OFFERED).round(12 - int(np.log10(high))))
    return levels[15 if low else 5], levels
