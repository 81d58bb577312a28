"""A table of any layout as one set of records: a time, a run and a value for each variable."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, Literal

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.reading.choices import Choices
from bngm_core.reading.layout.table import Lineage, Table
from bngm_core.runtime.errors import Answer, InputError, Note, shown


class Doubt(Enum):
    """Why a variable is not fitted as a species unless the user asks for it. Each ends "as the column ..."."""

    ROW_NUMBERS = "holds row numbers"
    DATE_PART = "is named like a part of the date"
    TIME = "is another measure of time"
    COUNTER = "rises steadily, like the number of a survey"
    LABEL = "looks like a label"
    DILUTION = "holds dilutions, or is named so"
    POSITION = "is named like a position"
    REPEATED = "is repeated on the species' rows"
    OF_DRIVERS = "is in the drivers' file"
    OF_SAMPLES = "is in the samples' file"
    NEGATIVE = "is often negative"
    ENVIRONMENT = "is named like an environmental variable"
    DERIVED = "is named like a total, a rate or another derived value"
    FLAG = "is named like a flag of quality"
    MEASURED_TOTAL = "is named like a measured total"
    FEW_LEVELS = "has only two or three different values, like a flag or a treatment"
    OTHER_MEASURE = "is named like some other measurement"
    FRACTIONS = "has fractions where the others have whole numbers"
    SUM = "is the sum of other columns"
    EFFORT = "is named like sampling effort"
    CAPPED = "is mostly at its largest value, like sampling effort"
    OF_THE_RUN = "is constant within each run"
    CONSTANT = "is constant"
    FILTERED = "is not among those of the filter"
    UNNAMED = "may stand for a species that was not named"
    FEW = "has fewer than 5 values"
    RARE = "has fewer than 5 values above zero"
    MOSTLY_ZERO = "is mostly zero"


# What a row may hold without being a sample.
BOOKKEEPING = {Doubt.ROW_NUMBERS, Doubt.DATE_PART, Doubt.TIME, Doubt.COUNTER, Doubt.LABEL, Doubt.POSITION}
BOOKKEEPING |= {Doubt.DILUTION, Doubt.REPEATED, Doubt.OF_DRIVERS, Doubt.OF_SAMPLES}
DRIVER_LIKE = {Doubt.REPEATED, Doubt.OF_DRIVERS, Doubt.OF_SAMPLES, Doubt.NEGATIVE, Doubt.ENVIRONMENT}
# These are living things all the same, and count towards a sample's depth.
LIVING = {None, Doubt.FILTERED, Doubt.UNNAMED}


@dataclass(frozen=True)
class Variable:
    """A column of a wide table, or one species' rows of a long one. Arrays have one entry for each value."""

    records: Array  # index into the records
    values: Array
    limits: Array
    notes: tuple[Note, ...] = ()
    problem: InputError | None = None
    doubt: Doubt | None = None  # from its name, place or behaviour; scarcity is judged once the samples are known
    origins: tuple[tuple[str, Table, str, int], ...] = ()  # (file, table, column, the table's first record)
    lineage: Lineage = field(default_factory=dict)
    parts: Mapping[str, "Variable"] = field(default_factory=dict)  # if it is their sum, with no values of its own
    query: Doubt | None = None  # what only the user can settle, whether it is left out meanwhile or not

    def error(self, position: int, problem: str, choice: str, answers: Iterable[Answer] = ()) -> InputError:
        return InputError(f"In {self.place(position)}, {problem}", choice, answers, [self.origins[0][2]])

    def among(self, keep: Array) -> "Variable":
        return replace(self, records=self.records[keep], values=self.values[keep], limits=self.limits[keep])

    def place(self, position: int) -> str:
        record = int(self.records[position])
        file, table, column, first = [origin for origin in self.origins if origin[3] <= record][-1]
        if self.doubt == Doubt.OF_DRIVERS:
            return f"the column {shown(column)} of {shown(file)}"
        return table.place(record - first, column) + (f" of {shown(file)}" if file else "")

    def leaves(self, name: str) -> Iterator[tuple[str, "Variable"]]:
        """The variables of the file that make up this one, whose name is given."""
        if not self.parts and self.origins:
            yield name, self
        for own, part in self.parts.items():
            yield from part.leaves(own)


def pooled(parts: Mapping[str, Variable]) -> Variable:
    problem = next((each.problem for each in parts.values() if each.problem), None)
    notes = tuple(dict.fromkeys(note for each in parts.values() for note in each.notes))
    return Variable(np.zeros(0, int), np.zeros(0), np.zeros(0), notes, problem, parts=parts)


@dataclass(frozen=True)
class RecordShape:
    """What one record is."""

    kind: Literal["wide", "long", "individuals"] = "wide"
    species: tuple[str, ...] = ()  # unless wide, the columns that name the species
    value: str = ""  # if long, the column of values
    transposed: bool = False  # in the file, each species is a row
    blocks: bool = False
    sequenced: bool = False  # its columns are taxa, and its samples are described elsewhere
    scheme: str = ""

    @property
    def layout(self) -> str:
        return "transposed" if self.transposed else "wide" if self.kind == "wide" else "long"

    @property
    def listed(self) -> bool:
        """Is a species that was not found left without a row, and not with a blank cell?"""
        return self.kind != "wide" and not self.transposed


@dataclass(frozen=True)
class Records:
    table: Table  # of the first file, before any filter
    labels: Array  # (record,) numbers or dates
    run: Array  # (record,) the run's name, or ""
    survey: Array  # (record,) the survey's name, or ""
    variables: dict[str, Variable]
    keys: dict[str, Array]  # the labels in the columns that name the runs, or were filtered on
    groups: dict[str, Array]  # the labels in other columns that could name a run
    unit: Array  # (record,) a number for the trap, plot or haul; all 0 if none is named
    empty: Array  # (record,) True for a row that names no species, and only shows that a survey was made
    time_columns: tuple[str, ...]
    shape: RecordShape
    notes: tuple[Note, ...]
    time_unit: str | None = None  # where the time column's name does not tell it
    carried: int = 0  # the length of a year, if times were counted on past its end
    implied: Mapping[str, Any] = field(default_factory=dict)  # the choices that the file's form makes for the user
    companions: Mapping[str, Any] = field(default_factory=dict)  # the names of the other files, by their choice
    events: Table | None = None
    dilutions: Table | Mapping[Any, float] | None = None

    def taxa(self, choices: Choices) -> dict[str, Variable]:
        """Every living thing in the file, selected or not."""
        species = {name.casefold() for name in choices.species or ()}
        named = *choices.drivers, *choices.traits, *choices.measures, *choices.of_species
        others = {name.casefold() for name in named}
        living = [name for name, each in self.variables.items() if each.doubt in LIVING or name.casefold() in species]
        return {name: self.variables[name] for name in living if name.casefold() not in others}
