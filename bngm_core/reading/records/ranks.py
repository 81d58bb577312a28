"""Pooling taxa by a taxonomic rank."""

from collections.abc import Mapping
from dataclasses import replace

from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import RANKS, Choices
from bngm_core.reading.layout.samples import loosely, overlap
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import lineages, name_at
from bngm_core.reading.records.records import Records, Variable, pooled
from bngm_core.runtime.errors import InputError, Note, counted, listing, shown


def with_lineages(records: Records, table: Table | None, file: str) -> Records:
    """From a table with a row for each taxon, or else from the taxa's own names."""
    names = [name for name, each in records.variables.items() if each.doubt is None and not each.lineage]
    if table is None:
        found = lineages(names, {})
    else:
        key = max(table.names, key=lambda name: overlap(records.variables, table.columns[name]))
        taxa = [label(cell) for cell in table.columns[key]]
        listed = lineages(taxa, {name: table.columns[name] for name in table.names if name != key})
        known = {loosely(taxon): lineage for taxon, lineage in listed.items()}
        found = {name: known[loosely(name)] for name in records.variables if loosely(name) in known}
        if not any(found.values()):
            raise InputError(
                f"{shown(file)} gives the lineage of none of the taxa, such as {listing(names[:3])}. It needs a column "
                "of their names, and a lineage or a column for each rank.", "taxonomy_file",
            )  # fmt: skip
    variables = {name: replace(records.variables[name], lineage=each) for name, each in found.items() if each}
    return replace(records, variables=records.variables | variables)


def known_ranks(variables: Mapping[str, Variable]) -> list[str]:
    """Those that tell some taxa apart."""
    return [rank for rank in RANKS if len({each.lineage.get(rank) for each in variables.values()} - {None}) > 1]


def by_rank(records: Records, choices: Choices) -> Records:
    rank = str(choices.rank)
    taxa = records.taxa(replace(choices, species=None))
    taxa = {name: each for name, each in taxa.items() if each.doubt is None}
    if not any(rank in each.lineage for each in taxa.values()):
        ranks = known_ranks(taxa)
        remedy = f"Choose one of {listing(ranks)}." if ranks else "Add a file of their taxonomy, or leave the rank out."
        raise InputError(f"No taxon's {rank} is given. {remedy}", "rank")
    members: dict[str, dict[str, Variable]] = {}
    for name, each in taxa.items():
        members.setdefault(name_at(each.lineage, rank), {})[name] = each
    others = {name: each for name, each in records.variables.items() if name not in taxa}
    if twice := [name for name in members if name in others]:
        raise InputError(f"{listing(twice)} is a {rank} and a column too. Rename the column.", "rank")
    text = f"The {len(taxa):,} taxa were added up by {rank}, into {counted(len(members), 'group')}."
    note = Note("changed", text, "rank", {"rank": rank, "taxa": len(taxa), "groups": len(members)})
    variables = {name: pooled(parts) for name, parts in members.items()} | others
    return replace(records, variables=variables, notes=(*records.notes, note))
