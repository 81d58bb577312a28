"""How steady the default method is on real records of many species, and whether its forecasts stay finite."""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.papers import maizuru
from benchmarks.report import show
from bngm_core import Result, Series, fit, read_series

FOUR = ["Diatoms", "Greens", "Daphnia", "Cyclops"]
# Far below any error of measurement, and far above any of rounding.
NUDGE, NUDGES = 0.001, 3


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


def signed_links(result: Result) -> set[tuple[str, str, bool]]:
    links = result.interactions().query("supported and source != target")
    return set(zip(links["source"], links["target"], links["mean_effect"] > 0, strict=True))


def nudged(series: Series, seed: int) -> Series:
    factors = np.exp(np.random.default_rng(seed).normal(0, NUDGE, series.values.shape))
    factors[:, len(series.species) :] = 1
    return replace(series, values=series.values * factors, observed=series.observed * factors)


def figures(series: Series) -> dict[str, float]:
    result = fit(series)
    links, ahead = signed_links(result), series.time[series.runs[0]].max() + series.step * np.arange(1, 11)

    def shared(other: Result) -> float:
        theirs = signed_links(other)
        return len(links & theirs) / len(links | theirs) if links | theirs else 1.0

    future = result.forecast(series.clock.to_file(ahead), replicate=next(iter(series.replicates), None))
    daphnia = result.interactions().query("source == 'Daphnia' and target == 'Diatoms'")
    return {
        "links": len(links),
        "shared, two seeds": shared(fit(series, seed=1)),
        "shared, nudged": float(np.mean([shared(fit(nudged(series, seed))) for seed in range(NUDGES)])),
        "runs that explode": future["stopped"].max(),
        "fell back": result.method != "refined",
        "Daphnia on Diatoms": (daphnia["standardised_effect"] * daphnia["supported"]).max(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real series")
    with warnings.catch_warnings(action="ignore"):
        for name, series in records(parser.parse_args().data):
            show({name: figures(series)})


if __name__ == "__main__":
    main()
