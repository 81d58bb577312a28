"""Which variables are species, why the others are not, and the taxa that are pooled by abundance or by rank."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import MAX_VARIABLES, OTHER, RANKS, Choices, in_doubt
from bngm_core.reading.layout.samples import loosely, overlap
from bngm_core.reading.layout.table import Table
from bngm_core.reading.layout.taxonomy import lineages, name_at
from bngm_core.reading.layout.together import suggest_together
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import DRIVER_LIKE, Doubt, Records, Variable, pooled
from bngm_core.runtime.errors import Answer, InputError, Note, counted, listing, match, shown

MIN_VALUES = 5
MOSTLY = 0.75


@dataclass(frozen=True)
class Roles:
    species: dict[str, Variable]
    traits: dict[str, Variable]
    drivers: dict[str, Variable]
    left_out: dict[str, Doubt]  # those that were not taken for species by default
    notes: list[Note]


def _scarcity(grid: SampleGrid, variable: Variable) -> Doubt | None:
    if variable.problem or len(grid.labels) < MIN_VALUES:
        return None  # selected, so that the true cause is reported
    values = grid.abundance(variable)
    values, run = values[np.isfinite(values)], grid.run[np.isfinite(values)]
    if len(values) < MIN_VALUES:
        return Doubt.FEW
    if values.min() == values.max():
        return Doubt.CONSTANT
    lives = (np.bincount(run, values > 0) > 0)[run]
    if not lives.any() or (values[lives] == 0).mean() > MOSTLY:
        return Doubt.MOSTLY_ZERO
    # In a list or a feature table there are always some such taxa, and they must not stop the reading.
    shape = grid.records.shape
    return Doubt.RARE if (shape.listed or shape.sequenced) and (values > 0).sum() < MIN_VALUES else None


def is_scarce(grid: SampleGrid, variable: Variable) -> bool:
    values = grid.abundance(variable)
    return int((values > 0).sum()) < MIN_VALUES or bool(np.nanmin(values) == np.nanmax(values))


def assign_roles(grid: SampleGrid) -> Roles:
    records, choices = grid.records, grid.choices
    names, notes = list(records.variables), list[Note]()
    # The pool can be named among the species, as it is when some of those beside it are deselected.
    pool_named = bool(choices.top) and OTHER in (choices.species or ())

    def named(role: str) -> dict[str, Variable]:
        wanted = [name for name in getattr(choices, role) or () if not (pool_named and name == OTHER)]
        for name in wanted:
            if name.casefold() in (column.casefold() for column in records.time_columns):
                raise InputError(f"{shown(name)} is the time, so it cannot also be among the {role}. Remove it.", role)
        found = [match(name, names, role, "numeric column") for name in wanted]
        return {name: records.variables[name] for name in found}

    species = named("species")
    traits = named("traits")
    drivers = named("drivers")
    taxa = {name: each for name, each in grid.taxa.items() if each.doubt != Doubt.FILTERED}
    free = {name: each for name, each in records.variables.items() if not choices.names_variable(name)}
    if choices.top:
        left_out = {name: each.doubt for name, each in free.items() if each.doubt and name not in taxa}
        candidates = taxa if pool_named or choices.species is None else species
        kept = species if pool_named else _most_abundant(grid, candidates, choices.top)
        species = _with_pool(grid, kept, {name: each for name, each in candidates.items() if name not in kept}, notes)
    else:
        left_out = {name: why for name, each in free.items() if (why := each.doubt or _scarcity(grid, each))}
        if choices.species is None:
            species = {name: each for name, each in free.items() if name not in left_out}
    if choices.species is None:
        notes += _unselected(left_out) + _queries(grid, list(species))
    return Roles(species, traits, drivers, left_out, notes)


def _unselected(left_out: dict[str, Doubt]) -> list[Note]:
    notes = []
    for why in dict.fromkeys(left_out.values()):
        left = [name for name in left_out if left_out[name] == why]
        offer = " It can be chosen as a driver." if why in DRIVER_LIKE else ""
        text = f"Left unselected: {listing(left, 20)}, as the column {why.value}.{offer}"
        notes.append(Note("read", text, "unselected", {"reason": why.name.lower(), "names": left[:100]}))
    return notes


def _queries(grid: SampleGrid, species: list[str]) -> list[Note]:
    """One warning for all the variables that may or may not be species."""
    records = grid.records
    if records.shape.kind == "wide" and (together := suggest_together(records.table, species)):
        return together
    doubtful: dict[tuple[Doubt, bool], list[str]] = {}
    for name, each in records.variables.items():
        if each.query and not grid.choices.names_variable(name) and (name in species or not is_scarce(grid, each)):
            doubtful.setdefault((each.query, name in species), []).append(name)
    done = {True: "used as a species, though", False: "left out, though it could be a species, as"}
    text = " ".join(
        f"{listing(names)}: {done[used]} the column {why.value}." for (why, used), names in doubtful.items()
    )
    code = "unnamed_code" if any(why == Doubt.UNNAMED for why, _ in doubtful) else "role_in_doubt"
    names = [name for names in doubtful.values() for name in names][:100]
    return (
        [in_doubt(code, f"{text} Choose the species to settle it.", {"names": names}, species=species)] if names else []
    )


def _most_abundant(grid: SampleGrid, taxa: dict[str, Variable], count: int) -> dict[str, Variable]:
    """In the file's order. A taxon that is found too seldom to be fitted is passed over."""
    sums = {name: np.nansum(grid.abundance(each)) for name, each in taxa.items() if each.doubt != Doubt.UNNAMED}
    kept: set[str] = set()
    for name in sorted(sums, key=lambda name: -sums[name]):
        if len(kept) < count and name != OTHER and not is_scarce(grid, taxa[name]):
            kept.add(name)
    return {name: each for name, each in taxa.items() if name in kept}


