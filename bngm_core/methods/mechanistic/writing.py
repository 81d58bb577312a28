"""Writing a model file from a food web, with starting values scaled to the data, and changing one of its entries."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import tomlkit

from bngm_core.data.series import Series
from bngm_core.methods.mechanistic.expressions import quoted

FEEDING = ("linear", "type II", "type III")


def _inline(entry: Mapping[str, float]) -> Any:
    table = tomlkit.inline_table()
    table.update(entry)
    return table


def with_entry(text: str, section: str, name: str, value: str | Mapping[str, float]) -> str:
    """A model file with one entry set, or removed if `value` is empty. Its comments and its layout stay."""
    document = tomlkit.parse(text)
    entries = document.setdefault(section, tomlkit.table())
    if value:
        entries[name] = value if isinstance(value, str) else _inline(value)
    else:
        entries.pop(name, None)
    return tomlkit.dumps(document)


def write_model(
    series: Series, meals: Sequence[tuple[str, str, str]], limited: Collection[str], driven: Mapping[str, Sequence[str]]
) -> str:  # fmt: skip
    """`meals` holds (predator, prey, feeding). `driven` gives the drivers on which a species' own rate depends."""
    short = [re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:24] or "x" for name in series.targets]
    tag = {
        name: each if short.count(each) == 1 else f"{each}{k + 1}"
        for k, (name, each) in enumerate(zip(series.targets, short, strict=True))
    }
    usual = dict(zip(series.variables, np.nanmean(np.abs(series.values), axis=0).tolist(), strict=True))
    changes = np.nanstd(np.diff(series.logged[:, : len(tag)], axis=0), axis=0) / series.step
    pace = dict(zip(tag, np.nan_to_num(changes, nan=0.1).tolist(), strict=True))
    growth: dict[str, str] = {}
    terms: dict[str, str] = {}
    parameters: dict[str, Any] = {}
    parts: dict[str, list[str]] = {name: [] for name in tag}
    # What each intrinsic rate must be for the usual densities to be an equilibrium.
    needed = dict.fromkeys(tag, 0.0)

    def parameter(name: str, start: float, positive: bool = True) -> str:
        parameters[name] = _inline({"start": float(f"{start:.3g}")} | ({"min": 0} if positive else {}))
        return name

    for predator, prey, feeding in meals:
        pair = f"{tag[predator]}_on_{tag[prey]}"
        eater = quoted(predator)
        eaten = quoted(prey)
        power = 2 if feeding == "type III" else 1
        attack = pace[prey] / usual[predator] / usual[prey] ** (power - 1) * (1 if feeding == "linear" else 1.5)
        rate = parameter(f"attack_{pair}", attack) + (f" * {eaten}" if power == 2 else "")
        if feeding != "linear":
            handling = parameter(f"handling_{pair}", 0.5 / attack / usual[prey] ** power)
            rate = f"{rate} / (1 + attack_{pair} * {handling} * {eaten}{'^2' if power == 2 else ''})"
        terms[f"feeding_{pair}"] = rate
        gain = parameter(f"conversion_{pair}", pace[predator] * usual[predator] / pace[prey] / usual[prey])
        parts[prey].append(f"- feeding_{pair} * {eater}")
        parts[predator].append(f"+ {gain} * feeding_{pair} * {eaten}")
        needed[prey] += pace[prey]
        needed[predator] -= pace[predator]
    for name in tag:
        if name in limited:
            parts[name].insert(
                0, f"- {parameter(f'crowding_{tag[name]}', 0.3 * pace[name] / usual[name])} * {quoted(name)}"
            )
            needed[name] += 0.3 * pace[name]
        if driven.get(name):
            own = f"nn({', '.join(map(quoted, driven[name]))})"
        else:
            own = parameter(f"rate_{tag[name]}", needed[name], positive=False)
        growth[name] = " ".join([own, *parts[name]])
    return tomlkit.dumps({"growth": growth, "terms": terms, "parameters": parameters})
