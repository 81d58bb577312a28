"""Score the default method's links under field conditions. docs/accuracy.md defines the figures."""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.field import communities, unseen
from benchmarks.field.communities import Case
from benchmarks.report import show
from bngm_core import Series, fit, read_series
from bngm_core.runtime.work import cores, one_thread

SETS = {
    "simulated": (communities.FAMILIES, communities.SIZES),
    "unseen": (unseen.FAMILIES, communities.SIZES),
    "synchronous": ([communities.shared_shocks, communities.shared_error], communities.MIDDLING),
    "large": ([communities.large], communities.LARGE),
}
BINS = [0.5, 2 / 3, 0.8, 0.9, 0.97, 1]


def folder_cases(folder: Path) -> Iterator[tuple[str, Case]]:
    """index.csv names each case, its family and its choices; links.csv has case, target, source and sign."""
    truth = pd.read_csv(folder / "links.csv")
    for _, row in pd.read_csv(folder / "index.csv").iterrows():
        table = pd.read_csv(folder / f"{row['case']}.csv")
        signs = truth[truth["case"] == row["case"]].pivot(index="target", columns="source", values="sign")
        names = species_of(table)
        reading = row.drop(["case", "family"]).dropna().to_dict()
        yield row["family"], Case(table, signs.reindex(index=names, columns=names).to_numpy(float), reading)


def species_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name.startswith("sp")]


def as_series(case: Case, by_hand: bool = False) -> Series:
    """`by_hand` first turns counts and reads into densities, as a user of another tool would."""
    names = species_of(case.table)
    table = case.table
    reading = dict(case.reading)
    if by_hand and reading.pop("observation", None):
        table = table.astype(dict.fromkeys(names, float))
        per = (
            table.pop(reading.pop("effort"))
            if "effort" in reading
            else table[names].sum(axis=1) / table.pop(reading.pop("total"))
        )
        table[names] = table[names].div(per, axis=0)
    return read_series(table, time="time", species=names, **reading)


def without_total(case: Case) -> Case:
    return Case(case.table, case.signs, {name: value for name, value in case.reading.items() if name != "total"})


def scored(task: tuple[str, Case], by_hand: bool = False) -> pd.DataFrame:
    """One row for each link between two species whose sign is known."""
    family, case = task
    with warnings.catch_warnings(action="ignore"):
        result = fit(as_series(case, by_hand))
    links = result.interactions()
    links = links[links["source"].isin(result.series.species)].assign(sign=np.sign(case.signs).ravel())
    links = links[(links["source"] != links["target"]) & links["sign"].notna()]
    return links.assign(family=family, cases=1 / len(links), fell_back=result.method != "refined")


def figures(links: pd.DataFrame) -> dict[str, float]:
    present, supported = links["sign"] != 0, links["supported"]
    right = np.sign(links["mean_effect"]) == links["sign"]
    sureness = links["sign_probability"].fillna(0.5).where(right | ~present, 0)
    pairs = present.sum() * (~present).sum()
    said = links.get("link_probability", pd.Series(np.nan, links.index))
    excess = (said - (right & present)).groupby(pd.cut(said, BINS), observed=True)
    return {
        "found": (supported & right)[present].mean(),
        "reversed": (supported & ~right)[present].mean(),
        "false": supported[~present].mean(),
        "mistaken": (~right)[supported].mean() if present.any() else np.nan,
        "promised": (1 - said)[supported].mean(),
        "gap": excess.sum().abs().sum() / max(excess.size().sum(), 1),
        "rank": stats.mannwhitneyu(sureness[present], sureness[~present])[0] / pairs if pairs else np.nan,
        "fell_back": np.average(links["fell_back"], weights=links["cases"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", help=f"{', '.join(SETS)}, or a folder with index.csv and links.csv")
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument("--families", nargs="+", default=[])
    parser.add_argument("--by-hand", action="store_true", help="turn counts and reads into densities before the fit")
    parser.add_argument("--no-total", action="store_true", help="withhold the total behind reads, in unlinked cases")
    given = parser.parse_args()
    if given.cases in SETS:
        tasks = [task for seed in given.seeds for task in communities.cases(*SETS[given.cases], seed)]
    else:
        tasks = list(folder_cases(Path(given.cases)))
    tasks = [(family, case) for family, case in tasks if family in (given.families or [family])]
    if given.cases == "large":
        tasks = [(f"{len(case.signs)} species", case) for _, case in tasks]
    if given.no_total:
        tasks = [
            (family, without_total(case)) for family, case in tasks if np.count_nonzero(case.signs) == len(case.signs)
        ]
    with ProcessPoolExecutor(cores(), initializer=one_thread) as pool:
        links = pd.concat(pool.map(partial(scored, by_hand=given.by_hand), tasks), ignore_index=True)
    show({name: figures(part) for name, part in links.groupby("family", sort=False)} | {"all": figures(links)}, ".3f")


if __name__ == "__main__":
    main()
