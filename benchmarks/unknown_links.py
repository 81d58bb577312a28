"""Score the default method on real communities, where no link is known, by what any true answer must do."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.field.communities import Case
from benchmarks.field.folders import folder_cases, species_of
from benchmarks.field.regressions import harmonics, regression
from benchmarks.links import as_series
from benchmarks.records import NUDGE
from benchmarks.report import show
from bngm_core import fit
from bngm_core.numerics.arrays import Array

ORIGINS, HORIZON = (0.6, 0.7, 0.8, 0.9), 6  # shares of the record, and samples


def _links(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    """Between species, when the case has this table."""
    links = fit(as_series(Case(table, case.signs, case.reading))).interactions()
    between = links["source"].isin(species_of(table)) & (links["source"] != links["target"])
    return links[between].set_index(["target", "source"]).sort_index()


def steady(case: Case) -> dict[str, float]:
    """The largest shift in a sign's probability when every value moves a little, or the order and the units change."""
    table, species, rng = case.table, species_of(case.table), np.random.default_rng(1)
    nudged, turned = table.copy(), table[[*table.columns.difference(species), *species[::-1]]].copy()
    nudged[species] = table[species] * np.exp(rng.normal(0, NUDGE, table[species].shape))
    turned[species] = table[species] * 10.0 ** rng.integers(1, 4, len(species))
    first = _links(case, table)
    row = {"links": first["supported"].sum()}
    for name, other in (("nudged", nudged), ("turned", turned)):
        links = _links(case, other)
        row[f"shift, {name}"] = (first["sign_probability"] - links["sign_probability"]).abs().max()
        row[f"verdicts changed, {name}"] = (first["supported"] != links["supported"]).sum()
    return row


def halves(case: Case) -> dict[str, float]:
    """The links supported in one half of a record, and those with the same sign in a regression on the other half."""
    middle, row = len(case.table) // 2, {"supported": 0.0, "same sign": 0.0}
    parts = case.table.iloc[:middle], case.table.iloc[middle:].reset_index(drop=True)
    for own, other in (parts, parts[::-1]):
        found = _links(case, own).query("supported")["direction"]
        judge = regression(Case(other, case.signs, case.reading), "careful").set_index(["target", "source"])
        row["supported"] += len(found)
        row["same sign"] += (judge.loc[found.index, "direction"] == found).sum()
    return row


def _autoregression(logs: pd.DataFrame, waves: Array, origin: int, ridge: float) -> Array:
    """The HORIZON rows from `origin` on, from a season, two own lags, and the others' last values under a ridge."""
    season, past, size = np.column_stack([np.ones(len(logs)), waves]), logs.iloc[:origin], logs.shape[1]
    fits = [np.linalg.lstsq(season[:origin][each.notna()], each.dropna())[0] for _, each in past.items()]
    usual = season @ np.transpose(fits)
    left = past - usual[:origin]
    scale = left.std().to_numpy()
    z = (left / scale).interpolate(limit_direction="both").to_numpy()
    x, weights = np.hstack([z[1:-1], z[:-2]]), []
    for i in range(size):
        penalty = np.repeat([ridge, 1e9], size)
        penalty[[i, size + i]] = 1, 10
        weights.append(np.linalg.solve(x.T @ x + np.diag(penalty), x.T @ z[2:, i]))
    path = [z[-2], z[-1]]
    for _ in range(HORIZON):
        path.append(np.array(weights) @ np.r_[path[-1], path[-2]])
    return np.array(path[2:]) * scale + usual[origin : origin + HORIZON]


def ahead(case: Case) -> dict[str, float]:
    """The squared error of forecast log densities over that of two autoregressions, and the share in the 90% bands."""
    table, species, waves = case.table, species_of(case.table), harmonics(case.table)
    floor = table[species].where(table[species] > 0).min() / 2
    logs, errors, inside = np.log(table[species].clip(lower=floor, axis=1)), [], []
    for origin in (int(share * len(table)) for share in ORIGINS):
        rows = slice(origin, origin + HORIZON)
        result = fit(as_series(Case(table.iloc[:origin], case.signs, case.reading)))
        future = result.forecast(list(table["time"][rows])).pivot(index="time", columns="variable")
        median, lower, upper = (
            np.log(future[name][species].astype(float).clip(lower=floor, axis=1)).to_numpy()
            for name in ("median", "lower", "upper")
        )
        truth = logs.iloc[rows].to_numpy()
        guesses = np.array([median, *(_autoregression(logs, waves, origin, ridge) for ridge in (1e9, 100))])
        errors.append((((guesses - truth) / logs.std().to_numpy()) ** 2)[:, np.isfinite(truth)])
        inside.append(((lower <= truth) & (truth <= upper))[np.isfinite(truth)])
    model, no_links, shrunk = np.hstack(errors).mean(axis=1)
    return {"over no links": model / no_links, "over ridge": model / shrunk, "covered": np.concatenate(inside).mean()}


TESTS = {"steady": steady, "halves": halves, "ahead": ahead}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder with index.csv")
    parser.add_argument("--tests", nargs="+", choices=list(TESTS), default=list(TESTS))
    parser.add_argument("--cases", nargs="+", default=[])
    given = parser.parse_args()
    cases = {name: case for name, _, case in folder_cases(given.folder) if name in (given.cases or [name])}
    with warnings.catch_warnings(action="ignore"):
        for test in given.tests:
            show({name: TESTS[test](case) for name, case in cases.items()})


if __name__ == "__main__":
    main()
