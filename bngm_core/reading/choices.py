"""Every choice on how a file is read. The Data page, the command line and `read_series` all fill this one class."""

import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import Any

from bngm_core.data.series import DAYS_IN
from bngm_core.runtime.errors import Answer, InputError, Note, listing, shown

MAX_BYTES = 50 * 1024 * 1024
MAX_ROWS = 200_000
MAX_COLUMNS = 50_000
MAX_VARIABLES = 150

ROW_NUMBER = "row number"
ROW_COUNT = "row count"
ROW_BLOCK = "block of rows"  # the stretches between empty rows, as a column
PART = "Part"  # the column that tells apart those that were put together
FULL_SURVEYS = "zero in full surveys"
PAIRED_ROWS = "paired rows"
OTHER = "Other"
AS_READ = "That is right"
RANKS = ("kingdom", "phylum", "class", "order", "family", "genus", "species")
NAME_LISTS = ("time", "species", "drivers", "replicate", "traits", "missing", "species_column", "total")
# The choices that give a species a column of its own, and what that holds.
OF_SPECIES = {"cv": "coefficients of variation", "se": "standard errors", "catches": "catches"}
MAPPINGS = {"where": "{column: value}", "together": "{name: [column, column]}"}
MAPPINGS |= dict.fromkeys(OF_SPECIES, "{species: column}")
ALLOWED = {
    "layout": ("wide", "long", "transposed"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "rates_per": tuple(DAYS_IN),
    "zeros": ("half", "missing"),
    "absent": ("missing", "zero", FULL_SURVEYS),
    "combine": ("mean", "sum"),
    "period": ("day", "week", "month", "year"),
    "rank": RANKS,
    "observation": ("density", "counts", "reads"),
}


def about(text: str, default: Any = None) -> Any:
    """A dataclass field with its help text."""
    return field(default=default, metadata={"help": text})


@dataclass(frozen=True)
class Choices:
    """What is left as None is detected, and a note says what was found."""

    time: Sequence[str] | None = about("the time column; or year, month and day columns; or 'row number'")
    species: Sequence[str] | None = about("the columns of densities")
    drivers: Sequence[str] = about("columns that are inputs only, such as temperature", ())
    replicate: Sequence[str] | None = about("the column, or columns, that name a run")
    traits: Sequence[str] = about("state variables that are no densities, fitted as a plain rate of change", ())
    window: Sequence[Any] | None = about("the first and last time to use")
    where: Mapping[str, Any] | None = about("keep only the rows with these values")
    layout: str | None = about("how the table is laid out")
    species_column: Sequence[str] | None = about("in a long table, the column or columns that make a species' name")
    value_column: str | None = about("in a long table, the column of densities; or 'row count'")
    together: Mapping[str, Sequence[str]] | None = about("columns that hold one variable, under a name for them all")
    absent: str | None = about("what a species with no row at a surveyed time is: missing, as by default, or zero")
    combine: str | None = about("what several rows for a species, run and time give: their mean, by default, or sum")
    period: str | None = about("pool the samples of each day, week, month or year")
    top: int | None = about("keep this many of the most abundant species, and pool the rest as Other")
    rank: str | None = about("pool the taxa by this taxonomic rank")
    observation: str | None = about("what the species' numbers are: density, as by default, counts or reads")
    effort: str | None = about("the column of effort behind counts")
    total: Sequence[str] | None = about("the column, or columns of repeated measures, of the total behind reads")
    survey: str | None = about("the column that tells apart several surveys of the same populations")
    cv: Mapping[str, str] | None = about("a species' column of known sampling errors, as coefficients of variation")
    se: Mapping[str, str] | None = about("a species' column of known sampling errors, as standard errors")
    catches: Mapping[str, str] | None = about("a species' column of removals, in its units, just after each sample")
    dilution_column: str | None = about("the column of the factor by which a run was then diluted; or 'paired rows'")
    sheet: str | int | None = about("the sheet of a workbook")
    header_row: int | None = about("the row of column names, or 0 if there is none")
    first_row: int | None = about("the first row to read, on a sheet that holds more than one table")
    last_row: int | None = about("the last row to read")
    separator: str | None = about("the character between cells; 'tab' and 'space' may be written out")
    encoding: str | None = about("the text encoding, such as cp1252")
    decimal: str | None = about("the decimal mark")
    missing: Sequence[Any] = about("your own codes for a missing value, such as -999", ())
    date_order: str | None = about("the order of day, month and year in dates")
    backward: bool | None = about("whether time counts backwards, as years before present do")
    time_unit: str | None = about("what a numeric time column counts, such as day or generation")
    rates_per: str | None = about("the time unit of the rates and effects")
    zeros: str = about("what a density below the detection limit becomes: half the limit, or missing", "half")
    detection_limit: float | Mapping[str, float] | None = about("the detection limit, for all species or by name")

    def __post_init__(self) -> None:
        for name in NAME_LISTS:
            value = getattr(self, name)
            if value is not None:
                many = [value] if isinstance(value, str | int | float) else value
                object.__setattr__(self, name, tuple(str(each).strip() for each in many))
            elif name in ("drivers", "traits", "missing"):
                object.__setattr__(self, name, ())
        for name, allowed in ALLOWED.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise InputError(f"The choice {name} is {shown(value)}. Use one of {listing(allowed)}.", name)
        pair = isinstance(self.window, Sized) and not isinstance(self.window, str) and len(self.window) == 2
        if self.window is not None and not pair:
            raise InputError("The window needs two values. Give the first and the last time to use.", "window")
        for name, form in MAPPINGS.items():
            if (value := getattr(self, name)) is not None and not isinstance(value, Mapping):
                raise InputError(f"The choice {name} is {shown(value)}. Give it as {form}.", name)
        for name in ("top", "first_row", "last_row"):
            if (value := getattr(self, name)) is not None and (not isinstance(value, Integral) or value < 1):
                raise InputError(f"The choice {name} is {shown(value)}. Give a whole number, 1 or more.", name)
        if wrong := [column for column in self.of_species if not isinstance(column, str)]:
            raise InputError(f"For errors and catches, give the name of a column, and not {shown(wrong[0])}.")
        for name in ("effort", "survey", "dilution_column"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"The choice {name} is {shown(value)}. Give the name of one column.", name)
        if self.effort and (self.total or self.observation == "reads"):
            raise InputError("Effort goes with counts. For reads, leave it out: their depth takes its place.", "effort")
        if self.total and self.observation == "counts":
            raise InputError("A total goes with reads. For counts, leave it out, or give the effort.", "total")
        limits = self.detection_limit
        for limit in limits.values() if isinstance(limits, Mapping) else [] if limits is None else [limits]:
            if not isinstance(limit, int | float) or not 0 < limit < math.inf:
                raise InputError(f"The detection limit is {shown(limit)}. Give a number above 0.", "detection_limit")

    def made(self) -> dict[str, Any]:
        """The choices that differ from the defaults."""
        made = {each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default}
        if len(made.get("species_column", ())) == 1:
            made["species_column"] = made["species_column"][0]
        return made

    def implying(self, implied: Mapping[str, Any]) -> "Choices":
        """With what a file's form implies, wherever the user has not chosen."""
        return replace(self, **{name: value for name, value in implied.items() if getattr(self, name) is None})

    def for_other_files(self) -> "Choices":
        """The habits of spelling, which a user's files share."""
        return Choices(missing=self.missing, date_order=self.date_order, decimal=self.decimal)

    @property
    def measures(self) -> tuple[str, ...]:
        """The columns of effort or of the total."""
        return (self.effort,) if self.effort else tuple(self.total or ())

    @property
    def apart(self) -> tuple[str, ...]:
        """The columns within whose groups time starts again."""
        return (*(self.replicate or ()), *filter(None, [self.survey]))

    @property
    def of_species(self) -> list[str]:
        """The columns of errors and of catches."""
        return [column for name in OF_SPECIES for column in (getattr(self, name) or {}).values()]

    @property
    def lacking_is_zero(self) -> bool:
        return self.absent in ("zero", FULL_SURVEYS)

    def names_variable(self, name: str) -> bool:
        named = (*(self.species or ()), *self.drivers, *self.traits, *self.measures, *self.of_species)
        return name.casefold() in map(str.casefold, (*named, self.dilution_column or ""))


@dataclass(frozen=True)
class Companions:
    """The tables that go with the main one. Each is a path, a binary file or a DataFrame."""

    driver_file: Any = about("another table in which to look for drivers")
    sample_file: Any = about("a table, or several, with a row for each sample: its time, subject or total")
    taxonomy_file: Any = about("a table with a row for each taxon, and its lineage")
    events: Any = about("a table of treatments, with the columns name, start and end")
    dilutions: Any = about("a table with the columns time and factor, or the factor for each time")

    @property
    def samples(self) -> list[Any]:
        return [] if self.sample_file is None else as_list(self.sample_file)


def as_list(sources: Any) -> list[Any]:
    return list(sources) if isinstance(sources, list | tuple) else [sources]


def in_doubt(code: str, text: str, about: Mapping[str, Any], **as_read: Any) -> Note:
    """A warning on the role of some columns. Its one answer makes the choices that confirm the reading."""
    return Note("warning", text, code, about, (Answer(AS_READ, as_read),))
