"""Folders of cases. index.csv has each case, its family and its choices; links.csv has the known signs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.field.communities import Case


def species_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.startswith("sp")]


def folder_cases(folder: Path) -> Iterator[tuple[str, str, Case]]:
    """Each case with its name and its family. A sign that is not known is NaN."""
    truth = pd.read_csv(folder / "links.csv") if (folder / "links.csv").exists() else None
    for _, row in pd.read_csv(folder / "index.csv").iterrows():
        table = pd.read_csv(folder / f"{row['case']}.csv")
        names = species_of(table)
        signs = np.full((len(names), len(names)), np.nan)
        if truth is not None:
            known = truth[truth["case"] == row["case"]].pivot(index="target", columns="source", values="sign")
            signs = known.reindex(index=names, columns=names).to_numpy(float)
        yield row["case"], row["family"], Case(table, signs, row.drop(["case", "family"]).dropna().to_dict())


def as_densities(case: Case) -> Case:
    """What a user of another tool would do by hand: counts over effort, or shares times the total."""
    names, reading = species_of(case.table), dict(case.reading)
    if not reading.pop("observation", None):
        return case
    table = case.table.astype(dict.fromkeys(names, float))
    if "effort" in reading:
        per = table.pop(reading.pop("effort"))
    else:
        per = table[names].sum(axis=1) / table.pop(reading.pop("total"))
    table[names] = table[names].div(per, axis=0)
    return Case(table, case.signs, reading)
