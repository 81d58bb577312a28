"""Columns that hold one variable, such as Vole_rep1 and Vole_rep2, put below one another."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bngm_core.reading.cells.source import too_long
from bngm_core.reading.choices import MAX_ROWS, PART, as_list
from bngm_core.reading.layout.table import Table
from bngm_core.reading.names import WORDS, has
from bngm_core.runtime.errors import Answer, InputError, Note, listing, match, shown

_RUN = rf"(?<![a-z])(?:{'|'.join(sorted(WORDS['run'] | WORDS['place']))})[\W_]*(?:\d+|[a-z](?![a-z]))"
# The piece of a name that may tell apart the columns of one variable: rep1, a number, or the first or last word.
MARKS = [re.compile(each, re.IGNORECASE) for each in (_RUN, r"\d+", r"^[^\W_]+", r"[^\W_]+$")]


def stacked(table: Table, blocks: Sequence[Mapping[str, str]]) -> Table:
    """Each block is the table's rows again. It maps the new columns' names to the old columns that fill them."""
    if table.size * len(blocks) > MAX_ROWS:
        raise too_long()
    index, blank = np.tile(table.index, len(blocks)), np.full(table.size, "", object)
    columns, gathered = {}, {}
    for name in dict.fromkeys(name for block in blocks for name in block):
        columns[name] = np.concatenate(
            [table.columns.get(block.get(name, ""), blank).astype(object) for block in blocks]
        )
        own = [block[name] for block in blocks if name in block]
        if own != [name] * len(blocks):
            positions = [table.positions[block.get(name, own[0])] for block in blocks]
            gathered[name] = np.column_stack([index, np.repeat(positions, table.size)])
    return replace(table, columns=columns, index=index, gathered=gathered)


def put_together(table: Table) -> Table:
    """As `choices.together` says. The first columns of all its sets make one part, the second ones the next."""
    sets = {
        str(name): [match(each, table.names, "together") for each in as_list(columns)]
        for name, columns in (table.choices.together or {}).items()
    }
    members = {each for columns in sets.values() for each in columns}
    # Columns of names stay as well, since together they name the run.
    shared = {name: name for name in table.names if name not in members or name not in table.numeric}
    if taken := [name for name in (*sets, PART) if name in shared]:
        raise InputError(f"There is a column named {listing(taken)} already. Rename it.", "together", columns=taken)
    if len({len(columns) for columns in sets.values()}) > 1 or not members:
        sizes = listing([f"{shown(name)} has {len(columns)}" for name, columns in sets.items()], quote=False)
        raise InputError(f"Each set needs equally many columns, but {sizes}. Add the others.", "together")
    parts = list(zip(*sets.values(), strict=True))
    whole = stacked(table, [shared | dict(zip(sets, part, strict=True)) for part in parts])
    marks = [part[0].replace(next(iter(sets)), "").strip(" _.-") for part in parts]
    marks = marks if len(set(marks) - {""}) == len(parts) else [part[0] for part in parts]
    text = "; ".join(f"{listing(columns, 4)} as {shown(name)}" for name, columns in list(sets.items())[:8])
    note = Note("read", f"Put together: {text}. {shown(PART)} tells them apart.", "together")
    columns = {PART: np.repeat(np.array(marks, object), table.size)} | whole.columns
    return replace(whole, columns=columns, notes=(*table.notes, note))


def _likely_sets(table: Table, names: Sequence[str]) -> dict[str, list[str]]:
    """Columns whose names differ only in a mark. It must name a run, or be the same for several variables."""
    for pattern in MARKS:
        stems: dict[str, dict[str, str]] = {}
        for name in names:
            if found := pattern.search(name):
                stem = (name[: found.start()] + name[found.end() :]).strip(" _.-()")
                stems.setdefault(stem, {})[found[0].casefold()] = name
        stems = {stem: columns for stem, columns in stems.items() if len(columns) > 1}
        marks = list(max(stems.values(), key=len, default=()))
        sets = {stem: [columns[mark] for mark in marks] for stem, columns in stems.items() if set(columns) == {*marks}}
        counted = {stem for stem, columns in sets.items() if columns[0] in table.numeric}
        numbered = all(len(stem) < 2 or has(stem, "taxon") for stem in sets)  # wells A1 and A2, or species 1 and 2
        paired = len(sets) == 2 and len(counted) == 1  # names beside their numbers
        if paired or (counted and (pattern is MARKS[0] or (pattern is MARKS[1] and len(counted) > 1 and not numbered))):
            return {stem or ("Value" if stem in counted else "Species"): columns for stem, columns in sets.items()}
    return {}


def suggest_together(table: Table, species: Sequence[str]) -> list[Note]:
    """Ask about columns that were taken for as many species, and look like the runs or traps of a few."""
    texts = [name for name in table.others if name not in table.numeric and not has(name, "any_time")]
    chosen = set(species)
    sets = _likely_sets(table, [name for name in table.others if name in chosen] + texts)
    if not sets or table.gathered:
        return []
    runs = table.choices.replicate or ()
    if naming := next((columns for columns in sets.values() if columns[0] in texts), None):
        if all(table.distinct(name) == 1 for name in naming):
            return []  # the same pair throughout
        pairs = {"together": sets, "replicate": list(runs or naming)}
        answers = [Answer(f"{listing(naming)} name the species of each run", pairs)]
    else:
        answers = [
            Answer("They are separate runs", {"together": sets, "replicate": [*runs, PART]}),
            Answer("They are surveys of one population", {"together": sets, "survey": PART}),
            Answer("Add them up", {"together": sets, "combine": "sum"}),
        ]
    answers.append(Answer("Each is a species", {"species": list(species)}))
    members = [each for columns in sets.values() for each in columns]
    text = f"{listing(members)} seem to belong together, but each column of numbers was taken for a species."
    return [Note("warning", text, "together_offered", {"names": members[:100]}, tuple(answers))]
