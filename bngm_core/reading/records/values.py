"""Values that need care in their role: codes for missing, logarithms, negative densities, and zeros."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.reading.cells.numbers import fractional
from bngm_core.reading.choices import FULL_SURVEYS, Choices
from bngm_core.reading.names import VOCABULARY, has, words
from bngm_core.reading.records.grid import SampleGrid
from bngm_core.reading.records.records import Variable, pooled
from bngm_core.runtime.errors import Answer, InputError, Note, counted, listing, match, shown

CODES = [*VOCABULARY["values"]["negative_codes"], *np.outer([1, -1], VOCABULARY["values"]["codes"]).ravel()]
BASES = {r"(log|lg)[\s_]?10(?!\d)": 10.0, r"log[\s_]?2(?!\d)": 2.0, r"(?<![a-z])ln(?![a-z])": np.e}
HIGHEST_LOG = 60  # of any density to any base, and of any threshold cycle
USUAL_LOGS = 3, 15  # of copies or cells, to base 10
NONE_FOUND = Answer("None were found: they are zeros", {"absent": "zero"})
NOT_COUNTED = Answer("They were not counted: they are missing", {"absent": "missing"})
FEW_ENOUGH = 5  # a species that is ever counted this low could well have been missed
OFTEN_BLANK = 0.1  # among densities, fewer blanks than this are likelier lost samples than absences


def code_notes(variables: Mapping[str, Variable], missing: Sequence[str]) -> list[Note]:
    """Ask about a usual code for missing that lies far from a variable's other values, or recurs as they do not."""
    found: dict[float, dict[str, str]] = {}
    for name, variable in variables.items():
        leaves = [each for _, each in variable.leaves(name)]
        values, times = np.unique(np.concatenate([each.values for each in leaves]), return_counts=True)
        coded = np.isin(values, CODES)
        if (plain := ~coded & np.isfinite(values)).sum() < 2:
            continue
        low = values[plain].min()
        high = values[plain].max()
        usual = times[plain & (values != 0)].max()
        for code, count in zip(values[coded].tolist(), times[coded], strict=True):
            # A peak of 99 is common by chance, so it must lie further out.
            far = max(low - code, code - high) > (high - low) * (2 if 0 < code < 100 else 0.5)
            if far or (abs(code) > 100 and count > 2 * usual):
                first = next(each for each in leaves if code in each.values)
                found.setdefault(code, {})[name] = first.place(int(np.argmax(first.values == code)))
    notes = []
    for code, places in found.items():
        text = (
            f"{code:.10g} stands out among the values of {listing(places)}, first in {next(iter(places.values()))}, "
            "and is being used as a measurement. If it means that there was none, add it to the codes for missing."
        )
        answer = Answer(f"{code:.10g} means missing", {"missing": [*missing, f"{code:.10g}"]})
        notes.append(Note("warning", text, "missing_code", {"code": code, "names": list(places)[:100]}, (answer,)))
    return notes


def log_base(name: str) -> float | None:
    return next((base for pattern, base in BASES.items() if re.search(pattern, name.lower())), None)


def logarithm_in(name: str, variable: Variable, total: bool = False) -> str | None:
    """The name, of the variable or of its column, that says "logarithm", if the values are small enough to agree."""
    if (variable.values > HIGHEST_LOG).any() or not (total or fractional(variable.values).any()):
        return None
    # Alone, LN may be a species' code.
    names = ([name] if total or len(words(name)) > 1 else []) + [
        origin[2] for origin in variable.origins if origin[2] != name
    ]
    return next((each for each in names if has(each, "logarithm") or (total and has(each, "cycle"))), None)


def unlogged(name: str, variable: Variable, total: bool = False) -> Variable:
    """A species, or with `total` the total behind reads, as densities. What was done is among its notes."""
    if variable.parts:
        return pooled({own: unlogged(own, part) for own, part in variable.parts.items()})
    logged = logarithm_in(name, variable, total)
    column = variable.origins[0][2]
    values = variable.values
    remedy = "Convert them, or put the base in the column's name: log10, log2 or ln."
    # A zero among logarithms is log(x + 1), or "none found", as often as it is one.
    if logged and (base := log_base(logged)) and "+" not in logged and (total or 0 not in values):
        text = f"{shown(logged)} is named as a logarithm, so each density is {base:.4g} to the power of its value."
        note = Note("changed", text, "total_unlogged" if total else "unlogged", {"column": logged, "base": base})
        return replace(variable, values=base**values, limits=base**variable.limits, notes=(*variable.notes, note))
    if logged and total:
        text = f"{shown(name)} is named like logarithms or threshold cycles, but the total must be a density. {remedy}"
        raise InputError(text, "total", columns=[name])
    if logged or (has(column, "copies") and not ((values < USUAL_LOGS[0]) | (values > USUAL_LOGS[1])).any()):
        remedy = "Convert them to densities." if logged and log_base(logged) else remedy
        text = f"The values of {shown(column)} look like logarithms, which would give wrong links as they are. {remedy}"
        note = Note("warning", text, "total_like_logs" if total else "like_logs", {"column": column})
        return replace(variable, notes=(*variable.notes, note))
    return variable


