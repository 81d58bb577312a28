"""The questions that papers ask, on known systems: lags, changing links, surveys, catches and the community matrix."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bngm_core
from benchmarks.answers.trials import Outcome, Trial, fitted, generations, links, run
from bngm_core.numerics.arrays import Array

B = np.array([[0.6, -0.35], [0.3, 0.5]])  # (target, source), in log densities, from one generation to the next


def _gompertz(_: int, past: list[Array]) -> Array:
    return B @ past[-1]


def _driven(rng: np.random.Generator, effect: float, lag: int, **options: Any) -> pd.DataFrame:
    """The links from rain, which acts on A's growth this many samples late."""
    rain = rng.normal(size=90)
    table = generations(lambda t, past: 0.5 * past[-1] + [effect * rain[t + 9 - lag], 0], 80, rng)
    return links(fitted(table.assign(rain=rain[10:]), {"drivers": ["rain"]}, **options)).loc["rain"]


def a_late_driver_is_found_with_nothing_ticked(trial: Trial) -> Outcome:
    rows = pd.DataFrame(_driven(rng, 0.25, 2).loc["A"] for rng in trial.generators(10))
    found, lag = (rows["supported"] & (rows["mean_effect"] > 0)).sum(), rows["lag"].median()
    holds = found >= 9 and abs(lag - 2) <= 0.6 and abs(rows["mean_effect"].median() - 0.25) <= 0.08
    return holds, f"found in {found} of 10, lag {lag:.1f}"


def lags_bring_no_false_drivers(trial: Trial) -> Outcome:
    marked = sum(_driven(rng, 0, 0, lags=6)["supported"].sum() for rng in trial.generators(20))
    return marked <= 3, f"{marked} of 40 supported"


def a_late_species_is_found(trial: Trial) -> Outcome:
    def step(_: int, past: list[Array]) -> Array:
        return 0.5 * past[-1] + [0, 0.6 * past[-4][0]]

    results = (fitted(generations(step, 80, rng), lags={"A": 4}) for rng in trial.generators(10))
    rows = pd.DataFrame(links(result).loc["A", "B"] for result in results)
    found, lag = (rows["supported"] & (rows["mean_effect"] > 0)).sum(), rows["lag"].median()
    return found >= 8 and abs(lag - 3) <= 1, f"found in {found} of 10, lag {lag:.1f}"


def _changes(trial: Trial, effect: Callable[[int, float], float], vary_by: str | int, count: int) -> tuple[int, int]:
    """How often A's effect on B is said to fall, and to rise, when it is effect(t, warmth)."""

    def step(warmth: Array, t: int, past: list[Array]) -> Array:
        return 0.5 * past[-1] + [0, effect(t, warmth[t]) * past[-1][0]]

    signs = []
    for rng in trial.generators(count):
        warmth = np.sin(np.arange(121) / 2) + rng.normal(0, 0.3, 121)
        table = generations(partial(step, warmth), 120, rng).assign(warmth=warmth[1:])
        result: Any = fitted(table, {"drivers": ["warmth"]}, vary_by=vary_by)
        row = result.changes().set_index(["source", "target"]).loc["A", "B"]
        signs.append(np.sign(row["difference"]) * row["supported"])
    return signs.count(-1), signs.count(1)


def a_link_that_flips_at_a_known_time(trial: Trial) -> Outcome:
    fell, rose = _changes(trial, lambda t, _: 0.5 if t <= 60 else -0.5, 60, 10)
    return fell >= 9 and not rose, f"fell in {fell} and rose in {rose} of 10"


def a_link_that_grows_with_a_driver(trial: Trial) -> Outcome:
    fell, rose = _changes(trial, lambda _, warmth: 0.5 * warmth, "warmth", 10)
    return rose >= 7 and not fell, f"fell in {fell} and rose in {rose} of 10"


def a_steady_link_is_not_said_to_change(trial: Trial) -> Outcome:
    marked = sum(_changes(trial, lambda *_: 0.5, 60, 20))
    return marked <= 2, f"changed in {marked} of 20"


def _matrix(result: Any) -> pd.DataFrame:
    return result.community_matrix().pivot(index="target", columns="source", values="mean")


def known_errors_sharpen_the_estimate(trial: Trial) -> Outcome:
    errors, readings = np.zeros(2), (None, {"cv": {"A": "A_cv", "B": "B_cv"}})
    for rng in trial.generators(10):
        table, cv = generations(_gompertz, 80, rng, error=0), rng.choice([0.03, 0.6], (80, 2))
        table[["A", "B"]] *= rng.lognormal(0, cv)
        table[["A_cv", "B_cv"]] = cv
        errors += [((_matrix(fitted(table, reading)).to_numpy() - B) ** 2).mean() for reading in readings]
    return errors[1] <= 0.75 * errors[0], f"squared error {errors[1] / errors[0]:.2f} of that without them"


