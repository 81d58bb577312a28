"""Which variables are species, and why the others are not."""

from dataclasses import dataclass, field

import numpy as np

from bngm_core.reading.choices import MAX_VARIABLES, OTHER
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.ranks import known_ranks
from bngm_core.reading.records.records import DRIVER_LIKE, Doubt, Variable, pooled
from bngm_core.reading.records.values import absence_notes, code_notes, unlogged
from bngm_core.runtime.errors import Answer, InputError, Note, listing, match, shown

MIN_VALUES = 5
MOSTLY = 0.75


@dataclass(frozen=True)
class Roles:
    species: dict[str, Variable]
    traits: dict[str, Variable]
    drivers: dict[str, Variable]
    notes: list[Note] = field(default_factory=list)


def _scarcity(grid: SampleGrid, variable: Variable) -> Doubt | None:
    if variable.problem:
        return None  # selected, so that the problem is reported and not passed over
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


def doubts(grid: SampleGrid) -> dict[str, Doubt | None]:
    """Of the variables that have no other role."""
    choices = grid.choices
    taken = {name.casefold() for name in (*choices.drivers, *choices.traits, *choices.measures)}
    variables = {name: each for name, each in grid.records.variables.items() if name.casefold() not in taken}
    return {name: each.doubt or _scarcity(grid, each) for name, each in variables.items()}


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
    if choices.species is None:
        found = doubts(grid) if not choices.top else {name: each.doubt for name, each in records.variables.items()}
        aside = {*taxa} if choices.top else set()
        found = {name: why for name, why in found.items() if name not in aside and not choices.names_variable(name)}
        species = {name: records.variables[name] for name, why in found.items() if why is None}
        notes += _unselected(found)
    if choices.top:
        candidates = taxa if pool_named or choices.species is None else species
        kept = species if pool_named else _most_abundant(grid, candidates, choices.top)
        species = _with_pool(grid, kept, {name: each for name, each in candidates.items() if name not in kept}, notes)
    species = {name: unlogged(name, each) for name, each in species.items()}
    notes += _queries(grid, list(species)) if choices.species is None else []
    notes += absence_notes(grid, taxa if choices.species is None else species)
    roles = Roles(species, traits, drivers, notes)
    _check(grid, roles)
    for variable in (species | traits | drivers).values():
        if variable.problem:
            raise variable.problem
        notes += [note for note in variable.notes if note not in notes]
    measures = {name: grid.measure(name, "effort" if choices.effort else "total") for name in choices.measures}
    # Among thousands of taxa, some have 99 or 999 reads by chance.
    notes += code_notes(({} if records.shape.sequenced else species) | traits | drivers | measures, choices.missing)
    return roles


def _unselected(found: dict[str, Doubt | None]) -> list[Note]:
    notes = []
    for why in dict.fromkeys(filter(None, found.values())):
        left = [name for name in found if found[name] == why]
        offer = " It can be chosen as a driver." if why in DRIVER_LIKE else ""
        text = f"Left unselected: {listing(left, 20)}, as the column {why.value}.{offer}"
        notes.append(Note("read", text, "unselected", {"reason": why.name.lower(), "names": left[:100]}))
    return notes


def _queries(grid: SampleGrid, species: list[str]) -> list[Note]:
    """One question for all the variables whose role is in doubt. Each answer settles all of them."""
    open_ = {
        name: each.query
        for name, each in grid.records.variables.items()
        if each.query and not grid.choices.names_variable(name)
        if name in species or (each.doubt and not is_scarce(grid, each))
    }
    if not open_:
        return []
    sentences = []
    for why, used in dict.fromkeys((why, name in species) for name, why in open_.items()):
        names = listing([name for name in open_ if (open_[name], name in species) == (why, used)])
        done = "used as a species, though" if used else "left out, though it could be a species, as"
        sentences.append(f"{names}: {done} the column {why.value}.")
    sure = [name for name in species if name not in open_]
    every = list(dict.fromkeys([*species, *open_]))
    options = {"That is right": species, "All are species": every, "None is a species": sure}
    for name in list(open_)[:3]:
        title = f"Leave out {name}" if name in species else f"{name} is a species"
        options[title] = [each for each in every if (each in species) != (each == name)]
    # Of the titles for one choice, the last is the most specific.
    titles = {tuple(chosen): title for title, chosen in options.items() if chosen} | {tuple(species): "That is right"}
    answers = [Answer(title, {"species": list(chosen)}) for chosen, title in titles.items() if chosen]
    if sure and not grid.records.shape.species:
        drivers = {"species": sure, "drivers": [*grid.choices.drivers, *open_]}
        answers.append(Answer(f"Use {listing(open_, 3, False)} as a driver", drivers))
    code = "unnamed_code" if Doubt.UNNAMED in open_.values() else "role_in_doubt"
    text = f"{' '.join(sentences)} Choose the species to settle it."
    return [Note("warning", text, code, {"names": list(open_)[:100]}, tuple(answers))]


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
    if pool.problem:
        raise pool.problem
    scarce = is_scarce(grid, pool)
    fate = "are too scarce to be fitted even together, and were left out" if scarce else f"were added up as '{OTHER}'"
    text = f"{len(kept)} species were kept. The other {len(rest):,} {fate}: {listing(rest, 5)}."
    notes.append(Note("changed", text, "top", {"kept": len(kept), "pooled": len(rest)}))
    return kept if scarce else kept | {OTHER: pool}


def _check(grid: SampleGrid, roles: Roles) -> None:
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
    measures = {name.casefold() for name in grid.choices.measures}
    if twice := [name for name in roles.species if name.casefold() in measures]:
        raise InputError(f"{listing(twice)} is the effort or the total. Remove it from the species.", "species")
    if not roles.species and not roles.traits:
        reasons = "".join(f" {note.text}" for note in roles.notes)
        answers = [answer for note in roles.notes for answer in note.answers]
        text = f"No species is selected.{reasons} Choose at least one column of densities."
        raise InputError(text, "species", answers)
