"""How often each 90% interval of the further questions holds the truth, and how often what is absent is supported.

Each record is 80 generations of two species that are linear in logs, with a random community matrix in which each
link is absent half of the time.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm

from benchmarks.answers import trials
from benchmarks.answers.trials import generations, links
from benchmarks.report import show
from bngm_core import Result
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.work import cores, one_thread

LENGTH = 80
Fitter = Callable[..., Result]
Tallies = Iterator[tuple[str, Any]]  # what is counted, and whether it was so in each case


def _matrix(rng: np.random.Generator) -> Array:
    while True:
        matrix = np.where(
            np.eye(2), rng.uniform(0.2, 0.7, 2), rng.normal(0, 0.3, (2, 2)) * rng.integers(2, size=(2, 2))
        )
        if np.abs(np.linalg.eigvals(matrix)).max() < 0.85:
            return matrix


def _holds(table: pd.DataFrame, truth: Any) -> Array:
    return np.atleast_1d((table["lower"] <= truth) & (truth <= table["upper"]))


def _matrix_holds(result: Result, matrix: Array) -> Array:
    return _holds(result.community_matrix().sort_values(["target", "source"]), matrix.ravel())


def _per_growth(table: pd.DataFrame, target: str) -> float:
    """One over the sd of the target's growth, which standardises an effect."""
    return float(1 / np.diff(np.log(table[target])).std())


def stability(rng: np.random.Generator, fitted: Fitter) -> Tallies:
    matrix = _matrix(rng)
    result = fitted(generations(lambda _, past: matrix @ past[-1], LENGTH, rng))
    holds = _matrix_holds(result, matrix)
    yield "community matrix holds", holds
    yield "its entry for a link that is there holds", holds[(matrix * (1 - np.eye(2))).ravel() != 0]
    metrics = result.resilience().set_index("metric")
    yield "return rate holds", _holds(metrics.loc[["return_rate"]], np.abs(np.linalg.eigvals(matrix)).max())
    yield "interaction variance holds", _holds(metrics.loc[["interaction_variance"]], abs(np.linalg.det(matrix)))
    pulse = result.impulse("A", 2).set_index(["step", "variable"]).sort_index()
    responses = np.concatenate([matrix[:, 0], (matrix @ matrix)[:, 0]]) * pulse.loc[(0, "A"), "mean"]
    yield "impulse response holds", _holds(pulse.loc[1:], responses)


def flow(rng: np.random.Generator, _: Fitter) -> Tallies:
    """The only record in continuous time, which is made in tenths of a gap. Its dynamics are never stated."""
    matrix = _matrix(rng)
    rates = 1.5 * matrix
    np.fill_diagonal(rates, np.log(matrix.diagonal()))
    tenth = expm(rates / 10)
    table = generations(lambda _, past: tenth @ past[-1], 10 * LENGTH, rng, shock=0.08)[::10]
    yield "in continuous time, matrix holds", _matrix_holds(trials.fitted(table), expm(rates))


def delays(rng: np.random.Generator, fitted: Fitter) -> Tallies:
    """Rain acts on A at one delay, and not on B."""
    matrix, rain, effects = _matrix(rng), rng.normal(size=LENGTH + 10), np.zeros(3)
    effects[rng.integers(3)] = rng.normal(0, 0.15)
    table = generations(lambda t, past: matrix @ past[-1] + [effects @ rain[t + 9 : t + 6 : -1], 0], LENGTH, rng)
    result = fitted(table.assign(rain=rain[10:]), {"drivers": ["rain"]})
    profile, of_rain = result.details("lags").query("target == 'A'"), links(result).loc["rain"]
    holds = _holds(profile, effects * rain.std() * _per_growth(table, "A"))
    yield "effect at the true delay holds", holds[effects != 0]
    yield "effect at each delay holds", holds
    yield "effect over all delays holds", _holds(of_rain.loc[["A"]], effects.sum())
    yield "absent driver is supported", of_rain.loc[["B"], "supported"]
    yield "absent delay's interval leaves out zero", ~holds[effects == 0]


