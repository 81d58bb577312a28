"""Score the default method's links on real experiments, in which species were grown with and without each other.

The folder holds index.csv, with a row for each case. For each study it holds the counts in NAME.csv, each culture's
members and part in NAME.split.csv, and the signs in NAME.links.csv.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.report import show
from bngm_core import fit, read_series


def counts(base: Path, case: dict[str, Any]) -> dict[str, float]:
    table = pd.read_csv(f"{base}.csv")
    split = pd.read_csv(f"{base}.split.csv", index_col="replicate")
    given = split.drop_duplicates("members") if case["once"] else split
    table = table[table["replicate"].isin(given.index[given["part"].isin(case["given"].split())])]
    species = [name for name in table if name not in ("replicate", "time", "effort") and table[name].max() > 0]
    trapped = "effort" in table
    reading: dict[str, Any] = {"observation": "counts", "effort": "effort"} if trapped else {}
    series = read_series(table, time="time", replicate="replicate", species=species, **reading)
    links = fit(series, setting="automatic" if trapped else "laboratory").interactions()
    known = pd.read_csv(f"{base}.links.csv").merge(links, on=["target", "source"])
    real = known["sign"] != 0
    right = np.sign(known["mean_effect"]) == known["sign"]
    marked = known["supported"]
    kinds = {
        "true": real,
        "found": marked & right,
        "reversed": marked & real & ~right,
        "absent": ~real,
        "false": marked & ~real,
    }
    return {name: each.sum() for name, each in kinds.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, {}
    for case in pd.read_csv(folder / "index.csv").to_dict("records"):
        base = folder / case["study"] / case["data"]
        if Path(f"{base}.links.csv").exists():
            with warnings.catch_warnings(action="ignore"):
                rows[case["contrast"], case["case"]] = counts(base, case)
    totals = pd.DataFrame(rows).T.groupby(level=0).sum().to_dict("index")
    show({name: each for (_, name), each in rows.items()} | totals, ".0f")


if __name__ == "__main__":
    main()
