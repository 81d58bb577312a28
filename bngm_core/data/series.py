"""A tidy, checked time series: what every method is given."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.data.events import Dilution, Event, log_dilution
from bngm_core.data.observation import Observation
from bngm_core.data.sampling import Sampling
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, Note, listing, match, shown

DAYS_IN = {
    "second": 1 / 86400,
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.4375,
    "year": 365.25,
}


@dataclass(frozen=True)
class Clock:
    """Converts between the file's own time and the time in which rates are counted."""

    name: str
    unit: str
    scale: float = 1.0  # units of rate time in one unit of the file's time, which for dates is a day
    origin: str | None = None  # for dates, the date at time zero

    def to_model(self, times: Any) -> Array:
        given = np.atleast_1d(np.asarray(times))
        try:
            if self.origin is None:
                numbers = given.astype(float)
            elif given.dtype.kind in "iuf":
                raise ValueError
            else:
                elapsed = pd.to_datetime(given, format="ISO8601") - pd.Timestamp(self.origin)
                numbers = np.asarray(elapsed / pd.Timedelta(days=1), float)
            if not np.isfinite(numbers).all() or (self.origin is None and given.dtype.kind == "M"):
                raise ValueError
        except (ValueError, TypeError, OverflowError):
            form = "numbers" if self.origin is None else "dates such as 2020-03-31"
            raise InputError(f"{shown(times)} cannot be read as this series' time. Give {form}.") from None
        return numbers * self.scale

    def to_file(self, times: Array) -> Array:
        if self.origin is None:
            return np.asarray(times) / self.scale
        milliseconds = np.round(np.asarray(times) / self.scale * 86_400_000).astype("timedelta64[ms]")
        return np.datetime64(self.origin, "us") + milliseconds

    def text(self, time: float) -> str:
        value = self.to_file(np.array([time]))[0]
        return (
            f"{value + 0:.{6 if abs(value) < 1e4 else 12}g}"
            if self.origin is None
            else str(value.astype("datetime64[m]")).removesuffix("T00:00")
        )

    @property
    def year(self) -> float | None:
        """The length of a year, if the unit is one of the calendar."""
        return DAYS_IN["year"] / DAYS_IN[self.unit] if self.unit in DAYS_IN else None


