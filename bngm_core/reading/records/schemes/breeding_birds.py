"""The North American Breeding Bird Survey, which keeps no zeros, and numbers its routes anew in each state."""

from bngm_core.reading.layout.table import Table
from bngm_core.reading.records.schemes.scheme import Scheme


def recognise(table: Table) -> Scheme | None:
    species, total, route = map(table.find, ("AOU", "SpeciesTotal", "Route"))
    if not (species and total and route) or table.choices.layout == "wide":
        return None
    places = [name for name in filter(None, map(table.find, ("CountryNum", "StateNum"))) if table.distinct(name) > 1]
    implied = {"species_column": species, "value_column": total, "absent": "zero", "replicate": [*places, route]}
    return Scheme("the Breeding Bird Survey", implied)
