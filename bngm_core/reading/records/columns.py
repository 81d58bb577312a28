"""Columns of numbers as variables, and those among them that only keep the books: times, counters and labels."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.errors import Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import Numbers
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import (
    WORDS,
    has,
    names_identifier,
    names_only_time,
    names_sample,
    only,
    proposes,
    unit_named,
)
from bngm_core.reading.records.records import Doubt, Variable
from bngm_core.reading.time.parts import calendar_columns

Verdict = tuple[Doubt | None, Doubt | None]  # why a variable is left out, and what to ask about it
LARGEST: dict[str | None, int] = {"month": 12, "week": 53, "day": 366}  # as a part of a date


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

    def repeats(self, *columns: Array) -> float:
        """The share of records that match an earlier one in their sample and in these columns."""
        return float(pd.DataFrame(dict(enumerate((self.code, *columns)))).duplicated().mean())


def column_variable(table: Table, column: str, numbers: Numbers, rows: Array) -> Variable:
    values, limits = numbers.values[rows], numbers.limits[rows]
    return Variable(rows, values, limits, tuple(numbers.notes), numbers.problem, origins=(("", table, column, 0),))


def column_variables(
    table: Table, names: list[str], samples: Samples, long: bool, notes: list[Note]
) -> dict[str, Variable]:
    everyone, calendar = np.arange(len(table.cells)), calendar_columns(table)
    variables, texts = {}, []
    for name in names:
        if name in table.numeric or table.choices.names_variable(name):
            doubt, query = (None, None) if name in table.taxa else _bookkeeping(table, name, samples, calendar)
            if long or name in table.joined:
                doubt, query = doubt or (Doubt.OF_SAMPLES if name in table.joined else Doubt.REPEATED), None
            variable = column_variable(table, name, table.numbers(name), everyone)
            variables[name] = replace(variable, doubt=doubt, query=query, lineage=table.taxa.get(name, {}))
        elif table.share(name) > 0 and not long and not table.joined:
            text = f"{shown(name)} is not used, as it is mostly text. {table.numbers(name).problem}"
            notes.append(Note("warning", text, "mostly_text", {"column": name}))
        else:
            texts.append(name)
    if texts:
        notes.append(Note("read", f"Columns without numbers are not used: {listing(texts)}.", "text_columns"))
    return variables


def names_label(name: str) -> bool:
    """As "Plot no." does. "Plot 1" and "Site A Hare" head the counts of one run."""
    labelling = only(name, "label", "beside_label") or names_identifier(name) or names_sample(name)
    return labelling and not re.search(r"\d", name)


def _bookkeeping(table: Table, name: str, samples: Samples, calendar: list[str]) -> Verdict:
    """Whether the column holds no measurement."""
    values, distinct = table.numbers(name).values, table.distinct(name)
    whole, steps = not (np.nan_to_num(values) % 1).any(), samples.steps(values)
    rises = (steps >= 0).sum() > 0.9 * len(steps) and bool(steps.any())
    if name == ROW_NAMES or (len(values) > 4 and table.counts_rows(name)):
        return Doubt.ROW_NUMBERS, None
    if name in calendar:
        return Doubt.DATE_PART, None
    if rises and (names_only_time(name) or has(name, "any_time")):
        return Doubt.TIME, None if names_only_time(name) else Doubt.TIME
    if name.lower() in WORDS["any_time"] and not proposes(name, "effort"):
        fits = not (values > LARGEST.get(unit_named(name), np.inf)).any()
        return (Doubt.DATE_PART, None if whole else Doubt.DATE_PART) if fits else (None, Doubt.DATE_PART)
    if _numbers_runs(values, distinct, samples):
        return Doubt.LABEL, None
    if not names_label(name):
        return None, None
    if whole and rises and has(name, "counter"):
        return Doubt.COUNTER, None
    recurs = whole and distinct <= len(values) / 3
    if has(name, "also_abundance") and not names_identifier(name):
        return (Doubt.LABEL, Doubt.LABEL) if recurs else (None, None)
    unique = distinct == len(values) and (names_identifier(name) or names_sample(name))
    return Doubt.LABEL, None if recurs or unique else Doubt.LABEL


def _numbers_runs(values: Array, distinct: int, samples: Samples) -> bool:
    """Whatever its name, a column of few values that tells apart the rows of each time is a label."""
    most = np.bincount(samples.code).max()
    if most < 2 or distinct > len(values) / 3 or np.isnan(values).any():
        return False
    in_blocks = np.count_nonzero(np.diff(values)) == distinct - 1
    return (in_blocks or distinct <= most) and samples.repeats(values) <= 0.1 * samples.repeats()
