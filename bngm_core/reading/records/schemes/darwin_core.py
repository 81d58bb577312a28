"""Darwin Core occurrences, as GBIF and OBIS publish them."""

from typing import Any

from bngm_core.reading.choices import ROW_COUNT
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import has
from bngm_core.reading.records.schemes.scheme import Scheme, require_one

TERMS = ("occurrenceID", "basisOfRecord", "eventDate", "individualCount", "organismQuantity", "occurrenceStatus")


def recognise(table: Table) -> Scheme | None:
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
