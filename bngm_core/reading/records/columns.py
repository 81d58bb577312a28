"""Columns of numbers as variables, and the signs in a name or in the values that one is no species."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.errors import Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import Numbers
from bngm_core.reading.choices import MAX_VARIABLES
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import (
    ANY_TIME,
    CODE_WORDS,
    COUNTER_WORDS,
    DERIVED,
    names_effort,
    names_environment,
    names_position,
    names_run,
    names_time,
    words,
)
from bngm_core.reading.records.records import Doubt, Variable
from bngm_core.reading.time.parts import calendar_columns

# A counter of surveys follows time this closely even where some were skipped. A growing population bends, or jitters.
STEADY = 0.999
JUDGED = 8  # the fewest values from which behaviour is judged


@dataclass(frozen=True)
class Samples:
    """The records' runs and times, against which a column's behaviour is judged."""

    time: Array  # numbers, also for dates
    run: Array

    @cached_property
    def code(self) -> Array:
        """(record,) a number for each run and time."""
        return pd.factorize(self.run * (len(self.time) + 1) + pd.factorize(self.time)[0])[0]

    @cached_property
    def order(self) -> Array:
        return np.lexsort((self.time, self.run))

    def steps(self, values: Array) -> Array:
        """From each sample to the next within its run."""
        steps = np.diff(values[self.order])[np.diff(self.run[self.order]) == 0]
        return steps[np.isfinite(steps)]


def column_variable(table: Table, column: str, numbers: Numbers, rows: Array) -> Variable:
    origins = (("", table, column, 0),)
    return Variable(
        rows, numbers.values[rows], numbers.limits[rows], tuple(numbers.notes), numbers.problem, None, origins
    )


def column_variables(
    table: Table, names: list[str], samples: Samples, long: bool, notes: list[Note]
) -> dict[str, Variable]:
    everyone, calendar = np.arange(len(table.cells)), calendar_columns(table)
    variables, texts = {}, []
    for name in names:
        if name in table.numeric or table.choices.names_variable(name):
            variable = column_variable(table, name, table.numbers(name), everyone)
            if name in table.taxa:
                doubt = None if table.transposed else named_doubt(name, variable.values)
            else:
                doubt = Doubt.DATE_PART if name in calendar else _bookkeeping(table, name, samples)
                doubt = doubt or (Doubt.OF_SAMPLES if name in table.joined else Doubt.REPEATED if long else None)
                doubt = doubt or named_doubt(name, variable.values) or _behaviour(variable.values, samples)
            variables[name] = replace(variable, doubt=doubt, lineage=table.taxa.get(name, {}))
        elif table.share(name) > 0 and not long and not table.joined:
            text = f"{shown(name)} is not used, as it is mostly text. {table.numbers(name).problem}"
            notes.append(Note("warning", text, "mostly_text", {"column": name}))
        else:
            texts.append(name)
    if texts:
        notes.append(Note("read", f"Columns without numbers are not used: {listing(texts)}.", "text_columns"))
    living = {name: each.values for name, each in variables.items() if each.doubt is None and name not in table.taxa}
    return variables | {name: replace(variables[name], doubt=Doubt.SUM) for name in _sums(living)}


def counts_rows(table: Table, name: str) -> bool:
    values = table.numbers(name).values
    return name == ROW_NAMES or (len(values) > 4 and values[0] in (0, 1) and bool((np.diff(values) == 1).all()))


def named_doubt(name: str, values: Array | None = None) -> Doubt | None:
    """The doubts that hold for a name in a column of species too."""
    # One repeated negative number is a code for missing, and is reported as such later.
    if values is not None and (values < 0).sum() > 0.15 * np.isfinite(values).sum() and np.ptp(values[values < 0]):
        return Doubt.NEGATIVE
    if names_environment(name):
        return Doubt.ENVIRONMENT
    if names_effort(name):
        return Doubt.EFFORT
    return Doubt.DERIVED if set(words(name)) & DERIVED else None


def _is_of_a_run(name: str) -> bool:
    """As "Plot 1 Hare" and "Site A Hare" are: counts in one run, and no label of runs."""
    return bool(re.search(r"[\s_](\d+|[A-Z])[\s_]+[^\W\d]{3}", name))


def _bookkeeping(table: Table, name: str, samples: Samples) -> Doubt | None:
    values, found = table.numbers(name).values, words(name)
    if counts_rows(table, name):
        return Doubt.ROW_NUMBERS
    if names_position(name):
        return Doubt.POSITION
    steps = samples.steps(values)
    rises = len(steps) > 0 and (steps >= 0).mean() > 0.9
    if names_time(name) and rises:
        return Doubt.TIME
    if name.lower() in ANY_TIME and not names_effort(name):
        return Doubt.DATE_PART
    if (values[np.isfinite(values)] % 1).any():
        return None
    if set(found) & COUNTER_WORDS and set(found) <= COUNTER_WORDS | CODE_WORDS | {"new"}:
        return Doubt.COUNTER if rises and steps.any() else Doubt.LABEL
    distinct = len(np.unique(values))
    if distinct > len(values) / 3 and found[-1:] != ["id"]:
        return None
    # Whatever its name, a column that just tells apart the rows of each time is one.
    numbers_runs = 1 < np.bincount(samples.code).max() == distinct and not np.isnan(values).any()
    numbers_runs = numbers_runs and not pd.DataFrame({0: samples.code, 1: values}).duplicated().any()
    named_run = names_run(name) and not _is_of_a_run(name) and not names_effort(name)
    return Doubt.LABEL if numbers_runs or named_run else None


def _behaviour(values: Array, samples: Samples) -> Doubt | None:
    seen = np.isfinite(values) & np.isfinite(samples.time)
    known, steps = values[seen], samples.steps(values)
    if len(known) < 5 or known.max() <= 0:
        return None
    if known.min() == known.max():
        return Doubt.CONSTANT
    if len(steps) < JUDGED - 1:
        return None
    if not steps.any():
        return Doubt.OF_THE_RUN
    if (known % 1).any() or known.min() <= 0:
        return None
    if (steps > 0).all() and ((steps == 1).all() or _follows(known, samples.time[seen])):
        return Doubt.COUNTER
    # A full set of traps, with now and then some lost. Cover, or a population at its ceiling, stays up once there.
    full = (known == known.max()).mean() >= 0.5 and known.max() > 3 and known.max() != 100
    return (
        Doubt.CAPPED
        if full and min((steps > 0).sum(), (steps < 0).sum()) > 1 and known.min() > known.max() / 4
        else None
    )


def _follows(values: Array, time: Array) -> bool:
    return bool(np.ptp(time) > 0 and np.corrcoef(values, time)[0, 1] > STEADY)


def with_grand_total(variables: dict[str, Variable], samples: Samples) -> dict[str, Variable]:
    """In a long table, a name whose rows add up all the others' is no species, whatever it is called."""
    living = {name: each for name, each in variables.items() if each.doubt is None}
    if len(living) < 3:
        return variables

    def by_sample(parts: Collection[Variable]) -> Array:
        records, values = (np.concatenate(each) for each in zip(*((v.records, v.values) for v in parts), strict=True))
        return np.bincount(samples.code[records], np.nan_to_num(values), samples.code.max() + 1)

    name = max(living, key=lambda name: np.nansum(living[name].values))
    own = by_sample([living.pop(name)])
    is_sum = (own > 0).sum() >= JUDGED and np.allclose(own, by_sample(living.values()), 1e-4, 0)
    return variables | {name: replace(variables[name], doubt=Doubt.SUM)} if is_sum else variables


def _sums(columns: dict[str, Array]) -> list[str]:
    """The columns that add up a stretch of their neighbours, whatever they are called."""
    columns = {name: values for name, values in columns.items() if (values > 0).any()}
    if not 2 < len(columns) <= 2 * MAX_VARIABLES:
        return []
    values, sums = np.nan_to_num(np.column_stack(list(columns.values()))), []
    totals = values.sum(axis=0)
    running = np.append(0, totals.cumsum())
    for k, name in enumerate(columns):
        for start, stop in np.argwhere(np.triu(np.isclose(running - running[:, None], totals[k], 1e-4, 0), 2)):
            if not start <= k < stop and np.allclose(values[:, start:stop].sum(axis=1), values[:, k], 1e-4, 0):
                sums.append(name)
    return sums