def _with_pool(
    grid: SampleGrid, kept: dict[str, Variable], rest: dict[str, Variable], notes: list[Note]
) -> dict[str, Variable]:
    if not rest:
        return kept
    pool = pooled(rest)
    scarce = not pool.problem and is_scarce(grid, pool)
    fate = "are too scarce to be fitted even together, and were left out" if scarce else f"were added up as '{OTHER}'"
    text = f"{len(kept)} species were kept. The other {len(rest):,} {fate}: {listing(rest, 5)}."
    notes.append(Note("changed", text, "top", {"kept": len(kept), "pooled": len(rest)}))
    return kept if scarce else kept | {OTHER: pool}


def check_roles(grid: SampleGrid, roles: Roles) -> None:
    chosen = [*roles.species, *roles.traits, *roles.drivers]
    if len(chosen) > MAX_VARIABLES:
        answers = [Answer(f"Keep the {count} most abundant", {"top": count, "species": None}) for count in (10, 20, 50)]
        ranks = [rank for rank in known_ranks(roles.species) if rank in ("phylum", "family", "genus")]
        answers += [Answer(f"Add up by {rank}", {"rank": rank, "species": None}) for rank in ranks]
        raise InputError(
            f"{len(chosen):,} variables are selected. Choose at most {MAX_VARIABLES}, or keep the most abundant with "
            "top, or add them up by a taxonomic rank.", "top", answers,
        )  # fmt: skip
    if twice := [name for name in dict.fromkeys(chosen) if chosen.count(name) > 1]:
        raise InputError(f"{listing(twice)} has two roles. Keep it as a species, a trait or a driver only.", "species")
    measures = {name.casefold() for name in (*grid.choices.measures, *grid.choices.of_species)}
    if twice := [name for name in roles.species if name.casefold() in measures]:
        text = f"{listing(twice)} is the effort or the total, an error or a catch. Remove it from the species."
        raise InputError(text, "species")
    if not roles.species and not roles.traits:
        reasons = "".join(f" {note.text}" for note in roles.notes if not note.answers)
        raise InputError(f"No species is selected.{reasons} Choose at least one column of densities.", "species")
    for variable in (roles.species | roles.traits | roles.drivers).values():
        if variable.problem:
            raise variable.problem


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
