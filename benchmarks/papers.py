"""Our results on the papers' own cases."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import systems
from benchmarks.answers import questions
from benchmarks.report import show
from bngm_core import Result, Series, fit, read_series
from bngm_core.analysis.checks.lstm import train_lstm
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.installation import SAMPLES
from bngm_core.runtime.work import Progress

MAIZURU_SPECIES = [
    "Aurelia.sp", "Sebastes.inermis", "Trachurus.japonicus", "Girella.punctata", "Pseudolabrus.sieboldi",
    "Halichoeres.poecilopterus", "Halichoeres.tenuispinnis", "Pterogobius.zonoleucus", "Tridentiger.trigonocephalus",
    "Sphyraena.pinguis", "Rudarius.ercodes",
]  # fmt: skip


def maizuru(path: Path) -> Series:
    return read_series(path, time="time_step", species=MAIZURU_SPECIES, drivers=["bot.t"], window=(49, 149))


def supplement_errors(method: str, seed: int = 0, **options: Any) -> dict[str, float]:
    """Mean squared errors on the three-species system from t = 19 to 49, trained on the first 20 of 31 points."""
    seen, truth = systems.observe(systems.tritrophic(), np.arange(19.0, 50), np.random.default_rng(0))
    started = time.perf_counter()
    if method == "bngm":  # as in the paper, the whole series is interpolated
        fitted = fit(read_series(seen), method, seed, hold_out=True, **options).fit
    else:
        fitted = fit(read_series(seen.head(20)), method, seed, **options).fit
    seconds = time.perf_counter() - started
    states = fitted.path.mean if method == "bngm" else seen[["G", "B", "R"]].to_numpy()
    true = truth[["effect", "target_growth"]].to_numpy().reshape(31, 3, 3, 2).swapaxes(1, 2)
    squares = {
        "growth": (fitted.growth.central.rates(states).mean(axis=0) - true[:, :, 0, 1]) ** 2,
        "effects": (fitted.growth.central.effects(states).mean(axis=0) - true[..., 0]) ** 2,
    }
    parts = {"train": slice(20), "test": slice(20, None)}
    errors = {f"{name}, {part}": each[rows].mean() for name, each in squares.items() for part, rows in parts.items()}
    return errors | {"seconds": seconds}


def microcosms(folder: Path) -> None:
    """BNGM's mean effects and shares, laid out as the paper's Table 2."""
    rows = {}
    for number, letter in enumerate("ABC", 1):
        result = fit(read_series(folder / f"TS_AFR{number}.csv", species=["G", "B", "R"]), "bngm")
        for target, links in result.interactions().groupby("target", sort=False):
            links = links.set_index("source")
            r2 = result.details("process").set_index("target")["train_r2"][target]
            rows[f"{letter}, on {target}"] = {
                **links["mean_effect"].add_prefix("effect of "),
                **links["contribution_share"].add_prefix("share of "),
                "r2": r2,
            }
    show(rows)


def others(folder: Path) -> None:
    links = fit(maizuru(folder / "TS_Ushio.csv"), "bngm").interactions()
    acting = links.query("source == 'Tridentiger.trigonocephalus' and target != source")
    print(f"Maizuru: Tridentiger acts negatively on {(acting['mean_effect'] < 0).sum()} of {len(acting)} other species")
    default = fit(maizuru(folder / "TS_Ushio.csv")).interactions().query("source != target")
    print("Maizuru by the default:", default["evidence"].value_counts().to_dict())
    print(default.query("evidence != 'small'")[["source", "target", "evidence", "standardised_effect"]].to_string())
    print(questions.west_long_lake(next(folder.parent.rglob("ives2003*"))).community_matrix().round(2).to_string())
    hare_lynx = read_series(folder / "TS_HL.csv")
    for seed in range(3):
        result = fit(hare_lynx, "node", seed, segment_length=0)
        print(
            "node on hare-lynx as one trajectory, r2:",
            result.quality()["density_r2"].round(2).tolist(),
            "effects:",
            result.interactions()["mean_effect"].round(4).tolist(),
        )
    print(fit(hare_lynx).equilibria().iloc[:, :5].to_string())

    fish = fit(read_series(folder / "time_series_LG.csv"), "glv", signs=folder / "sign_constraints.xlsx", members=1000)
    print(fish.details("regressions").round(2).query("regression != 'linear' or target == 'all, pooled'").to_string())
    members = fish.details("members")[1:].query("kept")
    coefficients = fish.details("coefficients").set_index(["source", "target"])
    print(
        f"kept {len(members)} of 1000, mean adjusted R2 {members['adjusted_r2'].mean():.2f}, in "
        f"{fish.fit.seconds:.0f} s"
    )
    print(
        f"share with CV of 0.25 or more: {(coefficients['cv'].dropna() >= 0.25).mean():.2f}",
        fish.details("penalties").head(1),
    )
    print(
        coefficients.loc[
            [("ERSN", "CNCF"), ("ERSN", "CARP"), ("Growth", "CARP"), ("Growth", "GZSD"), ("Growth", "ERSN")]
        ].round(2)
    )


def food_chain() -> None:
    series = read_series(SAMPLES / "food_chain.csv", drivers=["water"])
    results = {}
    for kind in ("mechanistic", "hybrid"):
        result = results[kind] = fit(series, "mechanistic", model=SAMPLES / f"food_chain_{kind}.toml")
        print(f"{kind}: loss {result.details('score')['loss'].item():.2f} in {result.fit.seconds:.1f} s")
    curve = result.details("neural_terms")
    print(
        "largest error of the learned curve: "
        f"{np.abs(curve['mean'] / np.exp(-0.5 * curve['value'] ** 2) - 1).max():.1%}"
    )
    rivals(series, results | {"refined": fit(series)})


def rivals(series: Series, results: dict[str, Result]) -> None:
    """As in the post: how well each model forecasts, and what it makes of a chain whose resource is gone."""
    ahead = series.time[-1] + series.step * np.arange(21)
    usual, rows = np.nanmean(series.values[:, :3], axis=0), {}

    def row(skill: pd.DataFrame, column: str, left: Array | None = None) -> dict[str, float]:
        errors = {f"{steps} ahead": skill[column][steps - 1] for steps in (1, 5, 10)}
        names = [f"{name} left" for name in series.species]
        return errors | ({} if left is None else dict(zip(names, left / usual, strict=True)))

    for name, result in results.items():
        skill = result.forecast_skill(origins=10, horizon=10, rivals=(["lstm"] if name == "refined" else []))
        run = result.forecast(ahead, drivers="seasonal", noise=False, remove=["resource"])
        rows[name] = row(skill, "model_error", run["mean"].to_numpy()[-3:])
    # The LSTM cannot be given a zero, so its last two samples of the resource are set to the least ever seen.
    emptied = series.values.copy()
    emptied[-2:, 0] = emptied[:, 0].min()
    lstm = replace(train_lstm(series, 0, Progress()), series=replace(series, values=emptied))
    rows["lstm"] = row(skill, "lstm_error", lstm.forecast(0, ahead, "seasonal")["mean"].to_numpy()[-3:])
    show(rows | {"no change": row(skill, "no_change_error"), "the mean": row(skill, "mean_error")})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of the papers' series")
    folder = parser.parse_args().data
    methods = ("bngm", "refined", "node", "ode2", "smap")
    runs = {method: pd.DataFrame(supplement_errors(method, seed) for seed in range(5)) for method in methods}
    show({method: each.median().to_dict() for method, each in runs.items()}, ".2g")
    show({f"{method}, worst seed": each.max().to_dict() for method, each in runs.items()}, ".2g")
    food_chain()
    if folder:
        microcosms(folder)
        others(folder)


if __name__ == "__main__":
    main()