@dataclass(frozen=True, eq=False)
class Series:
    """A tidy, checked time series, as `read_series` returns it. It never changes.

    Rows are sorted by run, and then by time. Columns are the species, the traits, and then the drivers.

    Attributes:
        species: The names of the populations, which have per-capita growth.
        traits: The names of other states, which have a plain rate of change.
        drivers: The names of the inputs, treatments included.
        replicates: The names of the runs, if there are several.
        labels: Each row's time, as in the file.
        observed: The values as in the file, (row, variable), with NaN where one is missing.
        values: The same as densities, after the rule for zeros.
        notes: How the file was read, what was changed, and any warnings.
    """

    clock: Clock
    labels: Array  # (row,) the file's own time
    run: Array  # (row,) index into `replicates`; zeros if there are none
    observed: Array  # (row, variable) as in the file, NaN where missing; counts and reads are whole numbers
    values: Array  # (row, variable) densities after the detection-limit rule; 0 where a species is absent from a run
    species: tuple[str, ...]
    traits: tuple[str, ...] = ()
    drivers: tuple[str, ...] = ()
    replicates: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    files: tuple[str, ...] = ()
    choices: Mapping[str, Any] = field(default_factory=dict)
    # Drivers that are functions of time: name -> (shape, period), with shape "time", "sine" or "cosine".
    derived: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()  # selected for the whole data, but lacking in this part of them
    observation: Observation = field(default_factory=Observation)
    events: tuple[Event, ...] = ()  # each name is also a driver
    dilutions: tuple[Dilution, ...] = ()
    sampling: Sampling = field(default_factory=Sampling)  # with surveys, `observed` and `values` combine them
    # The file's columns that are constant in each run and differ between runs: name -> each run's label.
    run_levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for array in (self.labels, self.run, self.observed, self.values):
            array.setflags(write=False)

    def __repr__(self) -> str:
        return f"Series({len(self.labels)} times, species={self.species}, drivers={self.drivers})"

    def _repr_html_(self) -> str:
        """For notebooks: the roles, the first and last rows, and the notes."""
        roles = {role: getattr(self, role) for role in ("species", "traits", "drivers", "replicates")}
        lines = [f"{role.capitalize()}: {listing(names, quote=False)}." for role, names in roles.items() if names]
        lines += [f"{note.kind.capitalize()}: {note.text}" for note in self.notes]
        table = pd.DataFrame(self.observed, pd.MultiIndex.from_frame(pd.DataFrame(self.keys())), self.variables)
        cells = table.to_html(max_rows=10, max_cols=20, show_dimensions=True, float_format="{:g}".format, na_rep="")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"<br>".join(map(escape, lines))}{cells}</div>'

    @cached_property
    def time(self) -> Array:
        """(row,) in the unit of the rates."""
        return self.clock.to_model(self.labels)

    @property
    def time_unit(self) -> str:
        return self.clock.unit

    @property
    def targets(self) -> tuple[str, ...]:
        return self.species + self.traits

    @property
    def variables(self) -> tuple[str, ...]:
        return self.species + self.traits + self.drivers

    @cached_property
    def runs(self) -> list[slice]:
        edges = np.searchsorted(self.run, np.arange(self.run[-1] + 2)).tolist()
        return [slice(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)]

    @cached_property
    def seen(self) -> Array:
        """(row, variable): `observed` in the units of `values`, with its zeros kept. For plots and tables."""
        if self.observation.kind == "density":
            return self.observed
        count = len(self.species)
        seen = np.column_stack([self.observation.densities(self.observed[:, :count]), self.observed[:, count:]])
        seen.setflags(write=False)
        return seen

    @cached_property
    def present(self) -> Array:
        """(row, variable): False where a species is absent from the row's run."""
        return (self.values != 0) | (np.arange(len(self.variables)) >= len(self.species))

    @cached_property
    def met(self) -> Array:
        """(target, variable): False for two species that are at no time in a run together."""
        return self.present[:, : len(self.targets)].T.astype(float) @ self.present > 0

    @cached_property
    def logged(self) -> Array:
        """(row, variable): the scale on which errors are normal. Logs for species, NaN where absent."""
        logged = self.to_log(self.values)
        logged[~self.present] = np.nan
        return logged

    @cached_property
    def sampled(self) -> Array:
        """(row,): True where some target was observed, and not only a driver."""
        return np.isfinite(self.logged[:, : len(self.targets)]).sum(axis=1) > 0

    @cached_property
    def samples(self) -> list[Array]:
        """For each run, the rows that are `sampled`."""
        return [rows.start + np.flatnonzero(self.sampled[rows]) for rows in self.runs]

    @cached_property
    def covered(self) -> Array:
        """(row, variable): True from a variable's first observation in a run to its last, and where it is absent."""
        seen, covered = np.isfinite(self.logged), ~self.present
        for rows in self.runs:
            covered[rows] |= np.maximum.accumulate(seen[rows]) & np.maximum.accumulate(seen[rows][::-1])[::-1]
        return covered

    @cached_property
    def step(self) -> float:
        """The usual time between samples."""
        gaps = np.diff(self.time[self.sampled])[np.diff(self.run[self.sampled]) == 0]
        return float(np.median(gaps)) if len(gaps) else 1.0

    @cached_property
    def log_diluted(self) -> Array:
        """(row,): the log of the whole factor by which a run was diluted since its first row."""
        totals = [log_dilution(self.dilutions, self.time[rows], run) for run, rows in enumerate(self.runs)]
        return np.concatenate([each - each[0] for each in totals])

    @cached_property
    def log_uncaught(self) -> Array:
        """(row, species): the log of the share that the row's catch leaves. A missing density is interpolated."""
        logs, catches = self.bridged(self.logged[:, : len(self.species)]), self.sampling.catches
        shares = np.nan_to_num((0 if catches is None else catches) / np.exp(logs))
        return np.log1p(-np.where(shares < 1, shares, 0.99))  # only a guessed density can be below its catch

    def bridged(self, values: Array) -> Array:
        """(row, column) with its gaps interpolated within each run. A column that a run lacks stays as it is."""
        result = values.copy()
        for rows in self.runs:
            for column in result[rows].T:
                if (seen := np.isfinite(column)).any():
                    column[:] = np.interp(self.time[rows], self.time[rows][seen], column[seen])
        return result

    def to_log(self, values: Array) -> Array:
        """Take logs of the species along the last axis. Zero becomes minus infinity."""
        result = np.array(values, float)
        species = result[..., : len(self.species)]
        with np.errstate(divide="ignore"):
            np.log(species, out=species)
        return result

    def from_log(self, values: Array) -> Array:
        result = np.array(values, float)
        result[..., : len(self.species)] = np.exp(np.minimum(result[..., : len(self.species)], 700))
        return result

    def per_log(self, values: Array) -> Array:
        """The slope of `from_log` at these values: a species' density, and 1 for any other variable."""
        return np.where(np.arange(values.shape[-1]) < len(self.species), values, 1.0)

    @property
    def measured(self) -> list[str]:
        """The variables that come from the file, and are not derived from time."""
        return [name for name in self.variables if name not in self.derived]

    def rows(self, keep: Array) -> "Series":
        """The rows marked in `keep`. Runs left with none are removed."""
        kept, run = np.unique(self.run[keep], return_inverse=True)
        names = tuple(self.replicates[k] for k in kept) if self.replicates else ()
        places: dict[int | None, int | None] = {None: None, **{old: new for new, old in enumerate(kept.tolist())}}
        events = tuple(replace(event, run=places[event.run]) for event in self.events if event.run in places)
        dilutions = tuple(replace(each, run=places[each.run]) for each in self.dilutions if each.run in places)
        levels = {name: tuple(labels[k] for k in kept) for name, labels in self.run_levels.items()}
        return replace(
            self, labels=self.labels[keep], run=run, observed=self.observed[keep], values=self.values[keep],
            replicates=names, observation=self.observation.rows(keep), events=events, dilutions=dilutions,
            sampling=self.sampling.rows(keep),
            run_levels={name: labels for name, labels in levels.items() if len(set(labels)) > 1},
        )  # fmt: skip

    def columns(self, names: Sequence[str]) -> "Series":
        keep = [name in names for name in self.variables]
        roles: dict[str, Any] = {
            role: tuple(name for name in getattr(self, role) if name in names)
            for role in ("species", "traits", "drivers")
        }
        derived = {name: each for name, each in self.derived.items() if name in names}
        events = tuple(event for event in self.events if event.name in names)
        return replace(
            self, observed=self.observed[:, keep], values=self.values[:, keep], derived=derived, events=events,
            sampling=self.sampling.species(keep[: len(self.species)]), **roles,
        )  # fmt: skip

    def alone(self, run: int) -> "Series":
        """One replicate as a series of its own, without the variables that are absent or constant in it."""
        part = self.rows(self.run == run)
        varies = np.nanmax(part.values, axis=0) > np.nanmin(part.values, axis=0)
        left = [name for name, kept in zip(self.variables, varies, strict=True) if not kept]
        notes = [Note("changed", f"{shown(name)} is absent or constant in this run and was left out.") for name in left]
        part = part.columns([name for name in self.variables if name not in left])
        if not part.targets or part.sampled.sum() < 5:
            raise InputError(f"Replicate {shown(self.replicates[run])} has too few samples to be fitted alone.")
        return replace(part, notes=(*self.notes, *notes), left_out=tuple(left))

    def with_derived(self, name: str, shape: str, period: float = 0.0) -> "Series":
        if name in self.derived:
            return self
        if name in self.variables:
            raise InputError(f"A column is already named {shown(name)}. Rename it, or leave this input off.")
        column = derived_values(shape, period, self.time)
        return replace(
            self, observed=np.column_stack([self.observed, column]), values=np.column_stack([self.values, column]),
            drivers=(*self.drivers, name), derived={**self.derived, name: (shape, period)},
        )  # fmt: skip

    def by_name(self, values: Mapping[str, float], names: Sequence[str], what: str, base: Any = np.nan) -> Array:
        """Numbers that the user gave by name, as an array in the order of `names`."""
        result = np.zeros(len(names)) + base
        if not isinstance(values, Mapping):
            raise InputError(f"{what} is {shown(values)}. Give a number for each name, as {{name: number}}.")
        for name, value in values.items():
            found = match(name, names, what, f"variable for {what}")
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"In {what}, {shown(name)} is {shown(value)}. Give a number.")
            if value < 0 and found in self.species and what != "pulse":
                raise InputError(f"In {what}, {shown(name)} is negative. Give zero or more.")
            result[names.index(found)] = value
        return result

    def keys(self, repeat: int = 1) -> dict[str, Array]:
        """The time and replicate columns of a tidy table that has `repeat` rows for each row of the series."""
        return self.keys_at(self.labels, self.run, repeat)

    def keys_at(self, labels: Array, run: Array, repeat: int = 1) -> dict[str, Array]:
        keys = {"time": np.repeat(labels, repeat)}
        if self.replicates:
            keys["replicate"] = np.repeat(np.array(self.replicates, object)[run], repeat)
        return keys


def stated_dilutions(clock: Clock, factors: Any) -> tuple[Dilution, ...]:
    """Dilutions of all runs from the user's {time: factor}, with times as the file has them."""
    if not isinstance(factors, Mapping):
        raise InputError(f"The dilutions are {shown(factors)}. Give them as {{time: factor}}.", "dilutions")
    for time, factor in factors.items():
        if not isinstance(factor, numbers.Real) or isinstance(factor, bool) or not 0 < float(factor) < math.inf:
            raise InputError(
                f"The dilution at {shown(time)} is {shown(factor)}. Give a number above zero: the factor by which "
                "densities fall, such as 10 for a tenfold dilution.", "dilutions",
            )  # fmt: skip
    return tuple(Dilution(float(clock.to_model(time)[0]), float(factor)) for time, factor in factors.items())


def derived_values(shape: str, period: float, time: Array) -> Array:
    if shape == "time":
        return np.asarray(time, float)
    return (np.sin if shape == "sine" else np.cos)(2 * np.pi * time / period)
