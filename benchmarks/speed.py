"""How many times faster than the baseline a warm fit is, on the papers' series or on simulated ones of their sizes."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import baseline, systems
from benchmarks.papers import maizuru
from benchmarks.report import best_seconds, show
from bngm_core import Series, fit, read_series

FITS: dict[str, dict[str, Any]] = {
    "BNGM, fixed prior": {"method": "bngm", "prior_sd": 0.1},
    "BNGM, cross-validated": {"method": "bngm"},
    "whole default fit": {},
}


def simulated(species: int, times: int) -> Series:
    rng = np.random.default_rng(0)
    system = systems.sparse_web(species, rng, species - 1)
    return read_series(systems.observe(system, np.arange(float(times)), rng, 0.05, 0.15)[0])


def interactions(series: Series, **options: Any) -> None:
    fit(series, **options).interactions()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of the papers' series")
    folder = parser.parse_args().data
    cases = (
        {f"{size[0]} by {size[1]}": simulated(*size) for size in ((2, 91), (3, 67), (12, 101))}
        if not folder
        else {
            "hare-lynx": read_series(folder / "TS_HL.csv"),
            "microcosm": read_series(folder / "TS_AFR1.csv"),
            "Maizuru": maizuru(folder / "TS_Ushio.csv"),
        }
    )
    rows = {}
    for name, series in cases.items():
        yardstick = baseline.seconds(series.values)
        rows[name] = {"baseline, s": yardstick}
        for title, options in FITS.items():
            seconds = best_seconds(partial(interactions, series, **options))
            rows[name] |= {f"{title}, s": seconds, f"{title}, ratio": yardstick / seconds}
    show(rows)


if __name__ == "__main__":
    main()
