"""Small simulated communities, and the runner that the checks of answers share."""

import argparse
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bngm_core import Result, fit, read_series
from bngm_core.numerics.arrays import Array

CHAIN = np.array([[-0.25, -0.5, 0], [0.5, -0.25, -0.5], [0, 0.5, -0.25]])  # (target, source)
Outcome = tuple[bool, str]  # whether a check holds, and its figure


class Absent(Exception):
    """A check needs real series that are not at hand."""


@dataclass(frozen=True)
class Trial:
    seed: int = 0
    data: Path | None = None  # the folder of real series

    def generators(self, count: int) -> list[np.random.Generator]:
        return [np.random.default_rng([self.seed, k]) for k in range(count)]

    def real(self, name: str) -> Path:
        if self.data is None or not (self.data / name).exists():
            raise Absent(f"it needs {name} in the folder of real series, which is not part of the repository")
        return self.data / name


def chain(times: Array, rng: np.random.Generator) -> pd.DataFrame:
    """A Lotka-Volterra food chain A, B, C in continuous time, with shocks and 5% error."""
    logs, rows, last = rng.normal(0, 0.3, 3), [], times[0] - 10
    for now in times:
        steps = max(1, round((now - last) / 0.05))
        for step in [(now - last) / steps] * steps:
            logs = logs + step * CHAIN @ np.expm1(logs) + 0.2 * step**0.5 * rng.normal(size=3)
        rows.append(100 * np.exp(logs + rng.normal(0, 0.05, 3)))
        last = now
    return pd.DataFrame(rows, columns=list("ABC")).assign(time=times)


def generations(
    step: Callable[..., Array], count: int, rng: np.random.Generator, shock: Array | float = 0.2, error: float = 0.05
) -> pd.DataFrame:
    """The log densities of A and B follow step(t, past), where past[-1] is the last generation."""
    past = [np.zeros(2)] * 5
    for t in range(-20, count):
        past.append(step(max(t, 0), past) + rng.normal(0, shock, 2))
    seen = 100 * np.exp(np.array(past[-count:]) + rng.normal(0, error, (count, 2)))
    return pd.DataFrame(seen, columns=list("AB")).assign(time=range(count))


def fitted(table: pd.DataFrame, reading: dict[str, Any] | None = None, **options: Any) -> Result:
    species = [name for name in "ABCD" if name in table]
    return fit(read_series(table, time="time", species=species, **(reading or {})), **options)


def links(result: Result) -> pd.DataFrame:
    return result.interactions().query("source != target").set_index(["source", "target"])


def run(checks: Sequence[Callable[[Trial], Outcome]], description: str | None) -> None:
    """Print each check's figure, and exit with 1 if any fails."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--data", type=Path, help="the folder of real series")
    parser.add_argument("--only", nargs="+", default=[""], help="the checks whose name holds one of these")
    given, verdicts = parser.parse_args(), []
    for seed in given.seeds:
        for check in (each for each in checks if any(word in each.__name__ for word in given.only)):
            try:
                with warnings.catch_warnings(action="ignore"):
                    holds, figure = check(Trial(seed, given.data))
                verdicts.append("holds" if holds else "FAILS")
            except Absent as reason:
                verdicts.append("skipped")
                figure = str(reason)
            except Exception as error:  # the other checks should still run
                verdicts.append("FAILS")
                figure = f"{type(error).__name__}: {error}"[:150]
            print(f"{verdicts[-1]}  {check.__name__}, seed {seed}: {figure}", flush=True)
    print(f"{verdicts.count('holds')} hold, {verdicts.count('FAILS')} fail, {verdicts.count('skipped')} were skipped")
    raise SystemExit("FAILS" in verdicts)
