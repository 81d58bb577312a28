"""What a table suggests of how its values were observed, where the user has not said."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bngm_core.errors import Answer, Note, listing
from bngm_core.numerics.arrays import Array
from bngm_core.reading.names import has, names_feature, proposes, words
from bngm_core.reading.records.grid import Grid
from bngm_core.reading.records.records import Doubt, Variable, pooled
from bngm_core.reading.records.values import log_base, logarithm_in
from bngm_core.series.checks import are_shares

AS_DENSITIES = Answer("Use them as densities", {"observation": "density"})
SMALL = 100  # counts below this have a sampling error of over a tenth, which logs would take for a change


def _beside(grid: Grid) -> dict[str, Variable]:
    """The columns that could be an effort or a total."""
    others = {name: each for name, each in grid.records.variables.items() if name not in grid.taxa}
    return {name: each for name, each in others.items() if each.doubt != Doubt.SUM and not (each.values <= 0).any()}


def _efforts(grid: Grid) -> list[str]:
    others, drivers = _beside(grid), {name.casefold() for name in grid.choices.drivers}
    efforts = [name for name, each in others.items() if proposes(name, "effort") or each.doubt == Doubt.CAPPED]
    varying = [name for name in efforts if pd.Series(others[name].values).nunique() > 1]
    return [name for name in varying if name.casefold() not in drivers][:2]


def are_whole(grid: Grid, species: Mapping[str, Variable]) -> bool:
    return all(grid.is_whole(each).all() for _, each in pooled(species).leaves(""))


def _with_effort(name: str, kind: str = "counts") -> Answer:
    title = f"Counts, with the effort in {name}" if kind == "counts" else f"Divide by {name}"
    return Answer(title, {"observation": kind, "effort": name})


def _varying(efforts: list[str]) -> str:
    return (
        f"What looks like effort varies, and is not used: {listing(efforts)}. If the counts rise and fall with it, "
        "that passes for links between species. Choose it as the effort."
    )


def suggestion(grid: Grid, species: Mapping[str, Variable], numbers: Array) -> list[Note]:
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
    if not are_whole(grid, species):
        return unused_effort(grid, "density")
    named = sum(names_feature(name) or bool(re.match(r"[kd]__|[ACGT]{30}", name)) for name in species)
    if grid.records.shape.sequenced or named > len(species) / 2:
        answers = [
            Answer(f"Reads, with the total in {listing(totals, 3, False)}", {"observation": "reads", "total": totals})
        ] * bool(totals)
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


def unused_effort(grid: Grid, kind: str = "counts") -> list[Note]:
    """For values that were given no effort."""
    efforts = _efforts(grid)
    answers = (*(_with_effort(name, kind) for name in efforts), *([AS_DENSITIES] if kind == "density" else []))
    return [Note("warning", _varying(efforts), "unused_effort", {"effort": efforts}, answers)] if efforts else []
