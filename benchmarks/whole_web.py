"""Net effects, equations and a Hopf point from the default method's fits, against the systems that gave the data."""

import numpy as np
import pandas as pd

from benchmarks import systems
from benchmarks.report import show
from bngm_core import fit, read_series

SEEDS = range(5)
CHAIN = np.array([[-0.5, -0.6, 0], [0.5, -0.3, -0.5], [0, 0.4, -0.3]])
LEVELS = np.array([10.0, 4.0, 1.0])
HOPF = 1 / 1.2 + 2 * 0.8 / (2 - 0.8 * 1.2)  # the capacity at which `systems.predator_prey` begins to cycle


def chain(seed: int, disturbed: bool) -> dict[str, float]:
    """Six runs from disturbed starts with 3% error, or 200 samples of one run that only shocks keep moving."""
    rng = np.random.default_rng([seed, 40])
    system = systems.lotka_volterra(CHAIN / LEVELS, LEVELS, LEVELS)
    if disturbed:
        starts = np.exp(0.7 * np.vstack([np.eye(3), -np.eye(3)])) * LEVELS
        runs = [systems.observe(system, 0.5 * np.arange(20), rng, 0.03, start=start)[0] for start in starts]
    else:
        runs = [systems.observe(system, 0.5 * np.arange(200), rng, 0.03, 0.15)[0]]
    result, true = fit(read_series(runs)), -np.linalg.inv(CHAIN).ravel()
    net = result.net_effects()
    terms = result.equations().query("term != '1'")
    found = set(zip(terms["target"], terms["term"], strict=True))
    wanted = {(system.names[i], system.names[j]) for i, j in np.argwhere(CHAIN)}
    return {
        "net effects, error": float(np.linalg.norm(net["mean"] - true) / np.linalg.norm(true)),
        "covered": ((net["lower"] <= true) & (true <= net["upper"])).mean(),
        "of 7 terms": len(found & wanted),
        "other terms": len(found - wanted),
        "exactly right": found == wanted,
    }


def enrichment(seed: int, ramp: bool) -> dict[str, float]:
    """Rosenzweig-MacArthur with its capacity as a driver: rising through one run, or set in each of six."""
    rng = np.random.default_rng([seed, 41])

    def run(first: float, last: float, samples: int) -> pd.DataFrame:
        system = systems.System(
            ["prey", "predator"],
            lambda x, capacity: systems.predator_prey(capacity).growth(x, 0),
            np.array([1.5, 0.3]),
            lambda t: first + (last - first) * t / (0.7 * samples),
        )
        return systems.observe(system, 0.7 * np.arange(samples), rng, 0.05, 0.03)[0]

    runs = [run(1.2, 3.6, 240)] if ramp else [run(level, level, 40) for level in np.linspace(1.2, 3.6, 6)]
    tips = fit(read_series(runs, drivers=["driver"])).tipping_points("driver")
    hopf = tips[tips["change"].str.startswith("cycles")].head(1)
    error = abs(hopf["value"] / HOPF - 1).min()
    return {
        "found": len(hopf),
        "error": error,
        "within 15%": error <= 0.15,
        "covered": ((hopf["lower"] <= HOPF) & (hopf["upper"] >= HOPF)).any(),
    }


def main() -> None:
    for measure, titles in ((chain, ("disturbed runs", "one noisy run")), (enrichment, ("a ramp", "six levels"))):
        cases = zip(titles, (True, False), strict=True)
        show({title: pd.DataFrame(measure(seed, kind) for seed in SEEDS).mean().to_dict() for title, kind in cases})


if __name__ == "__main__":
    main()
