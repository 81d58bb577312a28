"""Published formats, known by their columns, and the choices that each implies."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bngm_core.reading.choices import ROW_COUNT
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has
from bngm_core.runtime.errors import Answer, InputError, listing, shown

TERMS = ("occurrenceID", "basisOfRecord", "eventDate", "individualCount", "organismQuantity", "occurrenceStatus")


@dataclass(frozen=True)
class Scheme:
    title: str = ""
    implied: Mapping[str, Any] = field(default_factory=dict)  # choices, which the user's own override
    where: Mapping[str, Any] = field(default_factory=dict)  # the rows that the format itself says to use
    unused: tuple[str, ...] = ()  # its columns of bookkeeping
    status: str | None = None  # the column that says whether a species that was sought was found
    occurrences: bool = False  # such archives hold some records without a date or a species


def require_one(table: Table, column: str | None, reason: str) -> None:
    """Ask which of a column's values to use, if rows with different ones must not be mixed."""
    if column is None or column.casefold() in map(str.casefold, table.choices.replicate or ()):
        return
    found = [each for each, _ in Counter(table.labels(column)).most_common() if each]
    if len(found) > 1:
        where = table.choices.where or {}
        raise InputError(
            f"{shown(column)} holds {listing(found)}, {reason}. Keep only the rows of one.",
            "where",
            [Answer(f"Only {each}", {"where": {**where, column: [each]}}) for each in found[:6]],
            [column],
        )


def _darwin_core(table: Table) -> Scheme | None:
    """Darwin Core occurrences, as GBIF and OBIS publish them."""

    def holding(share: float, *names: str) -> str | None:
        found = filter(None, map(table.find, names))
        return next((name for name in found if table.filled(name).mean() > share), None)

    # GBIF's own "species" joins the synonyms and subspecies that the publishers' names keep apart.
    species = (table.find("gbifID") and holding(0.5, "species")) or table.find("scientificName")
    if not (species and table.find(*TERMS)) or table.choices.layout == "wide":
        return None
    values = ("individualCount", "organismQuantity", "count", "abundance", "density", "measurementValue")
    value = table.choices.value_column or holding(0.5, *values) or ""
    implied: dict[str, Any] = {"species_column": species}
    # Rows are counted only if no column gives any of them a number of its own.
    if value or not any(has(name, "value") and not has(name, "code") for name in table.numeric):
        implied["value_column"] = value or ROW_COUNT
    if value.casefold() == "individualcount":
        implied["combine"] = "sum"
    for quantity, kind in (("organismquantity", "organismQuantityType"), ("measurementvalue", "measurementType")):
        if value.casefold() == quantity:
            require_one(table, table.find(kind), "which are different measures")
    date, year = holding(0.5, "eventDate"), holding(0.5, "year")
    if year and table.choices.period == "year":
        implied["time"] = year
    elif date:
        implied["time"] = date
    return Scheme("Darwin Core", implied, status=table.find("occurrenceStatus"), occurrences=True)


def _biotime(table: Table) -> Scheme | None:
    """An export from BioTIME, which keeps no zeros, and has a row for each species in each sample."""
    measures = ("ABUNDANCE", "sum.allrawdata.ABUNDANCE", "BIOMASS", "sum.allrawdata.BIOMASS")
    columns = list(filter(None, map(table.find, measures)))
    if not (table.find("SAMPLE_DESC") and table.find("YEAR") and columns) or table.choices.layout == "wide":
        return None
    require_one(table, table.find("STUDY_ID"), "which are separate studies")
    # The measure that a study did not take is NA or 0 throughout.
    value = next((name for name in columns if (table.numbers(name).values > 0).mean() > 0.5), columns[0])
    implied = {"value_column": value, "absent": "zero", "combine": "sum"}
    if species := table.find("valid_name", "GENUS_SPECIES"):
        implied["species_column"] = species
    return Scheme("BioTIME", implied, occurrences=True)


def _breeding_birds(table: Table) -> Scheme | None:
    """The North American Breeding Bird Survey, which keeps no zeros, and numbers its routes anew in each state."""
    species, total, route = map(table.find, ("AOU", "SpeciesTotal", "Route"))
    if not (species and total and route) or table.choices.layout == "wide":
        return None
    places = [name for name in filter(None, map(table.find, ("CountryNum", "StateNum"))) if table.distinct(name) > 1]
    implied = {"species_column": species, "value_column": total, "absent": "zero", "replicate": [*places, route]}
    return Scheme("the Breeding Bird Survey", implied)


def _mothur(table: Table) -> Scheme | None:
    """A shared file of mothur: a row for each sample, once for each distance at which OTUs were made."""
    first = table.names[:3]
    if [name.lower() for name in first] not in (["label", "group", "numotus"], ["label", "group", "numasvs"]):
        return None
    require_one(table, first[0], "which are different sets of OTUs")
    return Scheme("mothur", unused=tuple(first))


def _mdsine(table: Table) -> Scheme | None:
    """The table of samples of MDSINE, in which "measurementid" is the time, and that of MDSINE2."""
    time = table.find("measurementid", "time")
    subject = table.find("subjectID", "subject")
    if not (time and subject and time in table.joined and time in table.numeric):
        return None
    if time.lower() == "time":  # other tables have these two names as well
        return (
            None if table.groups([time, subject]).max() + 1 < 0.8 * table.size else Scheme("", {"replicate": subject})
        )
    included = table.find("isIncluded")
    where = {included: "1"} if included and (table.numbers(included).values == 0).any() else {}
    unused = tuple(filter(None, map(table.find, ("isIncluded", "exptblock", "intv"))))
    return Scheme("MDSINE", {"time": time, "replicate": subject}, where, unused)


# Each returns None unless the table is in its format.
SCHEMES = (_darwin_core, _biotime, _breeding_birds, _mothur, _mdsine)
