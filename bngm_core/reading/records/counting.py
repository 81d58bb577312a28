"""How the species were observed: counts with their effort, or reads and shares with their total.

Where the user has not said, the table suggests it.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bngm_core.data.cautions import are_shares
from bngm_core.data.observation import Observation
from bngm_core.numerics.arrays import Array
from bngm_core.reading.names import has, matches, proposes, words
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import BOOKKEEPING, Doubt, Variable, pooled
from bngm_core.reading.records.values import NONE_FOUND, log_base, logarithm_in, unlogged
from bngm_core.runtime.errors import Answer, InputError, Note, counted, listing, shown

AS_DENSITIES = Answer("Use them as densities", {"observation": "density"})
SMALL = 100  # counts below this have a sampling error of over a tenth, which logs would take for a change


def observe(
    grid: SampleGrid, species: Mapping[str, Variable], numbers: Array, notes: list[Note]
) -> tuple[Array, Observation]:
    """`numbers` is (row, species). Returns what `Series.observed` holds of them, and how they were observed."""
    choices = grid.choices
    kind = choices.observation or ("counts" if choices.effort else "reads" if choices.total else "density")
    if choices.total and not choices.observation and (are_shares(numbers) or not _are_whole(grid, species)):
        kind = "density"  # shares, which have no depth
    if kind == "density" and not choices.measures:
        notes += _suggestion(grid, species, numbers) if not (choices.observation or choices.of_species) else []
        return numbers, Observation()
    if kind != "density":
        for name, each in pooled(species).leaves(""):
            _require_whole(grid, name, each, kind)
    if kind == "reads" or choices.total:
        exposure = _depth(grid, species, kind, notes)
        total = _total(grid, numbers, notes)
    else:
        (exposure, whole), total = _effort(grid, species, notes), None
        numbers = np.where(whole, numbers, np.nan)
        notes += [] if choices.effort else _unused_effort(grid)
    if (empty := (exposure == 0) & np.isfinite(numbers).any(axis=1)).any():
        cause = "no reads" if kind == "reads" or choices.total else "zero effort"
        where = listing(map(grid.when, np.flatnonzero(empty).tolist()), quote=False)
        text = f"{counted(int(empty.sum()), 'empty sample')}, with {cause}, became missing: at {where}."
        notes.append(Note("warning", text, "empty_samples", {"samples": int(empty.sum())}))
    usable = exposure > 0
    numbers = np.where(usable[:, None], numbers, np.nan)
    shares = bool(choices.total) or kind == "reads"
    observation = Observation("reads" if shares else "counts", np.where(usable, exposure, 1.0), total)
    density = "each count over its effort" if observation.kind == "counts" else "each share of the reads"
    if total is not None:
        density += " times the total"
    if kind == "density":
        done = "Each value was divided by its effort." if choices.effort else "Each share was multiplied by the total."
        notes.append(Note("changed", done, "as_densities"))
        if choices.total and not are_shares(exposure[usable, None], least=1):
            text = "The shares were scaled to add up to a whole. If some taxa are lacking, add a column of their share."
            notes.append(Note("warning", text, "shares_scaled"))
        return observation.densities(numbers), Observation()
    text = f"The default method fits the {kind} as they are, zeros included. Other methods get densities: {density}."
    notes.append(Note("read", text, "observation", {"kind": kind}))
    return numbers, observation


def _require_whole(grid: SampleGrid, name: str, variable: Variable, kind: str) -> None:
    if not (whole := grid.is_whole(variable)).all():
        at = int(whole.argmin())
        value = f"{variable.values[at]:g}" if np.isnan(variable.limits[at]) else f"below {variable.limits[at]:g}"
        remedy = f"Give the raw {kind}, or read the values as densities."
        problem = f"{shown(name)} is {value}, but {kind} are whole numbers. {remedy}"
        raise variable.error(at, problem, "observation", [AS_DENSITIES])


def _depth(grid: SampleGrid, species: Mapping[str, Variable], kind: str, notes: list[Note]) -> Array:
    """(row,) the reads of all taxa, selected or not."""
    chosen = dict(pooled(species).leaves(""))
    taxa = dict(pooled(grid.taxa).leaves("")) | chosen if grid.taxa else chosen
    # An unselected column with fractions is some other measurement.
    taxa = {name: each for name, each in taxa.items() if kind != "reads" or grid.is_whole(each).all()}
    if problem := pooled(taxa).problem:
        raise problem
    if others := [name for name in taxa if name not in chosen]:
        text = f"A sample's depth also counts the taxa that are not selected: {listing(others, 5)}."
        notes.append(Note("read", text, "depth", {"taxa": len(taxa)}))
    return grid.abundance(pooled(taxa))


def _effort(grid: SampleGrid, species: Mapping[str, Variable], notes: list[Note]) -> tuple[Array, Array]:
    """(row,) the effort, and (row, species) whether the species was counted for all of it."""
    choices, shape = grid.choices, grid.records.shape
    if not choices.effort and choices.combine == "sum":
        return np.ones(len(grid.run)), np.ones((len(grid.run), len(species)), bool)
    zeros, leaves = choices.lacking_is_zero, pooled(species).leaves("")
    tallies = [[grid.tally(each, zeros)[1] for _, each in variable.leaves(name)] for name, variable in species.items()]
    number = np.column_stack([np.max(each, axis=0) for each in tallies])  # (visit, species) of values
    rows = np.ones(len(grid.row)) if shape.kind == "individuals" else number.max(axis=1)
    if choices.effort:
        repeated = any((grid.tally(each, zeros and not shape.listed)[1] > 1).any() for _, each in leaves)
        effort = _recorded_effort(grid, species, repeated, notes)
    elif shape.listed and not zeros and ((number > 0) & (number < rows[:, None])).any():
        raise InputError(
            "At one time, some species have more rows than others, so the effort behind their counts is not known. "
            "Add the rows up, or say that a species with no row was not found.", "combine",
            [Answer("Add the rows up", {"combine": "sum"}), NONE_FOUND],
        )  # fmt: skip
    else:
        effort = rows  # each row is one unit of effort, so that a density is the rows' mean
    counting = number.max(axis=1) > 0
    short = counting[:, None] & (number < (1 if shape.listed else rows[:, None]))
    partial = np.column_stack([grid.pooled(each.astype(float), add=True) > 0 for each in short.T])
    counted_in = np.column_stack([grid.pooled(each.astype(float), add=True) > 0 for each in number.T])
    if lost := int((partial & counted_in).sum()):
        text = f"{counted(lost, 'count')} that covered only a part of a sample's effort became missing."
        notes.append(Note("changed", text, "partial_counts"))
    return grid.pooled(np.where(counting, effort, np.nan), add=True), ~partial


def _recorded_effort(grid: SampleGrid, species: Mapping[str, Variable], repeated: bool, notes: list[Note]) -> Array:
    """(visit,) In a long table it is written again on each row of a trap or a haul, and counts once for each."""
    records, name = grid.records, str(grid.choices.effort)
    variable = grid.measure(name, "effort")
    own_rows = records.shape.kind == "wide" or variable.doubt not in BOOKKEEPING
    _check_effort(grid, variable, species, by_record=records.shape.kind == "wide" or not own_rows)
    used = grid.inside[variable.records] & np.isfinite(variable.values)
    used &= grid.surveys[variable.records] | (records.shape.kind != "wide")
    at = variable.records[used]
    efforts = pd.DataFrame({"visit": grid.visit[at], "unit": records.unit[at], "effort": variable.values[used]})
    if not own_rows:
        alike = efforts.groupby("visit")["effort"].nunique().max() == 1
        once = alike and (records.shape.kind == "individuals" or not repeated or variable.doubt == Doubt.OF_DRIVERS)
        efforts = efforts.assign(unit=0).drop_duplicates() if once else efforts.drop_duplicates()
        if (clash := efforts.duplicated(["visit", "unit"])).any():
            problem = "the effort differs from that on another row of the same time."
            remedy = "Add a column named trap, haul or plot that tells them apart."
            raise variable.error(np.flatnonzero(used)[clash.idxmax()], f"{problem} {remedy}", "effort")
    if efforts["visit"].duplicated().any():
        text = f"{shown(name)} was added up over the traps, plots or hauls of each time, as the counts were."
        notes.append(Note("changed", text, "effort_added"))
    return efforts.groupby("visit")["effort"].sum().reindex(range(len(grid.row))).to_numpy(float)


def _check_effort(grid: SampleGrid, variable: Variable, species: Mapping[str, Variable], by_record: bool) -> None:
    if (negative := (variable.values < 0) & grid.inside[variable.records]).any():
        problem = "the effort is negative. Correct it, or add it to the codes for missing."
        raise variable.error(int(negative.argmax()), problem, "missing")
    effort = np.full(len(grid.visit), np.nan)
    effort[variable.records] = variable.values
    if not by_record:
        sums, number = grid.tally(variable)
        effort = np.where(number > 0, sums, np.nan)[grid.visit]
    for name, each in pooled(species).leaves(""):
        behind = effort[each.records]
        wrong = grid.inside[each.records] & (each.values > 0) & ~(behind > 0)
        if wrong.any():
            at = int(wrong.argmax())
            lack = f"the effort in {shown(grid.choices.effort)} is {'zero' if behind[at] == 0 else 'missing'}"
            raise each.error(at, f"{shown(name)} has a count, but {lack}. Fill it in, or clear the count.", "effort")


def _total(grid: SampleGrid, numbers: Array, notes: list[Note]) -> Array | None:
    """(row, repeat), beside the reads, (row, species)."""
    if not grid.choices.total:
        text = "No total is given, so the reads show only shares, and one taxon's rise is the others' fall. "
        notes.append(Note("warning", text + "Give the total, such as qPCR, if it was measured.", "no_total"))
        return None
    repeats = [unlogged(name, grid.measure(name, "total"), total=True) for name in grid.choices.total]
    for variable in repeats:
        notes += variable.notes
        if (wrong := (variable.values <= 0) & grid.inside[variable.records]).any():
            at = int(wrong.argmax())
            remedy = "Give a number above zero, and not its logarithm, or leave the cell empty."
            raise variable.error(at, f"the total is {variable.values[at]:g}. {remedy}", "total")
    total = np.column_stack([grid.level(variable) for variable in repeats])
    if np.isnan(total).all():
        raise InputError(f"{listing(grid.choices.total)} holds no numbers. Choose another total.", "total")
    if (lacking := np.isnan(total).all(axis=1) & (np.nan_to_num(numbers) > 0).any(axis=1)).any():
        where = listing(map(grid.when, np.flatnonzero(lacking).tolist()), quote=False)
        text = f"The total is missing at {where}, so the densities there are not known."
        notes.append(Note("warning", text, "total_gaps", {"samples": int(lacking.sum())}))
    return total


def _beside(grid: SampleGrid) -> dict[str, Variable]:
    """The columns that could be an effort or a total."""
    others = {name: each for name, each in grid.records.variables.items() if name not in grid.taxa}
    return {name: each for name, each in others.items() if each.doubt != Doubt.SUM and not (each.values <= 0).any()}


def _efforts(grid: SampleGrid) -> list[str]:
    others = _beside(grid)
    drivers = {name.casefold() for name in grid.choices.drivers}
    efforts = [name for name, each in others.items() if proposes(name, "effort") or each.doubt == Doubt.CAPPED]
    varying = [name for name in efforts if pd.Series(others[name].values).nunique() > 1]
    return [name for name in varying if name.casefold() not in drivers][:2]


def _are_whole(grid: SampleGrid, species: Mapping[str, Variable]) -> bool:
    return all(grid.is_whole(each).all() for _, each in pooled(species).leaves(""))


def _with_effort(name: str, kind: str = "counts") -> Answer:
    title = f"Counts, with the effort in {name}" if kind == "counts" else f"Divide by {name}"
    return Answer(title, {"observation": kind, "effort": name})


def _varying(efforts: list[str]) -> str:
    return (
        f"What looks like effort varies, and is not used: {listing(efforts)}. If the counts rise and fall with it, "
        "that passes for links between species. Choose it as the effort."
    )


def _suggestion(grid: SampleGrid, species: Mapping[str, Variable], numbers: Array) -> list[Note]:
    """Whole numbers may be counts or reads, and fractions may be shares or catches. Only the user knows."""
    others = _beside(grid)
    totals = [name for name in others if has(name, "total") and "body" not in words(name)]
    totals = [name for name in totals if log_base(name) or not logarithm_in(name, others[name], total=True)]
    # Repeated measures differ in their number only.
    totals = [name for name in totals if words(name) == words(totals[0])]
    if totals and are_shares(numbers):
        text = f"The species are shares of a whole. For densities, choose {listing(totals)} as the total."
        answers = [Answer(f"Multiply by {listing(totals, 3, False)}", {"total": totals}), AS_DENSITIES]
        return [Note("warning", text, "suggested_total", {"total": totals}, tuple(answers))]
    if not _are_whole(grid, species):
        return _unused_effort(grid, "density")
    named = sum(matches(name, "feature") or bool(re.match(r"[kd]__|[ACGT]{30}", name)) for name in species)
    if grid.records.shape.sequenced or named > len(species) / 2:
        answers = []
        if totals:
            label = f"Reads, with the total in {listing(totals, 3, False)}"
            answers.append(Answer(label, {"observation": "reads", "total": totals}))
        answers += [Answer("Reads, with no total" if totals else "Reads", {"observation": "reads"}), AS_DENSITIES]
        text = (
            "These look like sequencing reads, but are being used as densities, so a deeper sample passes for growth "
            "of every taxon. Set the observation to reads."
        )
        return [Note("warning", text, "suggested_observation", {"kind": "reads", "total": totals}, tuple(answers))]
    efforts = _efforts(grid)
    if not efforts and not (numbers < SMALL).sum() > 0.25 * np.isfinite(numbers).sum():
        return []
    answers = [*map(_with_effort, efforts), Answer("Counts", {"observation": "counts"}), AS_DENSITIES]
    text = (
        "The values are whole numbers, and are being used as densities. If they are counts, set the observation to "
        "counts: a zero is then an ordinary observation, and a small count weighs less."
    )
    fields = {"kind": "counts", "effort": efforts}
    if efforts:
        return [Note("warning", f"{text} {_varying(efforts)}", "suggested_observation", fields, tuple(answers))]
    return [Note("read", text, "suggested_observation", fields, tuple(answers))]


def _unused_effort(grid: SampleGrid, kind: str = "counts") -> list[Note]:
    """For values that were given no effort."""
    efforts = _efforts(grid)
    answers = (*(_with_effort(name, kind) for name in efforts), *([AS_DENSITIES] if kind == "density" else []))
    return [Note("warning", _varying(efforts), "unused_effort", {"effort": efforts}, answers)] if efforts else []
