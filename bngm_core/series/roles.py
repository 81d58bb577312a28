"""Which variables are species, and why the others are not."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.errors import InputError, Note, listing, shown
from bngm_core.numerics.arrays import Array
from bngm_core.series.choices import MAX_VARIABLES, Choices, match
from bngm_core.series.records import Records, Variable
from bngm_core.series.times import words

MIN_VALUES = 5
MOSTLY = 0.75
ENVIRONMENT = {"temp", "temperature", "mintemp", "maxtemp", "sst", "ph", "tp", "precip", "precipitation", "rainfall"}
ENVIRONMENT |= {"salinity", "ndvi", "oxygen", "humidity", "phosphorus", "nitrate", "turbidity", "driver", "signal"}
DERIVED = {"total", "sum", "se", "sem", "sd", "stderr", "stdev", "log", "ln"}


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
    """Negative by more than digitising or a blank correction would explain: 5% of the largest value."""
    return values < -0.05 * max(np.nanmax(values), 0)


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
    if set(words(name)) & ENVIRONMENT or words(name)[-1:] == ["t"]:
        return Doubt("is named like an environmental variable", True)
    if set(words(name)) & DERIVED:
        return Doubt("is named like a value derived from others")
    lives = pd.Series(values > 0).groupby(run[variable.records[seen]]).transform("any").to_numpy()
    return Doubt("is mostly zero") if not lives.any() or (values[lives] == 0).mean() > MOSTLY else None


def is_scarce(variable: Variable, inside: Array) -> bool:
    values = variable.values[inside[variable.records]]
    return int((values > 0).sum()) < MIN_VALUES or bool(np.nanmin(values) == np.nanmax(values))


def doubts(records: Records, inside: Array, run: Array) -> dict[str, Doubt | None]:
    return {name: doubt(name, variable, run, inside) for name, variable in records.variables.items()}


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