def two_surveys_are_one_population(trial: Trial) -> Outcome:
    found, ratios = 0, []
    for rng in trial.generators(6):
        table = generations(_gompertz, 90, rng)
        later = table[30:].assign(gear="trawl")
        for name, catchability in (("A", 8), ("B", 3)):
            later[name] *= catchability * rng.lognormal(0, 0.1, 60)
        result = fitted(pd.concat([table[:60].assign(gear="net"), later]), {"survey": "gear"})
        caught = result.details("surveys").set_index(["species", "survey"])["catchability"]
        found += links(result)["supported"].sum()
        ratios.append(caught["A", "trawl"] / caught["A", "net"])
    ratio = float(np.median(ratios))
    return found >= 8 and abs(ratio / 8 - 1) <= 0.1, f"{found} of 12 links, catchability {ratio:.1f} for 8"


def catches_are_no_link(trial: Trial) -> Outcome:
    """A is fished harder when B is plentiful, and B does nothing to it. A catch is taken just after its sample."""
    marked = 0
    for rng in trial.generators(10):
        logs, rows = np.zeros(2), []
        for time in range(60):
            share = 0.7 / (1 + np.exp(0.5 - 4 * logs[1] + rng.normal(0, 0.5)))
            rows.append((time, *100 * np.exp(logs + rng.normal(0, 0.03, 2)), 100 * share * np.exp(logs[0])))
            logs = 0.7 * (logs + [np.log1p(-share), 0]) + rng.normal(0, [0.1, 0.25])
        result = fitted(pd.DataFrame(rows, columns=["time", "A", "B", "landed"]), {"catches": {"A": "landed"}})
        marked += links(result).loc[("B", "A"), "supported"]
    return marked <= 2, f"a false link in {marked} of 10"


def the_community_matrix_comes_back(trial: Trial) -> Outcome:
    (rng,) = trial.generators(1)
    result: Any = fitted(generations(_gompertz, 600, rng, error=0.02))
    metrics = result.resilience().set_index("metric")["mean"]
    pulse = result.impulse("A", 3).set_index(["step", "variable"])["mean"]
    off = [
        np.abs(_matrix(result).to_numpy() - B).max(),
        abs(metrics["return_rate"] - np.abs(np.linalg.eigvals(B)).max()),
        abs(metrics["interaction_variance"] - abs(np.linalg.det(B))),
        abs(pulse[2, "B"] / pulse[0, "A"] - (B @ B)[1, 0]),
    ]
    return max(off) <= 0.1 and result.draws()["draw"].nunique() >= 100, f"off by {np.round(off, 2)}"


def west_long_lake(path: Path) -> bngm_core.Result:
    """With the web of Ives et al. (2003), and like them with no confounder."""
    table = pd.read_csv(path)
    large, small, daphnia, other = species = list(table.columns[3:7])
    phosphorus, fish = drivers = ["Phosph", "Fish biomass"]
    web = {(small, large), (daphnia, small), (other, small), (small, other)}
    web |= {(phosphorus, large), (phosphorus, small), (fish, daphnia), (fish, other)}
    pairs = [(source, target) for source in species + drivers for target in species if source != target]
    series = bngm_core.read_series(table, time="Study week", species=species, drivers=drivers)
    return bngm_core.fit(series, forbid=[pair for pair in pairs if pair not in web], allow=[])


def west_long_lake_agrees_with_the_literature(trial: Trial) -> Outcome:
    """The range is that of Ives et al. (2003) and of the MARSS user guide's model 5, widened by 0.15."""
    result = west_long_lake(trial.real("field/ives2003_west_long_lake.csv"))
    (large, small, daphnia, other), matrix = result.series.species, _matrix(result)
    published = {
        (large, large): (0.48, 0.61),
        (small, small): (0.25, 0.33),
        (daphnia, daphnia): (0.74, 0.9),
        (other, other): (0.6, 0.67),
        (large, small): (-0.46, -0.39),
        (small, daphnia): (-0.17, -0.02),
    }
    inside = sum(low - 0.15 <= matrix.loc[pair] <= high + 0.15 for pair, (low, high) in published.items())
    return inside >= 5, f"{inside} of 6 entries"


def the_true_web_wins(trial: Trial) -> Outcome:
    package: Any = bngm_core
    wins = 0
    for rng in trial.generators(10):
        table = generations(lambda _, past: 0.5 * past[-1] + [0, 0.5 * past[-1][0]], 80, rng)
        results = {"reversed": fitted(table, forbid=[("A", "B")]), "true": fitted(table, forbid=[("B", "A")])}
        ranked = package.compare(results).set_index("model")
        wins += ranked["log_evidence"].idxmax() == ranked["log_score"].idxmax() == "true"
    return wins >= 9, f"in {wins} of 10"


CHECKS = [
    a_late_driver_is_found_with_nothing_ticked,
    lags_bring_no_false_drivers,
    a_late_species_is_found,
    a_link_that_flips_at_a_known_time,
    a_link_that_grows_with_a_driver,
    a_steady_link_is_not_said_to_change,
    known_errors_sharpen_the_estimate,
    two_surveys_are_one_population,
    catches_are_no_link,
    the_community_matrix_comes_back,
    west_long_lake_agrees_with_the_literature,
    the_true_web_wins,
]

if __name__ == "__main__":
    run(CHECKS, __doc__)
