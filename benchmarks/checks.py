"""The checks of the default method: how often chance passes, whether power is right, and what a check costs."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import systems
from benchmarks.report import best_seconds, show
from bngm_core import Result, Series, fit, read_series
from bngm_core.analysis.checks.opinions import second_opinions
from bngm_core.analysis.checks.refits import Links
from bngm_core.analysis.checks.verdicts import LEVEL, PAIR
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.installation import SAMPLES
from bngm_core.runtime.work import Progress

# A chain whose links range from easy to hard to find, around densities of 1.
WEB = np.array([[-0.5, -0.5, 0], [0.35, -0.4, -0.3], [0, 0.2, -0.4]])
ABSENT = 0, 2
LENGTHS, PILOT = (40, 120), 120


def _cases(folder: Path, families: list[str], every: int) -> list[tuple[str, Series, pd.DataFrame]]:
    """The family, data and known links of each case that has no link at all, or nothing but links."""
    index = pd.read_csv(folder / "index.csv")
    truth = pd.read_csv(folder / "links.csv")
    pure = truth.groupby("case")["sign"].agg(lambda signs: (signs != 0).nunique() == 1)
    index = index[index["case"].map(pure) & (index["family"].isin(families) if families else True)]
    cases = []
    for _, row in index[::every].iterrows():
        table = pd.read_csv(folder / f"{row['case']}.csv")
        choices = row.drop(["case", "family"]).dropna().to_dict()
        series = read_series(table, time="time", species=[name for name in table if name.startswith("sp")], **choices)
        cases.append((row["family"], series, truth[truth["case"] == row["case"]]))
    return cases


def chance(folder: Path, families: list[str], every: int, repeats: int) -> None:
    """The share of links that each test passes at 5%. With no repeats, the second opinions alone."""
    parts = []
    for family, series, known in _cases(folder, families, every):
        tests = second_opinions(series, 0, Progress()).tests.pivot(index=PAIR, columns="test")
        passed = tests["p"] <= LEVEL
        passed["ccm"] &= (tests["gain", "ccm"] > 0) & (tests["statistic", "ccm"] > 0)
        if repeats:
            checked = fit(series).chance_check(repeats).set_index(PAIR)
            passed = passed.assign(chance=checked["p"] <= LEVEL, supported=checked["supported"])
            passed["both"] = passed["chance"] & passed["supported"]
        parts.append(known[[*PAIR, "sign"]].join(passed, on=PAIR).assign(family=family))
    links = pd.concat(parts)
    groups = {**dict(iter(links.groupby("family", sort=False))), "all unlinked": links[links["sign"] == 0]}
    show({name: {"links": len(each), **each[passed.columns].mean()} for name, each in groups.items()}, ".3g")


def _study(effects: Array, length: int, seed: list[int]) -> Result:
    system = systems.lotka_volterra(effects, np.ones(3), np.ones(3))
    seen, _ = systems.observe(system, np.arange(float(length)), np.random.default_rng(seed), 0.08, 0.2)
    return fit(read_series(seen))


def _found(effects: Array, length: int, fresh: int) -> Array:
    """(target, source): the share of fresh studies of the true system that support each link with its sign."""
    studies = [Links.of(_study(effects, length, [50, length, k]).fit) for k in range(fresh)]
    return np.mean([links.supported & (links.direction * effects > 0) for links in studies], axis=0)


def power(pilots: int, repeats: int, fresh: int) -> None:
    """Power predicted from pilot studies. Then an absent link is given the size that they call detectable."""
    tables = pd.concat(_study(WEB, PILOT, [51, k]).power(LENGTHS, repeats=repeats) for k in range(pilots))
    predicted, rows = tables.groupby([*PAIR, "samples"]), {}
    for length in LENGTHS:
        found = _found(WEB, length, fresh)
        for i, j in np.argwhere(WEB * (1 - np.eye(3))):
            own = predicted.get_group((f"sp{i + 1}", f"sp{j + 1}", length))["power"]
            rows[f"{length} samples, effect {WEB[i, j]:g}"] = {
                "predicted": own.mean(),
                "found": found[i, j],
                "one pilot's mean error": (own - found[i, j]).abs().mean(),
            }
    planted = WEB.copy()
    planted[ABSENT] = -predicted["detectable"].mean()[f"sp{ABSENT[0] + 1}", f"sp{ABSENT[1] + 1}", LENGTHS[1]]
    found = _found(planted, LENGTHS[1], fresh)[ABSENT]
    show(rows | {f"{LENGTHS[1]} samples, detectable effect {planted[ABSENT]:.2f}": {"predicted": 0.8, "found": found}})


def cost() -> None:
    series = read_series(SAMPLES / "three_species.csv")
    fitted = fit(series).fit

    def run(name: str) -> None:
        getattr(Result(replace(fitted)), name)()  # on a copy, since a check skips what earlier ones left in the fit

    tasks = {"fit": lambda: fit(series), "fit with its BNGM preview": lambda: fit(series).start}
    tasks |= {name: partial(run, name) for name in ("chance_check", "power", "check")}
    seconds = {name: best_seconds(task) for name, task in tasks.items()}
    show({name: {"seconds": each, "default fits": each / seconds["fit"]} for name, each in seconds.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    commands.add_parser("cost").set_defaults(run=cost)
    each = commands.add_parser("chance")
    each.set_defaults(run=chance)
    each.add_argument("folder", type=Path, help="cases, with their index.csv and links.csv")
    each.add_argument("--families", nargs="+", default=[])
    each.add_argument("--every", type=int, default=1, help="take one case in this many")
    each.add_argument("--repeats", type=int, default=39, help="0 runs the second opinions alone")
    each = commands.add_parser("power")
    each.set_defaults(run=power)
    for name, default in (("pilots", 20), ("repeats", 8), ("fresh", 80)):
        each.add_argument(f"--{name}", type=int, default=default)
    given = vars(parser.parse_args())
    given.pop("run")(**given)


if __name__ == "__main__":
    main()
