"""Tables in which a column names the species: a row for each species and sample, or for each animal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import Numbers, fractional, is_missing, label
from bngm_core.reading.choices import MAX_COLUMNS, ROW_COUNT, in_doubt
from bngm_core.reading.layout.table import ROW_NAMES, Table
from bngm_core.reading.layout.taxonomy import lineages, rank_named
from bngm_core.reading.names import WORDS, has, matches, names_only_time, names_run, names_taxon, only, proposes, words
from bngm_core.reading.records.columns import RunsAndTimes, column_variable, names_label
from bngm_core.reading.records.records import Doubt, RecordShape, Variable
from bngm_core.reading.records.schemes import Scheme
from bngm_core.runtime.errors import InputError, Note, counted, listing, match, shown

CROWDED = 0.3  # the share of rows that repeat a time, when two species are listed and one is often lacking


@dataclass(frozen=True)
class _Rows:
    table: Table
    samples: RunsAndTimes
    free: list[str]  # the columns that have no role yet

    def repeats(self, names: list[str]) -> float:
        return 1 - (self.table.groups(names, self.samples.code).max() + 1) / self.table.size

    def varying(self, names: list[str]) -> list[str]:
        """The columns that differ between the rows of one sample at one place, or failing that of one sample."""
        for beside in (self.places, []):
            alike = self.repeats(beside)
            if found := [name for name in names if self.repeats([*beside, name]) < alike]:
                return found
        return []

    @cached_property
    def places(self) -> list[str]:
        """The columns of sites, plots or traps."""
        named = [name for name in self.free if names_run(name) and not names_taxon(name)]
        return [name for name in named if self.table.distinct(name) <= self.table.size / 2]


def find_shape(table: Table, samples: RunsAndTimes, taken: set[str], notes: list[Note]) -> RecordShape | None:
    """None for a wide table."""
    choices = table.choices
    asked = choices.layout == "long" or bool(choices.species_column or choices.value_column or table.values)
    rows = _Rows(table, samples, [name for name in table.names if name not in taken and name != ROW_NAMES])
    columns = {name.casefold() for name in rows.free}
    named_as_columns = any(name.casefold() in columns for name in choices.species or ())
    if not asked and (choices.layout or table.taxa or named_as_columns):
        return None
    crowded = asked or rows.repeats([]) >= CROWDED
    species = [match(name, table.names, "species_column") for name in choices.species_column or ()]
    species = species or _species_columns(rows, asked, crowded)
    if not species and asked:
        text = f"A long table needs a species column. Choose one among {listing(rows.free)}."
        raise InputError(text, "species_column")
    if not species:
        return None
    value = choices.value_column or table.values or _value_column(rows, species, asked, crowded, notes)
    if value is None and names_taxon(species[0]):
        text = f"{shown(species[0])} seems to name species, but each column was read as one. If it does, choose it."
        notes.append(in_doubt("species_in_doubt", text, {"column": species[0]}, layout="wide"))
    if value is None:
        return None
    others = [name for name in rows.free if name not in (*species, *table.numeric) and table.distinct(name) > 1]
    rivals = [name for name in others if not names_run(name) and rows.repeats([*species, name]) < rows.repeats(species)]
    sure = names_taxon(species[0]) or (has(species[0], "species") and not rivals) or (asked and not others)
    if not (sure or choices.species_column or choices.species):
        text = f"{shown(species[0])} was taken to name the species. If it names sites, choose it as the replicate."
        text += f" {listing(rivals, 3)} could name them too." if rivals else ""
        notes.append(in_doubt("species_in_doubt", text, {"column": species[0]}, species_column=species))
    if value.strip().lower() == ROW_COUNT and value not in table.columns:
        return RecordShape("individuals", tuple(species))
    if (value := match(value, table.names, "value_column")) in species:
        raise InputError(f"{shown(value)} names the species. Choose another value column.", "value_column")
    return RecordShape("long", tuple(species), value, transposed=bool(table.values))


def _species_columns(rows: _Rows, asked: bool, crowded: bool) -> list[str]:
    table = rows.table
    texts = [name for name in rows.free if name not in table.numeric and (names_taxon(name) or not names_run(name))]
    texts = [name for name in texts if table.distinct(name) > 1 and (crowded or names_taxon(name))]
    texts = [name for name in texts if not has(name, "observer")]
    if crowded and not asked:
        texts = [name for name in texts if rows.repeats([name]) < rows.repeats([])]
    named = list(filter(names_taxon, texts)) or [name for name in texts if has(name, "species")]
    if not named and (coded := _coded_species(rows, crowded)):
        return coded
    # Of Genus and Species, the one that tells the most apart.
    likely = named or (texts if table.values else (rows.varying(texts) or texts)[:1])
    best = max(likely, key=table.distinct, default=None)
    genus = table.find("genus")
    epithet = table.find("species", "specificEpithet", "epithet", "specific_epithet")
    if best and genus and epithet and genus in rows.free and _are_epithets(table, epithet):
        pairs = table.groups([genus, epithet]).max() + 1
        if best in (genus, epithet) or pairs > table.distinct(best):
            return [genus, epithet]
    return [best] if best else []


def _are_epithets(table: Table, name: str) -> bool:
    labels = set(table.labels(name)) - {""}
    if (chosen := table.choices.species) and set(chosen) <= labels:
        return False  # the user names them so
    return sum(each[0].islower() for each in labels) > 0.8 * len(labels)


def _coded_species(rows: _Rows, crowded: bool) -> list[str]:
    """Numbers under a name such as "species_code". Under "Species" they may be how many were found at each site."""
    table = rows.table
    for name in filter(names_taxon, rows.free):
        recur = name in table.numeric and 1 < table.distinct(name) <= table.size / 3
        whole = recur and not fractional(table.numbers(name).values).any()
        if not whole:
            continue
        if crowded and rows.repeats(rows.places) - rows.repeats([*rows.places, name]) >= CROWDED / 2:
            return [name]
        # Most visits may find a single species. Beside a lone "Count", the column is still no species itself.
        possible = [other for other in rows.free if _could_be_values(rows, other)]
        if len(possible) == 1 and only(possible[0], "value"):
            return [name]
    return []


def _could_be_values(rows: _Rows, name: str) -> bool:
    table = rows.table
    if name not in table.numeric or table.choices.names_variable(name) or names_taxon(name) or names_only_time(name):
        return False
    labels = names_label(name) and not only(name, "also_abundance", "code")
    beside = labels or table.counts_rows(name) or proposes(name, "position", "effort", "flag")
    return not beside and bool((table.numbers(name).values > 0).any())


def _value_column(rows: _Rows, species: list[str], asked: bool, crowded: bool, notes: list[Note]) -> str | None:
    """The column of abundances, or the count of rows; None if the table is wide after all."""
    table = rows.table
    every = [name for name in rows.free if name not in species and _could_be_values(rows, name)]
    # A number that each species keeps on all its rows is a code or a trait.
    every = [name for name in every if has(name, "value") or table.levels(name, species).max() > 1]
    possible = rows.varying(every) or [name for name in every if asked or not crowded or has(name, "count")]
    named = [name for name in possible if has(name, "value")]
    named = named or [name for name in possible if " ".join(words(name)) in WORDS["bare_value"]]
    body = [name for name in possible if has(name, "body") and name not in named]
    unknown = [name for name in possible if name not in named + body]
    animals = any(has(name, "animal") for name in rows.free if name not in named)
    classes = [name for name in rows.free if name not in table.numeric and table.distinct(name) <= table.size / 3]
    # Rows that no site, sex or stage tells apart are individuals.
    alike = rows.repeats([*species, *rows.places, *classes]) > 0.02

    if not crowded and unknown:
        return None  # a column for each species, beside a note of the commonest
    if len(named) == 1 and (asked or len(possible) == 1 or has(species[0], "species")):
        if unknown:
            text = f"{shown(named[0])} was taken for the abundance. If that is in {listing(unknown, 4)}, choose it."
            notes.append(in_doubt("value_in_doubt", text, {"column": named[0]}, value_column=named[0]))
        return named[0]
    measured = len(body) == len(possible) == 1 and rows.repeats([*species, *rows.places]) >= CROWDED
    if not asked and not measured and not any(map(names_taxon, species)):
        return possible[0] if len(possible) == 1 else None
    if len(possible) == 1 and unknown and not (animals and alike):
        return unknown[0]
    if len(possible) == 1 and body and has(body[0], "weight") and not (animals or alike):
        text = f"{shown(body[0])} was taken for the weight of a whole catch. If it is one animal's, count the rows."
        notes.append(in_doubt("weight_as_value", text, {"column": body[0]}, value_column=body[0]))
        return body[0]
    tallies = [name for name in unknown if (table.numbers(name).values == 1).mean() > 0.4]
    if alike and not named and not tallies and (not possible or (animals and body)):
        return ROW_COUNT
    offers = named + unknown + body
    among = f"one of {listing(offers)}, or " if offers else ""
    raise InputError(
        f"{listing(species)} names the species, but what is their abundance? As the value column, choose {among}"
        f"'{ROW_COUNT}' if each row is one individual.", "value_column", columns=[*species, *offers],
    )  # fmt: skip


def species_variables(
    table: Table, shape: RecordShape, scheme: Scheme, notes: list[Note]
) -> tuple[dict[str, Variable], Array]:
    """A variable for each species, and which rows name none."""
    parts = [table.labels(name, notes) for name in shape.species]
    names = parts[0]
    if len(parts) > 1:
        several = zip(*parts, strict=True)
        names = np.array([" ".join(word for word in each if not is_missing(word)) for each in several], object)
    numbers, empty = _numbers(table, shape, scheme), names == ""
    notes += numbers.notes
    unnamed = empty & (numbers.values > 0)
    blanks = [name for name in pd.unique(names) if matches(name, "nothing")]
    if blanks := [name for name in blanks if not table.choices.names_variable(name)]:
        names = np.where(np.isin(names, blanks), "", names)
        empty = names == ""
        text = f"Rows named {listing(blanks)} showed only that a survey was made."
        notes.append(Note("changed", text, "nothing_found", {"names": blanks}))
    if unnamed.any():
        if shape.kind == "long" and not scheme.occurrences:
            raise table.error(int(unnamed.argmax()), shape.species[0], "the species is not named. Fill it in.")
        text = f"{counted(int(unnamed.sum()), 'row')} without a species showed only that a survey was made."
        notes.append(Note("changed", text, "unnamed_rows", {"rows": int(unnamed.sum())}))
    rows = pd.Series(np.arange(len(names))).groupby(names, sort=False).indices
    if len(rows) > MAX_COLUMNS:
        raise InputError(
            f"{listing(shape.species)} holds {len(rows):,} different names. Filter the rows, or choose another layout.",
            "layout",
        )
    found = [name for name in pd.unique(names) if name]
    first = [rows[name][0] for name in found]
    describing = [name for name in table.names if rank_named(name) or name.lower() in ("taxonomy", "lineage")]
    lineage = lineages(found, {name: table.columns[name][first] for name in describing})
    quiet, variables = replace(numbers, notes=[]), {}
    for name in found:
        variable = column_variable(table, shape.value or shape.species[0], quiet, rows[name])
        # NA is R's mark for no species, and also a survey's code for Neotoma albigula.
        doubt = Doubt.UNNAMED if is_missing(name) and (shape.kind == "individuals" or scheme.occurrences) else None
        variables[name] = replace(variable, doubt=doubt, query=doubt if name.isalpha() else None, lineage=lineage[name])
    holds = f"{shown(shape.value)} holds the values" if shape.value else "each row is one individual"
    text = f"The table is long: {listing(shape.species)} names the species and {holds}."
    notes.append(Note("read", text, "long", {"species": list(shape.species), "value": shape.value or ROW_COUNT}))
    return variables, empty


def _numbers(table: Table, shape: RecordShape, scheme: Scheme) -> Numbers:
    if shape.kind == "individuals":
        numbers = Numbers(np.ones(table.size), np.full(table.size, np.nan), [], None)
    elif (numbers := table.numbers(shape.value)).problem:
        raise numbers.problem
    if scheme.status is None:
        return numbers
    absent = np.array(["".join(words(label(cell))) in WORDS["absent"] for cell in table.columns[scheme.status]])
    return replace(numbers, values=np.where(absent, 0.0, numbers.values))
