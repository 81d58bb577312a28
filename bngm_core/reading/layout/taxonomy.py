"""The lineages of taxa, from columns named for ranks or from one text such as k__Bacteria; p__Firmicutes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from bngm_core.reading.cells.numbers import is_missing, label
from bngm_core.reading.choices import RANKS
from bngm_core.reading.layout.table import Lineage

_BY_LETTER = {rank[0]: rank for rank in RANKS} | {"d": "kingdom"}
_LINEAGE = re.compile(r"[^\W\d].*[;|]|^\w__|\b[dk]:\w")  # with letters: a path of numbers names nothing
_LETTER = re.compile(r"[a-z](__|:)[^;|,]+$")
_NO_NAME = re.compile(r"_*|.*(unclassified|uncultured|unassigned|unidentified|unknown|metagenome).*", re.IGNORECASE)


def rank_named(column: str) -> str | None:
    name = column.lower().removeprefix("taxon_")
    return "kingdom" if name == "domain" else name if name in RANKS else None


def lineages(taxa: Sequence[str], columns: Mapping[str, Any]) -> dict[str, Lineage]:
    """`columns` describe the taxa, a cell for each. A taxon's own name may be its lineage."""
    if ranks := {rank: cells for name, cells in columns.items() if (rank := rank_named(name))}:
        return {taxon: _known({rank: cells[k] for rank, cells in ranks.items()}) for k, taxon in enumerate(taxa)}
    # Each rank may have a column of its own, whose cells say which it is.
    lettered = [cells for cells in columns.values() if any(_LETTER.match(str(cell)) for cell in cells)]
    if len(lettered) > 1:
        joined = [";".join(filter(_LETTER.match, map(str, cells))) for cells in zip(*lettered, strict=True)]
        return {taxon: _parsed(text) for taxon, text in zip(taxa, joined, strict=True)}
    for texts in (*columns.values(), taxa):
        if sum(bool(_LINEAGE.search(str(text))) for text in texts) > len(taxa) / 2:
            return {taxon: _parsed(label(text)) for taxon, text in zip(taxa, texts, strict=True)}
    return {taxon: {} for taxon in taxa}


def _parsed(text: str) -> Lineage:
    names = {}
    # mothur adds quotes, and each name's confidence in brackets. USEARCH writes d:Bacteria,p:Firmicutes.
    for position, part in enumerate(re.split(r"\s*(?:[;|]|,(?=[a-z]:))\s*", re.sub(r'"|\([\d.]+\)|^.*tax=', "", text))):
        prefix = re.match(r"([a-z])(?:__|:)|D_\d+__", part)
        if prefix and prefix[1]:
            rank = _BY_LETTER.get(prefix[1])
        else:
            rank = RANKS[position] if position < len(RANKS) else None
        if rank:
            names[rank] = part[prefix.end() :] if prefix else part
    return _known(names)


def _known(names: Mapping[str, Any]) -> Lineage:
    named = {rank: label(name) for rank, name in names.items() if not is_missing(name)}
    return {rank: name for rank, name in named.items() if not _NO_NAME.fullmatch(name)}


def name_at(lineage: Lineage, rank: str) -> str:
    """Taxa that are not known down to the rank go together under the nearest rank that is known."""
    if name := lineage.get(rank):
        return f"{lineage['genus']} {name}" if rank == "species" and name.islower() and "genus" in lineage else name
    higher = [lineage[each] for each in RANKS[: RANKS.index(rank)] if each in lineage]
    return f"Unclassified {higher[-1]}" if higher else "Unclassified"
