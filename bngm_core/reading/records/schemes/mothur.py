"""A shared file of mothur: a row for each sample, once for each distance at which OTUs were made."""

from bngm_core.reading.layout.table import Table
from bngm_core.reading.records.schemes.scheme import Scheme, require_one


def recognise(table: Table) -> Scheme | None:
    first = table.names[:3]
    if [name.lower() for name in first] not in (["label", "group", "numotus"], ["label", "group", "numasvs"]):
        return None
    require_one(table, first[0], "which are different sets of OTUs")
    return Scheme("mothur", unused=tuple(first))
