"""The roles that a column can have, and the choices that give it one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from bngm_core.reading.choices import ROW_COUNT, ROW_NUMBER
from bngm_core.reading.names import UNITS, unit_named
from bngm_core.reading.time.find import is_hour


class Role(StrEnum):
    TIME = "time"
    SPECIES = "species"
    DRIVER = "driver"
    TRAIT = "trait"
    RUN = "run"
    NAME = "species' name"
    VALUE = "value"
    EFFORT = "effort"
    TOTAL = "total"
    DILUTION = "dilution"
    SURVEY = "survey"
    CV = "error (CV)"
    SE = "error (SE)"
    CATCHES = "catches"
    LEFT_OUT = "left out"


# The choice that names the columns of each role. A column that is in two has the earlier role.
CHOICE_OF = {
    Role.RUN: "replicate",
    Role.TIME: "time",
    Role.NAME: "species_column",
    Role.VALUE: "value_column",
    Role.EFFORT: "effort",
    Role.TOTAL: "total",
    Role.DILUTION: "dilution_column",
    Role.SURVEY: "survey",
    Role.CV: "cv",
    Role.SE: "se",
    Role.CATCHES: "catches",
    Role.DRIVER: "drivers",
    Role.TRAIT: "traits",
    Role.SPECIES: "species",
}
OF_ONE_COLUMN = (Role.VALUE, Role.EFFORT, Role.DILUTION, Role.SURVEY)
OF_A_SPECIES = (Role.CV, Role.SE, Role.CATCHES)


@dataclass(frozen=True)
class Column:
    """A column of the file, or a variable that is not one, such as a species of a long table."""

    name: str
    role: Role
    reason: str
    examples: Sequence[str] = ()
    values: Sequence[float] = field(default=(), repr=False)  # enough for a sparkline
    flagged: bool = False  # whether the reason is an error or a warning
    driver_like: bool = False
    exists: bool = True  # not so a name that a choice has, and the file lacks
    of: Sequence[str] = ()  # the species whose errors or catches it holds


def assigned(
    columns: Sequence[Column], names: Sequence[str], role: Role, choices: Mapping[str, Any], of: Sequence[str] = ()
) -> dict[str, Any]:
    """The choices that give these columns the role, and leave the others' as they are. None undoes a choice.

    `of` are the species that a column of errors or catches belongs to.
    """
    before = {each.name: each.role for each in columns}
    after = before | dict.fromkeys(names, role)
    lost = {before[name] for name in names} - {role}
    made: dict[str, Any] = {}
    for each in {role, *lost} - {Role.LEFT_OUT}:
        made[CHOICE_OF[each]] = [name for name in after if after[name] == each]
    for each in {role, *lost} & {*OF_ONE_COLUMN}:
        made[CHOICE_OF[each]] = names[0] if each == role else None
    for each in {role, *lost} & {*OF_A_SPECIES}:
        owners = {owner: column.name for column in columns if column.role == each for owner in column.of}
        owners = {owner: name for owner, name in owners.items() if name not in names}
        for name in names if each == role else ():
            owners |= dict.fromkeys(of or _likely_owners(name, after, owners), name)
        made[CHOICE_OF[each]] = owners or None
    if role == Role.TIME:
        made["time"] = _time([each for each in columns if after[each.name] == role], names)
    elif Role.TIME in lost and role == Role.RUN and made["time"]:
        made["time"] = choices.get("time")  # the year may be a run and a part of the date at once
    elif Role.TIME in lost:
        made["time"] = made["time"] or [ROW_NUMBER]
    if role in (Role.NAME, Role.VALUE):
        made.setdefault("value_column", next((name for name in after if after[name] == Role.VALUE), None))
        made |= {"species": None} | ({"species_column": list(names)} if role == Role.NAME else {})
        made |= {"layout": None} if choices.get("layout") == "wide" else {}
    elif lost & {Role.NAME, Role.VALUE}:
        measured = [name for name in after if after[name] == Role.VALUE and name != ROW_COUNT]
        made |= {"layout": "wide", "species": measured or None, "species_column": None, "value_column": None}
    elif role == Role.LEFT_OUT and lost & {Role.DRIVER, Role.TRAIT, Role.EFFORT, Role.TOTAL, *OF_A_SPECIES}:
        made["species"] = [name for name in after if after[name] == Role.SPECIES]  # or they would return as species
    elif role not in (Role.SPECIES, Role.LEFT_OUT) and choices.get("species") is None:
        made.pop("species", None)  # the others are still to be detected
    if role in (Role.EFFORT, Role.TOTAL):  # each implies the observation, and rules out the other
        made = {"effort": None, "total": None, "observation": None} | made
    # An empty list says "none" only where detection would otherwise find some.
    return {
        name: None if value == [] and name not in ("species", "replicate") else value for name, value in made.items()
    }


def _likely_owners(column: str, roles: Mapping[str, Role], taken: Mapping[str, str]) -> list[str]:
    """The species in the column's name. Failing that, all those of a long table, or the first that has none yet."""
    species = [name for name in roles if roles[name] == Role.SPECIES]
    if named := [name for name in species if f" {_spaced(name)} " in f" {_spaced(column)} "]:
        return [max(named, key=len)]
    return species if Role.NAME in roles.values() else [name for name in species if name not in taken][:1]


def _spaced(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold())


def _time(columns: list[Column], new: Sequence[str]) -> list[str]:
    """The parts of the time, the coarsest first. New ones take the place of the old, unless they divide them."""

    def fineness(column: Column) -> int:
        unit = "hour" if any(map(is_hour, column.examples)) else unit_named(column.name)
        since_start = unit == "hour" and max(column.values, default=0) > 24
        return UNITS.index("day" if unit is None or since_start else unit)

    columns = sorted(columns, key=fineness)
    ranks = list(map(fineness, columns))
    named = all(unit_named(each.name) for each in columns)
    divide = len(set(ranks)) == len(ranks) and ((named and 0 in ranks) or UNITS.index("hour") in ranks[1:])
    return [each.name for each in columns if divide or each.name in new]
