"""Writing a model file from a food web, with starting values scaled to the data."""

import json
import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bngm_core.data.series import Series
from bngm_core.methods.mechanistic.expressions import quoted

FEEDING = ("linear", "type II", "type III")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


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
    parameters, terms = [], []
    parts: dict[str, list[str]] = {name: [] for name in tag}
    # What each intrinsic rate must be for the usual densities to be an equilibrium.
    needed = dict.fromkeys(tag, 0.0)

    def parameter(name: str, start: float, positive: bool = True) -> str:
        parameters.append(f"{name} = {{ start = {float(f'{start:.3g}')}{', min = 0' if positive else ''} }}")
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
        terms.append(f"feeding_{pair} = {json.dumps(rate, ensure_ascii=False)}")
        gain = parameter(f"conversion_{pair}", pace[predator] * usual[predator] / pace[prey] / usual[prey])
        parts[prey].append(f"- feeding_{pair} * {eater}")
        parts[predator].append(f"+ {gain} * feeding_{pair} * {eaten}")
        needed[prey] += pace[prey]
        needed[predator] -= pace[predator]
    growth = []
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
        growth.append(f"{_key(name)} = {json.dumps(' '.join([own, *parts[name]]), ensure_ascii=False)}")
    sections = {"growth": growth, "terms": terms, "parameters": parameters}
    return "\n".join(
        f"[{title}]\n" + "".join(f"{line}\n" for line in lines) for title, lines in sections.items() if lines
    )
