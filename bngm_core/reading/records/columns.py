"""Columns of numbers as variables, and whether each is a species, by its name and its values together.

A variable is left out without a question only if its values rule out a species, or agree with a name that does.
Where name and values disagree, or only hint, the likelier reading is taken and `Variable.query` asks about it.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import Numbers, fractional
from bngm_core.reading.choices import MAX_VARIABLES
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.names import Proposal, has, matches, names_only_time, only, other_words, proposal, within
from bngm_core.reading.records.records import Doubt, Variable
from bngm_core.reading.records.values import CODES, logarithm_in
from bngm_core.reading.time.find import calendar_columns
from bngm_core.runtime.errors import Note, listing, shown

Verdict = tuple[Doubt | None, Doubt | None]  # why a variable is left out, and what to ask about it
# A counter of surveys follows time this closely even where some were skipped. A growing population bends, or jitters.
STEADY = 0.999
JUDGED = 8  # the fewest values from which behaviour is judged


@dataclass(frozen=True)
class RunsAndTimes:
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
    own = rows if len(rows) < table.size else slice(None)  # a slice is no copy
    values, limits = numbers.values[own], numbers.limits[own]
    return Variable(rows, values, limits, tuple(numbers.notes), numbers.problem, origins=(("", table, column, 0),))


def column_variables(
    table: Table, names: list[str], samples: RunsAndTimes, long: bool, notes: list[Note]
) -> dict[str, Variable]:
    everyone = np.arange(table.size)
    calendar = calendar_columns(table)
    variables, texts = {}, []
    for name in names:
        if name in table.numeric or table.choices.names_variable(name):
            doubt, query = (None, None) if name in table.taxa else _bookkeeping(table, name, samples, calendar)
            if long or name in table.joined:
                doubt = doubt or (Doubt.OF_SAMPLES if name in table.joined else Doubt.REPEATED)
                query = None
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
    labelling = only(name, "label", "beside_label") or matches(name, "identifier") or matches(name, "sample")
    return labelling and not re.search(r"\d", name)


def _bookkeeping(table: Table, name: str, samples: RunsAndTimes, calendar: list[str]) -> Verdict:
    """Whether the column holds no measurement."""
    values, distinct = table.numbers(name).values, table.distinct(name)
    whole = not fractional(values).any()
    steps = samples.steps(values)
    rises = (steps >= 0).sum() > 0.9 * len(steps) and bool(steps.any())
    if has(name, "dilution") or name.casefold() == (table.choices.dilution_column or "").strip().casefold():
        return Doubt.DILUTION, None
    if name == ROW_NAMES or table.counts_rows(name):
        return Doubt.ROW_NUMBERS, None
    if name in calendar:
        return Doubt.DATE_PART, None
    if rises and (names_only_time(name) or has(name, "any_time")):
        return Doubt.TIME, None if names_only_time(name) or not np.ptp(values - samples.time) else Doubt.TIME
    if only(name, "any_time") and name.isalpha() and not proposal(name):
        if within(name, values) is False:
            return None, Doubt.DATE_PART
        return Doubt.DATE_PART, None if whole else Doubt.DATE_PART
    if 1 < distinct <= table.size / 3 and _numbers_runs(table, name, samples):
        return Doubt.LABEL, None
    if not names_label(name):
        return None, None
    if whole and rises and has(name, "counter"):
        return Doubt.COUNTER, None
    recurs = whole and distinct <= len(values) / 3
    if has(name, "also_abundance") and not matches(name, "identifier"):
        return (Doubt.LABEL, Doubt.LABEL) if recurs else (None, None)
    unique = distinct == len(values) and (matches(name, "identifier") or matches(name, "sample"))
    return Doubt.LABEL, None if recurs or unique else Doubt.LABEL


def _numbers_runs(table: Table, name: str, samples: RunsAndTimes) -> bool:
    """Whatever its name, a label changes only where time starts again, or just tells apart the rows of each time."""
    most = np.bincount(samples.code).max()
    if most < 2 or not table.filled(name).all():
        return False
    values, distinct = table.codes(name)[0], table.distinct(name)  # a label such as 4K7 may stand among the numbers
    steps = np.nan_to_num(np.sign(np.diff(samples.time)))
    onwards = steps == np.sign(steps.sum())
    if onwards.mean() > 0.75 and not np.diff(values)[onwards].any():
        return True
    in_blocks = np.count_nonzero(np.diff(values)) == distinct - 1
    repeats = samples.repeats()  # a row or two that were entered twice are told apart by any column
    return (in_blocks or distinct <= most) and repeats > 0.1 and samples.repeats(values) <= 0.1 * repeats


def weighed(variables: dict[str, Variable], samples: RunsAndTimes, wide: bool, living: bool) -> dict[str, Variable]:
    """The variables, with those that may be no species marked.

    `wide` says that each is a column, which could hold anything. `living` says that the table itself calls them
    species, so that a code such as PH or SE proposes nothing.
    """
    free = {name: each for name, each in variables.items() if each.doubt is None}
    named = {name: found for name in free if (found := proposal(name)) and (found.plain or not living)}
    seen = {name: each.values[np.isfinite(each.values)] for name, each in free.items()}
    whole = [
        not fractional(values).any() for name, values in seen.items() if name not in named and len(set(values[:50])) > 1
    ]
    counts = sum(whole) > min(1, len(whole) / 2)
    verdicts: dict[str, Verdict] = dict.fromkeys(_sums(free, samples, wide), (Doubt.SUM, None))
    for name, each in free.items():
        negative = seen[name][(seen[name] < 0) & ~np.isin(seen[name], CODES)]
        verdict = _by_name(name, named[name], seen, counts) if name in named and len(seen[name]) else None
        if len(negative) > 0.15 * len(seen[name]) and np.ptp(negative) and not logarithm_in(name, each):
            verdict = Doubt.NEGATIVE, None
        elif verdict is None and wide and len(seen[name]):
            verdict = _by_behaviour(each.values, samples)
            if verdict is None and has(name, "other_measure"):
                verdict = None, Doubt.OTHER_MEASURE
            elif verdict is None and counts and fractional(seen[name]).mean() > 0.5:  # an estimate or two is no sign
                verdict = None, Doubt.FRACTIONS
        if verdict:
            verdicts.setdefault(name, verdict)
    judged = variables | {name: replace(free[name], doubt=why, query=ask) for name, (why, ask) in verdicts.items()}
    if all(each.doubt for each in judged.values()):  # then the doubtful ones are what was measured
        return {name: replace(each, doubt=None) if each.query else each for name, each in judged.items()}
    return judged


def _by_name(name: str, found: Proposal, seen: dict[str, Array], counts: bool) -> Verdict | None:
    """`counts` says that the other species are whole numbers."""
    values = seen[name][~np.isin(seen[name], CODES)]
    doubt = Doubt[found.role.upper()]
    fractions = bool(fractional(values).any())
    # "Hare SE" and "qHare" describe the column "Hare".
    stems = (other_words(other, "measure", "value") for other in seen if other != name)
    describes = found.role in ("derived", "flag") and found.rest in stems
    entire = describes or not found.rest
    fits = within(name, values)
    if found.role == "flag":
        agree = not fractions and len(np.unique(values)) <= 5
    elif found.role == "effort" and entire:
        agree = bool((values > 0).all())  # effort that varies has a question of its own
    else:
        agree = fits is not False and ((fractions and (counts or describes)) or bool(found.plain and entire and fits))
    if found.plain or entire:
        return doubt, None if agree else doubt
    if not fractions or fits is False or found.role == "effort":
        return None  # "Snow goose", counted like the others, or "Daphnia volume"
    return doubt if counts or found.role == "derived" else None, doubt


def _by_behaviour(values: Array, samples: RunsAndTimes) -> Verdict | None:
    seen = np.isfinite(values) & np.isfinite(samples.time)
    known = values[seen]
    time = samples.time[seen]
    steps = samples.steps(values)
    if len(known) < 5 or known.max() <= 0:
        return None
    if known.min() == known.max():
        return Doubt.CONSTANT, None
    if len(steps) < JUDGED - 1:
        return None
    if not steps.any():
        return Doubt.OF_THE_RUN, None
    if not fractional(known).any() and known.min() > 0:
        if (steps == 1).all():
            return Doubt.COUNTER, None
        if (steps > 0).all() and np.ptp(time) > 0 and np.corrcoef(known, time)[0, 1] > STEADY:
            return Doubt.COUNTER, Doubt.COUNTER
        # A full set of traps, with now and then some lost. Cover, or a population at its ceiling, stays up once there.
        full = (known == known.max()).mean() >= 0.5 and known.max() > 3 and known.max() != 100
        if full and min((steps > 0).sum(), (steps < 0).sum()) > 1 and known.min() > known.max() / 4:
            return Doubt.CAPPED, Doubt.CAPPED
    return (None, Doubt.FEW_LEVELS) if len(np.unique(known[:1000])) <= 2 + (known.min() > 0) else None


def _sums(variables: dict[str, Variable], samples: RunsAndTimes, wide: bool) -> list[str]:
    """Those that add up some of the others, whatever they are called."""
    if not 2 < len(variables) <= 2 * MAX_VARIABLES:
        return []
    row = np.arange(len(samples.code)) if wide else samples.code
    size = row.max() + 1
    columns = (np.bincount(row[each.records], np.fmax(each.values, 0), size) for each in variables.values())
    values = np.column_stack([column[:: size // 500 + 1].copy() for column in columns])
    totals, sums = values.sum(axis=0), []
    running = np.append(0, totals.cumsum())
    for k, name in enumerate(variables):
        # Rare taxa add up to one another by chance.
        if np.count_nonzero(values[:, k]) < (1 if has(name, "derived") else min(JUDGED, len(values))):
            continue
        # With few rows, regression cannot single out the parts. They are then likely all, or a stretch of neighbours.
        smaller = np.flatnonzero((values <= values[:, [k]] * 1.0001).all(axis=0) & (np.arange(len(totals)) != k))
        ends = np.argwhere(np.triu(np.isclose(running - running[:, None], totals[k], 1e-4, 0), 2))
        choices = [smaller, *(np.arange(start, stop) for start, stop in ends if not start <= k < stop)]
        if 1 < len(smaller) < len(values):
            choices.append(smaller[nnls(values[:, smaller], values[:, k], maxiter=100 * len(smaller))[0] > 0.5])
        for parts in (values[:, choice] for choice in choices):
            if parts.any(axis=0).sum() > 1 and np.allclose(parts.sum(axis=1), values[:, k], 1e-4, 0):
                sums.append(name)
    return sums
