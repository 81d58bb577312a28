"""The time to read a table of taxa by sample, against its size and against pandas parsing the same text."""

import io
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.report import best_seconds, show
from bngm_core import read_series

SIZES = ((500, 300), (5000, 30), (2500, 150), (5000, 300))


def files(taxa: int, samples: int) -> tuple[bytes, pd.DataFrame]:
    rng = np.random.default_rng(0)
    reads = rng.poisson(rng.lognormal(0, 2, (taxa, 1)) * rng.lognormal(0, 1, (taxa, samples)))
    names = [f"S{k}" for k in range(samples)]
    table = pd.DataFrame(reads, pd.Index([f"ASV_{k}" for k in range(taxa)], name="#OTU ID"), names)
    described = pd.DataFrame({"sample": names, "subject": np.arange(samples) // 30, "day": np.arange(samples) % 30})
    return table.to_csv(sep="\t").encode(), described


def read(content: bytes, samples: pd.DataFrame) -> None:
    read_series(io.BytesIO(content), replicate="subject", sample_file=samples, observation="reads", top=30)


def parse(content: bytes) -> None:
    pd.read_csv(io.BytesIO(content), sep="\t")


def main() -> None:
    rows = {}
    for taxa, count in SIZES:
        content, samples = files(taxa, count)
        seconds = best_seconds(partial(read, content, samples), 1)
        rows[f"{taxa:,} taxa by {count} samples"] = {
            "seconds": seconds,
            "seconds a million cells": 1e6 * seconds / (taxa * count),
            "times pandas' parsing": seconds / best_seconds(partial(parse, content)),
        }
    show(rows)


if __name__ == "__main__":
    main()
