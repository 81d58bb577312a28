"""How steady the default method is on real records of many species, and whether its forecasts stay finite."""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.papers import maizuru
from benchmarks.report import show
from bngm_core import Result, Series, fit, read_series

FOUR = ["Diatoms", "Greens", "Daphnia", "Cyclops"]
# Far below any error of measurement, and far above any of rounding.
NUDGE = 0.001


def records(folder: Path) -> Iterator[tuple[str, Series]]:
    def named(start: str) -> Path:
        return next(folder.rglob(f"{start}*"))

    yield "Hudson Bay", read_series(named("hudson_bay"))
    yield "Maizuru", maizuru(named("TS_Ushio"))
    lake = named("lake_washington")
    every = [*read_series(lake, drivers=["Temp", "TP", "pH"]).species, "Neomysis"]
    for species in (FOUR, every):
        yield f"Lake Washington, {len(species)} species", read_series(lake, species=species, drivers=["Temp", "TP"])
    yield "Stein's mice", read_series(named("stein"), replicate="ID", drivers=["Clindamycin signal"])
    mice = named("bucci")
    choices: dict[str, Any] = {"sample_file": [mice / "metadata.txt", mice / "biomass.txt"], "top": 13}
    (asked,) = [
        note for note in read_series(mice / "counts.txt", **choices).notes if note.code == "suggested_observation"
    ]
    yield "Bucci's mice", read_series(mice / "counts.txt", **choices, **asked.answers[0].choices)


def nudged(series: Series) -> Series:
    factors = np.exp(np.random.default_rng(0).normal(0, NUDGE, series.values.shape))
    factors[:, len(series.species) :] = 1
    return replace(series, values=series.values * factors, observed=series.observed * factors)


def turned(series: Series) -> Series:
    """With the species in reverse order and, if they are densities, in other units."""
    count, size = len(series.species), len(series.variables)
    order = [*range(count)][::-1] + [*range(count, size)]
    units = np.ones(size)
    if series.observation.kind == "density":
        units[:count] = 10.0 ** np.random.default_rng(0).integers(1, 4, count)
    values, observed = (each[:, order] * units for each in (series.values, series.observed))
    return replace(series, values=values, observed=observed, species=series.species[::-1])


def probabilities(result: Result) -> pd.DataFrame:
    links = result.interactions().query("source != target").set_index(["target", "source"])
    return links[["sign_probability", "link_probability"]]


def figures(series: Series) -> dict[str, float]:
    result = fit(series)
    first = probabilities(result)
    ahead = series.time[series.runs[0]].max() + series.step * np.arange(1, 11)
    future = result.forecast(series.clock.to_file(ahead), replicate=next(iter(series.replicates), None))
    return {
        "links": len(result.interactions().query("supported and source != target")),
        "shift, nudged": (probabilities(fit(nudged(series))) - first).abs().max(axis=None),
        "shift, turned": (probabilities(fit(turned(series))) - first).abs().max(axis=None),
        "runs that explode": future["stopped"].max(),
        "fell back": result.method != "refined",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real series")
    with warnings.catch_warnings(action="ignore"):
        for name, series in records(parser.parse_args().data):
            show({name: figures(series)}, ".3f")


if __name__ == "__main__":
    main()
