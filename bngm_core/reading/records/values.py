"""Values that do not suit their role: codes for missing values, and logarithms where densities belong."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bngm_core.errors import Answer, InputError, Note, listing, shown
from bngm_core.reading.names import VOCABULARY, has, words
from bngm_core.reading.records.records import Variable, pooled

CODES = [*VOCABULARY["values"]["negative_codes"], *np.outer([1, -1], VOCABULARY["values"]["codes"]).ravel()]
BASES = {r"(log|lg)[\s_]?10(?!\d)": 10.0, r"log[\s_]?2(?!\d)": 2.0, r"(?<![a-z])ln(?![a-z])": np.e}
HIGHEST_LOG = 60  # of any density to any base, and of any threshold cycle
USUAL_LOGS = 3, 15  # of copies or cells, to base 10


def code_notes(variables: Mapping[str, Variable], missing: Sequence[str]) -> list[Note]:
    """Ask about a usual code for missing that lies far from a variable's other values, or recurs as they do not."""
    found: dict[float, dict[str, str]] = {}
    for name, variable in variables.items():
        leaves = [each for _, each in variable.leaves(name)]
        values, times = np.unique(np.concatenate([each.values for each in leaves]), return_counts=True)
        coded = np.isin(values, CODES)
        if (plain := ~coded & np.isfinite(values)).sum() < 2:
            continue
        low, high, usual = values[plain].min(), values[plain].max(), times[plain & (values != 0)].max()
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
    if (variable.values > HIGHEST_LOG).any() or not (total or (np.nan_to_num(variable.values) % 1).any()):
        return None
    # Alone, LN may be a species' code.
    names = [name] * (total or len(words(name)) > 1) + [origin[2] for origin in variable.origins if origin[2] != name]
    return next((each for each in names if has(each, "logarithm") or (total and has(each, "cycle"))), None)


def unlogged(name: str, variable: Variable, total: bool = False) -> Variable:
    """A species, or with `total` the total behind reads, as densities. What was done is among its notes."""
    if variable.parts:
        return pooled({own: unlogged(own, part) for own, part in variable.parts.items()})
    logged, column, values = logarithm_in(name, variable, total), variable.origins[0][2], variable.values
    remedy = "Convert them, or put the base in the column's name: log10, log2 or ln."
    # A zero among logarithms is log(x + 1), or "none found", as often as it is one.
    if logged and (base := log_base(logged)) and "+" not in logged and (total or 0 not in values):
        text = f"{shown(logged)} is named as a logarithm, so each density is {base:.4g} to the power of its value."
        note = Note("changed", text, "total_unlogged" if total else "unlogged", {"column": logged, "base": base})
        return replace(variable, values=base**values, limits=base**variable.limits, notes=(*variable.notes, note))
    if logged and total:
        text = f"{shown(name)} is named like logarithms or threshold cycles, but the total must be a density. {remedy}"
        raise InputError(text, "total")
    if logged or (has(column, "copies") and not ((values < USUAL_LOGS[0]) | (values > USUAL_LOGS[1])).any()):
        remedy = "Convert them to densities." if logged and log_base(logged) else remedy
        text = f"The values of {shown(column)} look like logarithms, which would give wrong links as they are. {remedy}"
        note = Note("warning", text, "total_like_logs" if total else "like_logs", {"column": column})
        return replace(variable, notes=(*variable.notes, note))
    return variable