def absence_notes(grid: SampleGrid, species: Mapping[str, Variable]) -> list[Note]:
    """What became of a species that has no value at a survey. In a list, only the user can say what that means."""
    shape, choices = grid.records.shape, grid.choices
    leaves = list(pooled(species).leaves(""))
    # A sum is the same whether a haul without the species counts as zero or not. A mean is not.
    gaps, inner, by_haul = {}, 0, shape.listed and not grid.adds and grid.hauls.max() > 1
    for name, each in leaves:
        at = grid.visit[each.records]
        at = at[(at >= 0) & (shape.listed | np.isfinite(each.values))]
        lacking = grid.unlisted(each) if by_haul else grid.surveyed & (np.bincount(at, minlength=len(grid.row)) == 0)
        if count := int(lacking.sum()):
            gaps[name] = count
            # A record that starts late or ends early at a high number was not kept then.
            low = not len(at) or (each.values <= FEW_ENOUGH).any()
            inner += count if low else lacking[at.min() : at.max()].sum()
    if not gaps:
        return []
    lack = "no row" if shape.listed else "no value"
    fields = {"gaps": sum(gaps.values())}
    where = f"{counted(sum(gaps.values()), 'case')}, of {listing(gaps, 5)}"
    if choices.lacking_is_zero:
        survey = "a full survey" if choices.absent == FULL_SURVEYS else "a survey"
        text = f"A species with {lack} at {survey} was counted as zero: {where}."
        if by_haul:
            text += " Each mean is over the traps, plots or hauls that have a row for any species."
        return [Note("changed", text, "absent_zero", fields), *_casual_notes(grid)]
    values = np.concatenate([each.values for _, each in leaves])
    values = values[np.isfinite(values)]
    blanks = inner > (OFTEN_BLANK * len(values) if fractional(values).any() else 0)
    if choices.absent is None and (shape.listed or (blanks and not shape.blocks and not (values == 0).any())):
        text = (
            f"Species have {lack} at some surveys ({where}). These were read as missing. If they mean that none were "
            "found, set absent to zero: otherwise the lows are lost."
        )
        return [Note("warning", text, "no_zeros", fields, (NONE_FOUND, NOT_COUNTED))]
    text = "A species with no row at a time is missing there, not zero."
    return [Note("read", text, "absent_missing", fields)] if shape.listed else []


def _casual_notes(grid: SampleGrid) -> list[Note]:
    if grid.choices.absent != "zero" or grid.records.shape.kind != "long" or not grid.casual.any():
        return []
    when = listing(map(grid.when, grid.row[grid.casual][:50].tolist()), 3, quote=False)
    text = (
        f"Far fewer species than usual are listed at {when}. If those are chance sightings, the others were no zeros."
    )
    answer = Answer("They are chance sightings", {"absent": FULL_SURVEYS})
    return [Note("warning", text, "casual_sightings", {"samples": int(grid.casual.sum())}, (answer,))]


def refuse_negative(grid: SampleGrid, name: str, variable: Variable) -> None:
    """A usual code for missing, or more than digitising or a blank correction would explain: 5% of the largest."""
    seen = np.flatnonzero(grid.inside[variable.records] & np.isfinite(variable.values))
    values = variable.values[seen]
    negative = np.unique(values[values < 0])
    if not len(negative):
        return
    code = len(negative) == 1 and negative[0] in CODES
    if (wrong := seen[values < (0 if code else -0.05 * max(values.max(), 0))]).size:
        value = f"{variable.values[wrong[0]]:g}"
        problem = (
            f"the density of {shown(name)} is {value}, which is negative. If it is a code, add it to the codes for "
            "missing values; if the column is no density, choose it as a driver or a trait."
        )
        answer = Answer(f"{value} means missing", {"missing": [*grid.choices.missing, value]})
        raise variable.error(wrong[0], problem, "missing", [answer])


def mark_absent(name: str, values: Array, run: Array, replicates: tuple[str, ...], notes: list[Note]) -> Array:
    """Set the values to zero in the runs that lack the species. Returns (row,): True in the other runs."""
    absent = np.bincount(run, values > 0) == 0
    if absent.all():
        text = f"{shown(name)} is never above zero. Leave it out, or choose it as a driver."
        raise InputError(text, "species", columns=[name])
    if absent.any():
        values[absent[run]] = 0.0
        where = listing(np.array(replicates)[absent])
        text = f"{shown(name)} is never recorded above zero in {where}, and counts as absent there."
        notes.append(Note("read", text, "absent_from_run", {"name": name}))
    return ~absent[run]


def limit_for(name: str, species: list[str], choices: Choices) -> float | None:
    limit = choices.detection_limit
    if not isinstance(limit, Mapping):
        return limit
    return {match(key, species, "detection_limit", "species"): value for key, value in limit.items()}.get(name)


def apply_limit(
    values: Array, stated: Array, chosen: float | None, choices: Choices, lives: Array | bool = True
) -> str:
    """The one rule for zeros, "<0.01" and slightly negative densities. Says what it did, if anything."""
    limit = chosen or min(values[values > 0].min(), np.nanmin(stated, initial=np.inf, where=stated > 0))
    low = lives & (values < limit)
    halves = np.where((stated[low] > 0) & (chosen is None), stated[low], limit) / 2
    values[low] = np.nan if choices.zeros == "missing" else halves
    return f"{counted(int(low.sum()), 'value')}, limit {limit:.4g}" if low.any() else ""


def limit_note(changes: list[str], choices: Choices, counts: bool) -> Note:
    result = "missing" if choices.zeros == "missing" else "half the limit"
    which = "Where densities are needed, zeros" if counts else "Zeros, slightly negative values"
    more = f"; and {len(changes) - 20} more" if len(changes) > 20 else ""
    text = (
        f"{which} and values below the detection limit became {result}: {'; '.join(changes[:20])}{more}. Unless you "
        "or the cell give a limit, it is the species' smallest positive value."
    )
    return Note("changed", text, "detection_limit", {"rule": choices.zeros})
