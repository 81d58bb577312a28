"""Which variables are species, and why the others are not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, listing, match, shown
from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import MAX_VARIABLES, Choices
from bngm_core.reading.names import DERIVED, names_effort, names_environment, words
from bngm_core.reading.records.records import Records, Variable

MIN_VALUES = 5
MOSTLY = 0.75


@dataclass(frozen=True)
class Doubt:
    reason: str
    is_driver: bool = False


@dataclass(frozen=True)
class Roles:
    species: list[str]
    traits: list[str]
    drivers: list[str]
    notes: list[Note]


def clearly_negative(values: Array) -> Array:
    """A usual code for missing, or more than digitising or a blank correction would explain: 5% of the largest."""
    negative = np.unique(values[values < 0])
    code = len(negative) == 1 and negative[0] in (-1, -9, -99, -999, -9999)
    return values < (0 if code else -0.05 * max(np.nanmax(values), 0))


def doubt(name: str, variable: Variable, run: Array, inside: Array) -> Doubt | None:
    """Why a variable should not be fitted as a species unless the user asks for it."""
    if variable.bookkeeping:
        return Doubt(variable.bookkeeping, variable.bookkeeping.startswith(("is repeated", "is in the")))
    if variable.problem:
        return None  # selected, so that the problem is reported and not passed over
    seen = np.isfinite(variable.values) & inside[variable.records]
    values = variable.values[seen]
    if len(values) < MIN_VALUES:
        return Doubt(f"has fewer than {MIN_VALUES} values")
    if values.min() == values.max():
        return Doubt("is constant")
    # One repeated negative number is a code for missing, and is reported as such later.
    if (values < 0).mean() > 0.15 and len(np.unique(values[values < 0])) > 1:
        return Doubt("is often negative", True)
    if names_environment(name):
        return Doubt("is named like an environmental variable", True)
    if set(words(name)) & DERIVED:
        return Doubt("is named like a value derived from others")
    if names_effort(name):
        return Doubt("is named like sampling effort")
    lives = pd.Series(values > 0).groupby(run[variable.records[seen]]).transform("any").to_numpy()
    return Doubt("is mostly zero") if not lives.any() or (values[lives] == 0).mean() > MOSTLY else None


def is_scarce(variable: Variable, inside: Array) -> bool:
    values = variable.values[inside[variable.records]]
    return int((values > 0).sum()) < MIN_VALUES or bool(np.nanmin(values) == np.nanmax(values))


def doubts(records: Records, inside: Array, run: Array) -> dict[str, Doubt | None]:
    found = {name: doubt(name, variable, run, inside) for name, variable in records.variables.items()}
    species = {name: records.variables[name].values for name in found if found[name] is None}
    return found | dict.fromkeys([] if records.long else _sums(species), Doubt("is the sum of other columns"))


def _sums(columns: dict[str, Array]) -> list[str]:
    """The columns that add up a stretch of their neighbours, whatever they are called."""
    if not 2 < len(columns) <= 2 * MAX_VARIABLES or len({len(each) for each in columns.values()}) > 1:
        return []
    values, sums = np.nan_to_num(np.column_stack(list(columns.values()))), []
    totals = values.sum(axis=0)
    running = np.append(0, totals.cumsum())
    for k, name in enumerate(columns):
        for start, stop in np.argwhere(np.triu(np.isclose(running - running[:, None], totals[k], 1e-4, 0), 2)):
            if not start <= k < stop and np.allclose(values[:, start:stop].sum(axis=1), values[:, k], 1e-4, 0):
                sums.append(name)
    return sums


def assign_roles(records: Records, inside: Array, choices: Choices, run: Array) -> Roles:
    """`run` numbers the stretches from which a species may be wholly absent."""
    names = list(records.variables)

    def named(role: str) -> list[str]:
        for name in getattr(choices, role) or ():
            if name.casefold() in (column.casefold() for column in records.time_columns):
                raise InputError(f"{shown(name)} is the time, so it cannot also be among the {role}. Remove it.", role)
        return list(dict.fromkeys(match(name, names, role, "numeric column") for name in getattr(choices, role) or ()))

    species, traits, drivers = named("species"), named("traits"), named("drivers")
    notes = []
    if choices.species is None:
        found = {name: why for name, why in doubts(records, inside, run).items() if name not in traits + drivers}
        species = [name for name, why in found.items() if why is None]
        for why in dict.fromkeys(filter(None, found.values())):
            left = listing([name for name in found if found[name] == why], 20)
            offer = " It can be chosen as a driver." if why.is_driver else ""
            notes.append(Note("read", f"Left unselected: {left}, as the column {why.reason}.{offer}"))
    chosen = species + traits + drivers
    if twice := [name for name in dict.fromkeys(chosen) if chosen.count(name) > 1]:
        raise InputError(f"{listing(twice)} has two roles. Keep it as a species, a trait or a driver only.", "species")
    if not species + traits:
        reasons = "".join(f" {note.text}" for note in notes)
        raise InputError(f"No species is selected.{reasons} Choose at least one column of densities.", "species")
    if len(chosen) > MAX_VARIABLES:
        raise InputError(f"{len(chosen)} variables are selected. Choose at most {MAX_VARIABLES}.", "species")
    for name in chosen:
        if problem := records.variables[name].problem:
            raise problem
        notes += records.variables[name].notes
    return Roles(species, traits, drivers, notes)
