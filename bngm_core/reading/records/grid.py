"""The rows of the series, and how the records' values are brought to them.

A visit is one run at one of the file's times. It is a row, unless the visits of a period are pooled, or
several surveys each made one.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.data.events import Dilution
from bngm_core.data.series import Clock
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import fractional
from bngm_core.reading.choices import FULL_SURVEYS, Choices
from bngm_core.reading.names import unit_named
from bngm_core.reading.records.records import Records, Variable, pooled
from bngm_core.reading.time.clock import calendar_unit, make_clock, period_starts
from bngm_core.runtime.errors import InputError, Note, counted, listing, match, shown


@dataclass(frozen=True, eq=False)
class SampleGrid:
    records: Records
    choices: Choices
    clock: Clock
    labels: Array  # (row,)
    run: Array  # (row,)
    replicates: tuple[str, ...]
    visit: Array  # (record,) or -1 for one that is not used
    row: Array  # (visit,)
    notes: tuple[Note, ...]
    is_narrowed: bool = False  # it holds a part of the data, so an event or a dilution may well lie elsewhere
    dilutions: tuple[Dilution, ...] = ()

    @cached_property
    def inside(self) -> Array:
        return self.visit >= 0

    @property
    def adds(self) -> bool:
        """Counts and reads always add up: it is their effort that makes a mean of them."""
        choices = self.choices
        return choices.combine == "sum" or choices.observation in ("counts", "reads") or bool(choices.measures)

    @cached_property
    def taxa(self) -> dict[str, Variable]:
        return self.records.taxa(self.choices)

    @cached_property
    def surveys(self) -> Array:
        """(record,): True where species were looked for, and not only a driver measured."""
        records = self.records
        made = records.empty.copy()
        for _, each in pooled(self.taxa).leaves(""):
            made[each.records[np.isfinite(each.values)]] = True
        if self.choices.effort and self.choices.lacking_is_zero:
            effort = self.measure(self.choices.effort, "effort")
            made[effort.records[effort.values > 0]] = True
        return made & self.inside

    @cached_property
    def surveyed(self) -> Array:
        """(visit,)"""
        return np.bincount(self.visit[self.surveys], minlength=len(self.row)) > 0

    @cached_property
    def _hauls(self) -> Array:
        """(record,) a number for each trap, plot or haul of each visit. Labels that no species share name none."""
        if not self.records.shape.listed:
            return self.visit
        unit = self.records.unit
        own = [pd.unique(unit[each.records]) for _, each in pooled(self.taxa).leaves("")]
        shared = np.bincount(np.concatenate([np.zeros(0, int), *own])).max(initial=0) > 1
        return unit * shared * len(self.row) + self.visit

    @cached_property
    def hauls(self) -> Array:
        """(visit,) the traps, plots or hauls that show in a list. A visit that names none is one."""
        return self._hauls_among(np.flatnonzero(self.surveys))

    def _hauls_among(self, records: Array) -> Array:
        return np.bincount(pd.unique(self._hauls[records]) % len(self.row), minlength=len(self.row))

    def unlisted(self, variable: Variable) -> Array:
        """(visit,) the hauls that have no row for a variable."""
        own = variable.records[self.inside[variable.records]]
        unlisted = np.maximum(self.hauls - self._hauls_among(own), 0)
        return np.where(self.casual, 0, unlisted) if self.choices.absent == FULL_SURVEYS else unlisted

    @cached_property
    def casual(self) -> Array:
        """(visit,): True where at most a quarter of the usual number of species is listed, as for a chance sighting."""
        visits = [pd.unique(self.visit[each.records]) for _, each in pooled(self.taxa).leaves("")]
        listed = np.bincount(np.concatenate(visits) + 1, minlength=len(self.row) + 1)[1:]
        return (listed > 0) & (listed <= np.quantile(listed, 0.75) / 4)

    def of_survey(self, name: str) -> "SampleGrid":
        """The same rows, with the records of one survey alone."""
        return replace(self, visit=np.where(self.records.survey == name, self.visit, -1))

    def measure(self, name: str, choice: str) -> Variable:
        variable = self.records.variables[match(name, list(self.records.variables), choice, "numeric column")]
        if variable.problem:
            raise variable.problem
        return variable

    def is_whole(self, variable: Variable) -> Array:
        """(value,) True for one that could be a count, or is not used."""
        values = variable.values
        return ~(fractional(values) | (values < 0) | np.isfinite(variable.limits)) | ~self.inside[variable.records]

    def tally(self, variable: Variable, zeros: bool = False) -> tuple[Array, Array]:
        """(visit,) the sum of a variable's values, and their number. With `zeros`, one that is lacking is 0."""
        at = self.visit[variable.records]
        values = variable.values
        size = len(self.row)
        shape = self.records.shape
        if zeros and not shape.listed:
            looked = self.surveys[variable.records] if shape.kind == "wide" else self.surveyed[at]
            values = np.where(np.isnan(values) & looked, 0.0, values)
        seen = (at >= 0) & np.isfinite(values)
        number = np.bincount(at[seen], minlength=size)
        if zeros:
            number += self.unlisted(variable)
        return np.bincount(at[seen], values[seen], size).astype(float), number

    def by_visit(self, variable: Variable, add: bool, zeros: bool = False) -> Array:
        """(visit,) the sum or the mean of a variable's values."""
        return _combined(*self.tally(variable, zeros), add)

    def pooled(self, by_visit: Array, add: bool) -> Array:
        """(row,) the sum or the mean over the visits that have a value."""
        if len(self.row) == len(self.run):
            return by_visit  # each visit is a row
        seen, size = np.isfinite(by_visit), len(self.run)
        number = np.bincount(self.row[seen], minlength=size)
        return _combined(np.bincount(self.row[seen], by_visit[seen], size), number, add)

    def level(self, variable: Variable) -> Array:
        """(row,) of what never adds up, such as a temperature."""
        return self.pooled(self.by_visit(variable, add=False), add=False)

    def abundance(self, variable: Variable) -> Array:
        """(row,) of a species, or of a pool of them."""
        if variable.parts:
            parts = np.array([self.abundance(part) for part in variable.parts.values()])
            return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))
        add = self.adds or self.records.shape.kind == "individuals"
        return self.pooled(self.by_visit(variable, add, self.choices.lacking_is_zero), self.adds)

    def limits(self, variable: Variable) -> Array:
        """(row,) the detection limit that a cell such as "<0.01" states."""
        limits = np.full(len(self.run), np.nan)
        at = self.visit[variable.records]
        seen = (at >= 0) & np.isfinite(variable.values)
        limits[self.row[at[seen]]] = variable.limits[seen]
        return limits

    def when(self, row: int) -> str:
        """A sample, for a message."""
        time = self.clock.text(self.clock.to_model(self.labels[row : row + 1])[0])
        return f"{time} in {listing([self.replicates[self.run[row]]])}" if self.replicates else time


