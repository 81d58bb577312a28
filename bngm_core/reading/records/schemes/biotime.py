"""An export from BioTIME, which keeps no zeros, and has a row for each species in each sample."""

from bngm_core.reading.layout.table import Table
from bngm_core.reading.records.schemes.scheme import Scheme, require_one


def recognise(table: Table) -> Scheme | None:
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
