"""Simulated experiments with daily dilution: do rates, effects and an untried trio come back, and does `next_cultures`
choose better than chance?
"""

import argparse
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from benchmarks.report import show
from bngm_core import Result, Series, fit, read_series
from bngm_core.methods.running import refit
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.work import Progress

DAYS, SAMPLES_A_DAY, TICKS, FACTOR = 5, 4, 200, 10.0  # TICKS are the simulator's steps in a day
DILUTIONS = dict.fromkeys(range(1, DAYS), FACTOR)
START, ERROR, NOISE = 0.05, 0.08, 0.05  # the sds are on the log scale, and NOISE is what builds up in a day


@dataclass(frozen=True)
class Community:
    """Lotka-Volterra species, each with a carrying capacity of one."""

    rates: Array
    effects: Array  # (target, source)
    error: float = ERROR

    @classmethod
    def random(cls, size: int, rng: np.random.Generator, linked: float = 0.4) -> "Community":
        """Four links in five are competitive. Their strengths range from a tenth to half of a self-effect."""
        rates, shape = rng.uniform(3.5, 5.5, size), (size, size)
        links = (rng.random(shape) < linked) * rng.uniform(0.1, 0.5, shape) * rng.choice([-1, 1], shape, p=[0.8, 0.2])
        return cls(rates, rates[:, None] * np.where(np.eye(size), -1, links))

    @property
    def names(self) -> list[str]:
        return [chr(ord("A") + k) for k in range(len(self.rates))]

    def grow(self, sets: Sequence[Iterable[int]], rng: np.random.Generator | None = None) -> Array:
        """(set, sample, species), by the midpoint rule in log density. Without `rng` there is no noise."""
        density = START * np.array([np.isin(range(len(self.rates)), list(each)) for each in sets])
        samples = []
        for tick in range(DAYS * TICKS + 1):
            if tick % (TICKS // SAMPLES_A_DAY) == 0:
                samples.append(density)
            if tick and tick % TICKS == 0:
                density = density / FACTOR
            middle = density * np.exp((self.rates + density @ self.effects.T) / TICKS / 2)
            density = density * np.exp((self.rates + middle @ self.effects.T) / TICKS)
            if rng:
                density = density * rng.lognormal(0, NOISE / np.sqrt(TICKS), density.shape)
        return np.stack(samples, axis=1)

    def table(self, sets: Sequence[Iterable[int]], rng: np.random.Generator, first: int = 1) -> pd.DataFrame:
        """A flask of each set, as observed."""
        densities = self.grow(sets, rng)
        table = pd.DataFrame(
            np.vstack(list(densities * rng.lognormal(0, self.error, densities.shape))), columns=self.names
        )
        table.insert(0, "day", np.tile(np.arange(densities.shape[1]) / SAMPLES_A_DAY, len(sets)))
        table.insert(0, "flask", np.repeat([f"F{first + k}" for k in range(len(sets))], densities.shape[1]))
        return table


def read(table: pd.DataFrame) -> Series:
    return read_series(table, time="day", replicate="flask", dilutions=DILUTIONS)


def fitted(table: pd.DataFrame) -> Result:
    return fit(read(table), setting="laboratory")


def recovery(seed: int) -> dict[str, float]:
    """Three species, alone and in pairs, twice each. A rate is a species' growth alone, at its starting density."""
    rng = np.random.default_rng([seed, 1])
    community = Community.random(3, rng, 0.6)
    result = fitted(community.table([*combinations(range(3), 1), *combinations(range(3), 2)] * 2, rng))
    links, effects, names = result.interactions(), community.effects.ravel(), community.names
    rates = pd.DataFrame([result.response(name, name, dict.fromkeys(names, 0.0)).iloc[0] for name in names])
    true_rates = community.rates + np.diag(community.effects) * rates["value"].to_numpy()
    trio = community.grow([range(3)])[0]
    predicted = result.predict(dict.fromkeys(names, START), np.arange(len(trio)) / SAMPLES_A_DAY, DILUTIONS)
    errors = np.abs(predicted["median"] / trio.ravel() - 1)
    new = community.table([range(3)], rng)[names].to_numpy().ravel()
    own = links["target"] == links["source"]
    inside = (links["lower"] <= effects) & (effects <= links["upper"])
    return {
        "rates in interval": ((rates["lower"] <= true_rates) & (true_rates <= rates["upper"])).mean(),
        "rates' error": np.abs(rates["mean"] / true_rates - 1).mean(),
        "self-effects in interval": inside[own].mean(),
        "links in interval": inside[~own].mean(),
        "trio's mean error": errors.mean(),
        "trio's largest error": errors.max(),
        "trio always within 30%": errors.max() < 0.3,
        "new trio in band": ((predicted["lower"] <= new) & (new <= predicted["upper"]))[3:].mean(),
    }


def choices(seed: int, size: int | None, species: int = 7, count: int = 4) -> dict[str, float]:
    """The links supported after `count` more cultures: chosen, or of the same sizes at random, or untried at random.

    Each species was first grown alone, and from a quarter to all of the pairs once. The error is from 8 to 25%.
    """
    rng = np.random.default_rng([seed, 2])
    community = replace(Community.random(species, rng), error=rng.uniform(ERROR, 0.25))
    pairs = list(combinations(range(species), 2))
    shuffled = rng.permutation(len(pairs))[: rng.integers(len(pairs) // 4, len(pairs) + 1)]
    tried = [*combinations(range(species), 1), *(pairs[k] for k in shuffled)]
    first = fitted(table := community.table(tried, rng))
    proposed = first.next_cultures(count, size)
    chosen = [tuple(map(community.names.index, members)) for members in proposed["members"]]

    def at_random(avoided: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        drawn: list[tuple[int, ...]] = []
        for each in chosen:
            sets = [one for one in combinations(range(species), len(each)) if one not in drawn]
            sets = [one for one in sets if one not in avoided] or sets
            drawn.append(sets[rng.integers(len(sets))])
        return drawn

    def supported(result: Result) -> tuple[int, int]:
        links, signs = result.interactions(), np.sign(community.effects.ravel())
        found = links["supported"] & (links["target"] != links["source"])
        right = np.sign(links["mean_effect"]) == signs
        return int((found & right).sum()), int((found & ~right).sum())

    figures = {"true links": np.count_nonzero(community.effects) - species, "expected gain": proposed["gain"].sum()}
    figures["found before"] = supported(first)[0]
    for name, sets in (("chosen", chosen), ("random", at_random([])), ("untried", at_random(tried))):
        more = read(pd.concat([table, community.table(sets, rng, len(tried) + 1)]))
        figures[f"found, {name}"], figures[f"false, {name}"] = supported(Result(refit(first.fit, more, Progress())))
    return figures | {
        f"over {name}": figures["found, chosen"] - figures[f"found, {name}"] for name in ("random", "untried")
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--communities", type=int, default=40)
    parser.add_argument("--only", choices=["recovery", "choices"])
    given = parser.parse_args()
    seeds, tables = range(given.communities), {}
    with warnings.catch_warnings(action="ignore"):
        if given.only != "choices":
            tables["recovery"] = pd.DataFrame([recovery(seed) for seed in seeds])
        for name, size in (("pairs", 2), ("any size", None)) if given.only != "recovery" else ():
            tables[name] = pd.DataFrame([choices(seed, size) for seed in seeds])
    for name, table in tables.items():
        show({f"{name}: mean": table.mean().to_dict(), "standard error": table.astype(float).sem().to_dict()})


if __name__ == "__main__":
    main()