def _combined(sums: Array, number: Array, add: bool) -> Array:
    return np.where(number > 0, sums if add else sums / np.maximum(number, 1), np.nan)


def make_grid(records: Records, inside: Array, choices: Choices) -> SampleGrid:
    notes: list[Note] = []
    starts = records.labels
    if choices.period:
        unit = calendar_unit(choices.time_unit) or records.time_unit or unit_named("".join(records.time_columns[:1]))
        starts = period_starts(starts, choices.period, unit)
    inside = _without_lone_samples(records, starts, inside, notes)
    clock = make_clock(starts[inside], records.run[inside], records.time_columns, records.time_unit, choices)
    if choices.window is not None:
        notes.append(Note("read", f"The window keeps {counted(int(inside.sum()), 'row')}.", "window"))
    run, names = pd.factorize(records.run[inside])

    def numbered(labels: Array, survey: Array | int = 0) -> tuple[Array, Array]:
        """Each distinct run, time and survey in order: its first record, and each record's number."""
        time, size = np.unique(clock.to_model(labels[inside]), return_inverse=True)[1], len(run)
        _, first, number = np.unique((run * size + time) * size + survey, return_index=True, return_inverse=True)
        return first, number

    first, row = numbered(starts)
    opening, visits = numbered(records.labels, pd.factorize(records.survey[inside])[0])
    visit = np.full(len(inside), -1)
    visit[inside] = visits
    replicates = tuple(names) if names[0] else ()
    labels = starts[inside][first]
    return SampleGrid(records, choices, clock, labels, run[first], replicates, visit, row[opening], tuple(notes))


def in_window(records: Records, choices: Choices) -> Array:
    """Which records have a time, and one within the window."""
    inside = ~pd.isna(records.labels)
    if not inside.any():
        raise InputError(f"{listing(records.time_columns)} holds no times. Choose another time column.", "time")
    if choices.window is not None:
        clock = make_clock(
            records.labels[inside], records.run[inside], records.time_columns, records.time_unit, choices
        )
        time = clock.to_model(records.labels[inside])
        first, last = (None if isinstance(end, str) and not end else end for end in choices.window)
        if clock.origin and isinstance(last, str | int) and re.fullmatch(r"\d{4}(-\d\d){0,2}", str(last)):
            with suppress(ValueError):  # up to 2021 means up to its end
                last = pd.Period(str(last)).end_time.floor("s")
        first = str(first) if clock.origin and isinstance(first, int) else first
        ends = [edge if end is None else clock.to_model(end)[0] for end, edge in ((first, -np.inf), (last, np.inf))]
        if year := records.carried * clock.scale:  # week 8 is the one after week 52, if that one is in the series
            ends = [end + year if end < time.min() and end + year <= time.max() else end for end in ends]
        first, last = sorted(ends)
        inside[inside] = (time >= first) & (time <= last)
        if not inside.any():
            span = f"{clock.text(time.min())} to {clock.text(time.max())}"
            raise InputError(f"No sample lies in the window. Choose one within {span}.", "window")
    return inside


def _without_lone_samples(records: Records, labels: Array, inside: Array, notes: list[Note]) -> Array:
    run = records.run
    times = pd.Series(labels[inside]).groupby(run[inside]).nunique()
    if times.empty:
        raise InputError("No sample lies in the window. Widen it, or filter these rows out.", "window")
    lone = list(times.index[times < 2])
    if len(lone) == len(times):
        where = f"within a replicate, such as {shown(lone[0])}" if lone[0] else "in these rows"
        text = (
            f"The time, from {listing(records.time_columns)}, never changes {where}. Choose another time or replicate."
        )
        raise InputError(text, "time", columns=records.time_columns)
    if lone:
        text = f"Replicates with a single time show no change and were left out: {listing(lone)}."
        notes.append(Note("changed", text, "lone_samples"))
    return inside & ~pd.Series(run).isin(lone).to_numpy()
