"""Score the default method's links under field conditions. docs/accuracy.md defines the figures."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.field import communities, unseen
from benchmarks.field.communities import Case
from benchmarks.field.folders import as_densities, folder_cases, species_of
from benchmarks.field.regressions import FORMS, regression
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


def as_series(case: Case) -> Series:
    return read_series(case.table, time="time", species=species_of(case.table), **case.reading)


def without_total(case: Case) -> Case:
    return Case(case.table, case.signs, {name: value for name, value in case.reading.items() if name != "total"})


def scored(task: tuple[str, Case], peer: str | None = None) -> pd.DataFrame:
    """One row for each link between two species whose sign is known."""
    family, case = task
    if peer:
        links = regression(case, peer)
    else:
        with warnings.catch_warnings(action="ignore"):
            result = fit(as_series(case))
        links = result.interactions().assign(fell_back=result.method != "refined")
    links = links[links["source"].isin(species_of(case.table))].assign(sign=np.sign(case.signs).ravel())
    links = links[(links["source"] != links["target"]) & links["sign"].notna()]
    return links.assign(family=family, cases=1 / len(links))


def figures(links: pd.DataFrame) -> dict[str, float]:
    """`at5` is the share of true links, rightly signed, that are surer than 95% of the absent ones."""
    present, supported = links["sign"] != 0, links["supported"]
    right = links["direction"] == links["sign"]
    sureness = links["sign_probability"].fillna(0.5).where(right | ~present, 0)
    pairs = present.sum() * (~present).sum()
    said = links.get("link_probability", pd.Series(np.nan, links.index))
    excess = (said - present).groupby(pd.cut(said, BINS), observed=True)
    strength = said.fillna(links["sign_probability"])
    return {
        "at5": (right & (strength > strength[~present].quantile(0.95)))[present].mean() if pairs else np.nan,
        "signed": right[present].mean(),
        "found": (supported & right)[present].mean(),
        "reversed": (supported & ~right)[present].mean(),
        "false": supported[~present].mean(),
        "mistaken": (~right)[supported].mean() if present.any() else np.nan,
        "promised": (1 - said)[supported].mean(),
        "gap": excess.sum().abs().sum() / max(excess.size().sum(), 1) if said.notna().any() else np.nan,
        "rank": stats.mannwhitneyu(sureness[present], sureness[~present])[0] / pairs if pairs else np.nan,
        "fell_back": np.average(links["fell_back"], weights=links["cases"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", help=f"{', '.join(SETS)}, or a folder with index.csv and links.csv")
    parser.add_argument("--seeds", nargs="+", type=int, default=[101, 102, 103])
    parser.add_argument("--families", nargs="+", default=[])
    parser.add_argument("--peer", choices=FORMS, help="score this regression, and not the default method")
    parser.add_argument("--by-hand", action="store_true", help="turn counts and reads into densities before the fit")
    parser.add_argument("--no-total", action="store_true", help="withhold the total behind reads, in unlinked cases")
    given = parser.parse_args()
    if given.cases in SETS:
        tasks = [task for seed in given.seeds for task in communities.cases(*SETS[given.cases], seed)]
    else:
        tasks = [(family, case) for _, family, case in folder_cases(Path(given.cases))]
    tasks = [(family, case) for family, case in tasks if family in (given.families or [family])]
    if given.cases == "large":
        tasks = [(f"{len(case.signs)} species", case) for _, case in tasks]
    if given.no_total:
        tasks = [
            (family, without_total(case)) for family, case in tasks if np.count_nonzero(case.signs) == len(case.signs)
        ]
    if given.by_hand:
        tasks = [(family, as_densities(case)) for family, case in tasks]
    with ProcessPoolExecutor(cores(), initializer=one_thread) as pool:
        links = pd.concat(pool.map(partial(scored, peer=given.peer), tasks), ignore_index=True)
    show({name: figures(part) for name, part in links.groupby("family", sort=False)} | {"all": figures(links)}, ".3f")


if __name__ == "__main__":
    main()