def changes(rng: np.random.Generator, fitted: Fitter) -> Tallies:
    """A's effect on B changes halfway, and no other does."""
    before = _matrix(rng)
    after = np.where([[0, 0], [1, 0]], rng.normal(0, 0.3), before)
    table = generations(lambda t, past: (before if t <= LENGTH // 2 else after) @ past[-1], LENGTH, rng)
    rows = fitted(table, vary_by=LENGTH // 2).changes().set_index(["source", "target"])
    truth = (after - before)[1, 0] * np.log(table["A"]).std() * _per_growth(table, "B")
    yield "change holds", _holds(rows.loc[[("A", "B")]], truth)
    yield "absent change is supported", rows.drop(("A", "B"))["supported"]


def surveys(rng: np.random.Generator, fitted: Fitter) -> Tallies:
    matrix, catchability = _matrix(rng), rng.lognormal(0, 1, 2)
    table = generations(lambda _, past: matrix @ past[-1], LENGTH, rng, error=0)
    gears = [table[:50].assign(gear="net"), table[30:].assign(gear="trawl")]
    for gear, factor, error in zip(gears, (np.ones(2), catchability), (0.05, 0.15), strict=True):
        gear[["A", "B"]] *= factor * rng.lognormal(0, error, (50, 2))
    result = fitted(pd.concat(gears), {"survey": "gear"})
    yield "catchability holds", _holds(result.details("surveys").query("survey == 'trawl'"), catchability)


def known_errors(rng: np.random.Generator, fitted: Fitter) -> Tallies:
    matrix, cv = _matrix(rng), rng.choice([0.05, 0.4], (LENGTH, 2))
    table = generations(lambda _, past: matrix @ past[-1], LENGTH, rng, error=0)
    table[["A", "B"]] *= rng.lognormal(0, np.sqrt(np.log1p(cv**2)))
    table[["A_cv", "B_cv"]] = cv
    yield "with known errors, matrix holds", _matrix_holds(fitted(table, {"cv": {"A": "A_cv", "B": "B_cv"}}), matrix)


def catches(rng: np.random.Generator, fitted: Fitter) -> Tallies:
    matrix, shares = _matrix(rng), rng.uniform(0, 0.5, LENGTH + 1)
    table = generations(lambda t, past: matrix @ (past[-1] + [np.log1p(-shares[t]), 0]), LENGTH, rng, error=0)
    table["landed"] = table["A"] * shares[1:]
    table[["A", "B"]] *= rng.lognormal(0, 0.05, (LENGTH, 2))
    yield "with catches, matrix holds", _matrix_holds(fitted(table, {"catches": {"A": "landed"}}), matrix)


STUDIES = {each.__name__: each for each in (stability, flow, delays, changes, surveys, known_errors, catches)}


def _tallies(dynamics: str, task: tuple[str, list[int]]) -> list[tuple[str, bool]]:
    study, seed = task
    with warnings.catch_warnings(action="ignore"):
        tallies = STUDIES[study](np.random.default_rng(seed), partial(trials.fitted, dynamics=dynamics))
        return [(name, bool(each)) for name, cases in tallies for each in cases]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--records", type=int, default=200)
    parser.add_argument("--seed", type=int, default=301)
    parser.add_argument("--dynamics", choices=["automatic", "generations"], default="automatic")
    given = parser.parse_args()
    tasks = product(given.only, [[given.seed, k] for k in range(given.records)])
    with ProcessPoolExecutor(cores(), initializer=one_thread) as pool:
        parts = pool.map(partial(_tallies, given.dynamics), tasks)
        rows = pd.DataFrame([row for part in parts for row in part], columns=["what", "so"])
    show({name: {"share": so.mean(), "cases": len(so)} for name, so in rows.groupby("what", sort=False)["so"]}, ".3g")


if __name__ == "__main__":
    main()
