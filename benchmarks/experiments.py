"""Score the default method on real experiments, in which species were grown with and without each other.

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
from bngm_core import Result, fit, read_series


def cultures(base: Path, parts: str, once: bool = False) -> pd.DataFrame:
    table = pd.read_csv(f"{base}.csv")
    split = pd.read_csv(f"{base}.split.csv", index_col="replicate")
    split = split.drop_duplicates("members") if once else split
    return table[table["replicate"].isin(split.index[split["part"].isin(parts.split())])]


def dilutions(table: pd.DataFrame, case: dict[str, Any]) -> dict[float, float]:
    times = np.arange(case["every"], table["time"].max(), case["every"]) if case["dilution"] > 1 else ()
    return dict.fromkeys(map(float, times), case["dilution"])


def species_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name not in ("replicate", "time", "effort") and table[name].max() > 0]


def members_of(base: Path) -> pd.Series:
    """The list of each culture's species."""
    return pd.read_csv(f"{base}.split.csv", index_col="replicate")["members"].str.split("+")


def fitted(table: pd.DataFrame, case: dict[str, Any]) -> Result:
    species, trapped = species_of(table), "effort" in table
    reading: dict[str, Any] = {"observation": "counts", "effort": "effort"} if trapped else {}
    series = read_series(table, "time", species, replicate="replicate", dilutions=dilutions(table, case), **reading)
    return fit(series, setting="automatic" if trapped else "laboratory")


def counts(base: Path, result: Result) -> dict[str, float]:
    known = pd.read_csv(f"{base}.links.csv").merge(result.interactions(), on=["target", "source"])
    real = known["sign"] != 0
    right = known["direction"] == known["sign"]
    marked = known["supported"]
    kinds = {
        "true": real,
        "found": marked & right,
        "reversed": marked & real & ~right,
        "signed": right,
        "absent": ~real,
        "false": marked & ~real,
    }
    return {name: each.sum() for name, each in kinds.items()}


def with_sham(table: pd.DataFrame, members: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Half of the cultures gain a species that was never in them, with the course of a real one in another culture."""
    donor, table = rng.choice(species_of(table)), table.assign(Sham=0.0)
    courses = [part[donor].to_numpy() for culture, part in table.groupby("replicate") if donor in members[culture]]
    for culture in rng.permutation(table["replicate"].unique())[::2]:
        rows = table["replicate"] == culture
        course = np.resize(courses[rng.integers(len(courses))], rows.sum())
        table.loc[rows, "Sham"] = course * rng.lognormal(0, 0.1, rows.sum())
    return table


def shams(base: Path, case: dict[str, Any], given: pd.DataFrame, repeats: int) -> dict[str, float]:
    """The links from a sham species, and those of them that were supported."""
    rng = np.random.default_rng(1)
    tables = [fitted(with_sham(given, members_of(base), rng), case).interactions() for _ in range(repeats)]
    marked = pd.concat(tables).query("source == 'Sham' and target != 'Sham'")["supported"]
    return {"shams": len(marked), "fooled": marked.sum()}


def predictions(base: Path, case: dict[str, Any], given: pd.DataFrame, result: Result) -> dict[str, float]:
    """The error in log10(density + floor), that over the error of each species' mean, and the share in the bands."""
    members = members_of(base)
    floor, keys = case["floor"], ["replicate", "time", "variable"]

    def tidy(table: pd.DataFrame) -> pd.DataFrame:
        """A row for each value of a culture's members, timed as if all cultures had begun together."""
        time = table["time"] - table.groupby("replicate")["time"].transform("min") + given["time"].min()
        rows = table.assign(time=time.round(6)).melt(keys[:2], list(result.series.species))
        return rows[[name in members[run] for run, name in zip(rows["replicate"], rows["variable"], strict=True)]]

    known, held, parts = tidy(given), tidy(cultures(base, case["predict"])), []
    for run, own in held.groupby("replicate"):
        first = own.groupby("variable")["value"].first()
        start = {str(name): value if value > 0 else floor / 2 for name, value in first.items()}
        parts.append(result.predict(start, own["time"].unique(), dilutions(given, case)).assign(replicate=run))
    typical = np.log10(known["value"] + floor).groupby([known["time"], known["variable"]]).mean().rename("typical")
    table = held[held["time"] > given["time"].min()].dropna().merge(pd.concat(parts), on=keys).join(typical, keys[1:])
    seen, value = np.log10(table["value"] + floor), table["value"]
    model, plain = (
        np.sqrt(np.mean((each - seen) ** 2)) for each in (np.log10(table["median"] + floor), table["typical"])
    )
    covered = (table["lower"] <= value.clip(lower=floor)) & (value <= table["upper"].clip(lower=floor))
    return {"error": model, "over typical": model / plain, "covered": covered.mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="the cases whose name holds this")
    parser.add_argument("--shams", type=int, default=0, help="fit each design this many more times, with a sham")
    arguments, links, predicted = parser.parse_args(), {}, {}
    for case in pd.read_csv(arguments.folder / "index.csv").to_dict("records"):
        if arguments.only not in case["case"]:
            continue
        base = arguments.folder / case["study"] / case["data"]
        given = cultures(base, case["given"], case["once"])
        with warnings.catch_warnings(action="ignore"):
            result = fitted(given, case)
            if Path(f"{base}.links.csv").exists():
                links[case["contrast"], case["case"]] = counts(base, result)
                if arguments.shams and case["contrast"] != "apart" and "effort" not in given:
                    links[case["contrast"], case["case"]] |= shams(base, case, given, arguments.shams)
            if isinstance(case["predict"], str):
                predicted[case["case"]] = predictions(base, case, given, result)
    totals = pd.DataFrame(links).T.groupby(level=0).sum().to_dict("index")
    show({name: each for (_, name), each in links.items()} | totals, ".0f")
    show(predicted | {"mean": pd.DataFrame(predicted).mean(axis=1).to_dict()})


if __name__ == "__main__":
    main()
