"""The time and memory to read large tables, against pandas parsing the same text. Times are of the processor."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.report import show
from bngm_core import read_series


def plain(rows: int, species: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    densities = np.random.default_rng(0).lognormal(3, 1, (rows, species)).round(3)
    days = pd.RangeIndex(rows, name="day")
    return pd.DataFrame(densities, days, [f"Taxon {k}" for k in range(species)]), {}


def reads(taxa: int, samples: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(0, 2, (taxa, 1)) * rng.lognormal(0, 1, (taxa, samples)))
    names = [f"S{k}" for k in range(samples)]
    table = pd.DataFrame(counts, pd.Index([f"ASV_{k}" for k in range(taxa)], name="#OTU ID"), names)
    described = pd.DataFrame({"sample": names, "subject": np.arange(samples) // 30, "day": np.arange(samples) % 30})
    return table, {"replicate": "subject", "sample_file": described, "observation": "reads", "top": 30}


CASES = {
    "198,000 samples of 38 species": (plain, 198_000, 38),
    "53,000 samples of 145 species": (plain, 53_000, 145),
    "5,000 taxa by 300 samples": (reads, 5000, 300),
}


def measured(path: Path, choices: dict[str, Any]) -> dict[str, float]:
    """The best of three times for each. The peak of memory is the first reading's, with Python and the libraries."""

    def seconds(read: Any, **arguments: Any) -> float:
        started = time.process_time()
        read(path, **arguments)
        return time.process_time() - started

    ours = seconds(read_series, **choices)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in kilobytes
    theirs = seconds(pd.read_csv)
    for _ in range(2):
        ours, theirs = min(ours, seconds(read_series, **choices)), min(theirs, seconds(pd.read_csv))
    return {"MB of text": path.stat().st_size / 2**20, "seconds": ours, "times pandas": ours / theirs, "peak MB": peak}


def main() -> None:
    rows = {}
    with TemporaryDirectory() as folder:
        for title, (make, *size) in CASES.items():
            table, choices = make(*size)
            table.to_csv(path := Path(folder) / "table.csv")
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                rows[title] = process.submit(measured, path, choices).result()
    show(rows, ".1f")


if __name__ == "__main__":
    main()
