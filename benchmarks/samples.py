"""Write the simulated series of sample_data/, with their true effects."""

from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd

from benchmarks import cultures, systems
from bngm_core.runtime.installation import SAMPLES

FISH = {"sp1": "shad", "sp2": "shiner", "sp3": "bluegill", "sp4": "crappie", "sp5": "bass", "driver": "carp"}
MAMMALS = {"sp1": "vole", "sp2": "shrew", "sp3": "weasel"}
BACTERIA = {"sp1": "Bacteroides", "sp2": "Blautia", "sp3": "Roseburia", "sp4": "Escherichia", "sp5": "Enterococcus"}
PROTISTS = {"A": "Tetrahymena", "B": "Colpidium", "C": "Paramecium", "D": "Euplotes"}
TRUTH = ["target", "source", "time"]
PLANKTON = {"sp1": "algae", "sp2": "Daphnia", "sp3": "rotifers", "driver": "insecticide"}


def write(name: str, seen: pd.DataFrame, truth: pd.DataFrame, names: dict[str, str], first: int = 0) -> None:
    seen, truth = (table.assign(time=table["time"] + first) for table in (seen, truth))
    seen.rename(columns=names).to_csv(SAMPLES / f"{name}.csv", index=False, float_format="%.5g")
    write_truth(name, truth, names)


def write_truth(name: str, truth: pd.DataFrame, names: dict[str, str]) -> None:
    truth = truth[["time", "target", "source", "effect"]].replace(names)
    truth.to_csv(SAMPLES / f"{name}.truth.csv", index=False, float_format="%.4g")


def trapping(rng: np.random.Generator) -> None:
    """Small counts, from an effort that varies fourfold."""
    effects = np.array([[-0.08, 0, -0.5], [0, -0.3, 0], [0.45, 0, -0.05]])
    usual = np.array([0.06, 0.03, 0.015])
    system = systems.lotka_volterra(effects / usual, usual, usual * [2.2, 0.6, 1])
    seen, truth = systems.observe(system, np.arange(96.0), rng, shocks=0.12)
    nights = 50 * rng.integers(3, 13, len(seen))
    seen[system.names] = rng.poisson(rng.gamma(30, seen[system.names].to_numpy() * nights[:, None] / 30))
    write("trapping", seen.assign(trap_nights=nights), truth, MAMMALS | {"time": "month"})


def gut(rng: np.random.Generator) -> None:
    """Reads of a depth that varies, and three noisy measures of the total, in four mice."""
    effects = -np.diag([0.5, 0.45, 0.5, 0.4, 0.5])
    effects[[1, 2, 3, 4], [0, 1, 0, 2]] = 0.35, 0.3, -0.35, -0.3
    usual = np.array([4e9, 2e9, 1e9, 6e8, 3e8])
    system, runs = systems.lotka_volterra(effects / usual, usual, usual), []
    for mouse in "ABCD":
        start = usual * np.exp(rng.uniform(-3, 0.7, len(usual)))
        seen, truth = systems.observe(system, np.arange(25.0), rng, shocks=0.12, start=start)
        runs.append(seen.assign(mouse=mouse, sample=[f"{mouse}{day:02}" for day in range(25)]))
    samples = pd.concat(runs).set_index("sample")
    total = samples[system.names].sum(axis=1).to_numpy()
    shares = [rng.dirichlet(1500 * row) for row in samples[system.names].to_numpy() / total[:, None]]
    reads = rng.multinomial(rng.integers(8000, 40000, len(total)), shares)
    taxa = pd.Index([BACTERIA[name] for name in system.names], name="#OTU ID")
    pd.DataFrame(reads.T, taxa, samples.index).to_csv(SAMPLES / "gut_reads.tsv", sep="\t")
    qpcr = {f"qpcr_{k}": total * rng.lognormal(0, 0.15, len(total)) for k in (1, 2, 3)}
    described = samples[["mouse", "time"]].rename(columns={"time": "day"}).assign(**qpcr)
    described.to_csv(SAMPLES / "gut_samples.csv", float_format="%.3g")
    write_truth("gut_reads", truth, BACTERIA)


def ponds(rng: np.random.Generator) -> None:
    """An insecticide, in two ponds of four, that harms only the grazer."""
    effects = np.array([[-0.25, -0.3, 0], [0.2, -0.12, 0], [0.2, 0, -0.25]])
    usual = np.array([5000.0, 40, 300])
    spells, runs = {"C": (12.5, 19.5), "D": (22.5, 29.5)}, []
    for pond in "ABCD":
        spell = spells.get(pond, (0, 0))
        start = usual * np.exp(rng.uniform(-0.9, 0.7, 3))
        system = systems.lotka_volterra(effects / usual, usual, start, np.array([0, -0.35, 0]), partial(is_on, *spell))
        seen, truth = systems.observe(system, np.arange(40.0), rng, noise=0.06, shocks=0.04)
        runs.append(seen.drop(columns="driver").assign(pond=pond))
    write("ponds", pd.concat(runs), truth, PLANKTON | {"time": "day"})
    events = [("insecticide", *spell, pond) for pond, spell in spells.items()]
    pd.DataFrame(events, columns=["name", "start", "end", "pond"]).to_csv(SAMPLES / "ponds_events.csv", index=False)


def flasks(rng: np.random.Generator) -> None:
    """Four protists alone and in five of their six pairs, twice each, with a tenfold dilution every day."""
    effects = -np.eye(4)
    effects[[1, 2, 3, 0], [0, 1, 0, 3]] = -0.45, -0.35, 0.3, -0.25
    rates = np.array([5.0, 4.4, 4.0, 3.6])
    usual = np.array([9000, 2500, 1200, 400])
    community = cultures.Community(rates, rates[:, None] * effects)
    table = community.table([*combinations(range(4), 1), *list(combinations(range(4), 2))[:5]] * 2, rng)
    table[community.names] *= usual
    table.rename(columns=PROTISTS).to_csv(SAMPLES / "flasks.csv", index=False, float_format="%.4g")
    dilutions = pd.DataFrame({"day": list(cultures.DILUTIONS), "factor": cultures.FACTOR})
    dilutions.to_csv(SAMPLES / "flasks_dilutions.csv", index=False, float_format="%g")
    links = pd.DataFrame(product(community.names, community.names, table["day"].unique()), columns=TRUTH)
    effect = np.repeat((community.effects / usual).ravel(), table["day"].nunique())
    write_truth("flasks", links.assign(effect=effect), PROTISTS)


def fishery(rng: np.random.Generator) -> None:
    """Cod eat sprat, and both are fished. Warmth helps sprat two years later. One survey takes over from another."""
    effects, usual = np.array([[-0.3, -0.45], [0.35, -0.35]]), np.array([900.0, 250])
    years = np.arange(1961, 2021)
    warmth = rng.normal(0, 0.6, len(years) + 2)
    biomass, rows, truths = usual, [], []
    for year, late in zip(years, warmth, strict=False):
        catch = biomass * rng.uniform(0.02, 0.35, 2)
        rows.append([year, *biomass, *catch])
        system = systems.lotka_volterra(
            effects / usual, usual, biomass - catch, np.array([0.3, 0]), lambda _, w=late: w
        )
        seen, truth = systems.observe(system, np.arange(2.0), rng, shocks=0.1)
        biomass = seen[system.names].to_numpy()[-1]
        truths.append(truth[truth["time"] == 0].assign(time=year))
    stocks = ["sprat", "cod"]
    table = pd.DataFrame(rows, columns=["year", *stocks, "sprat_landed", "cod_landed"]).assign(sst=9 + warmth[2:])
    surveys = []
    for name, own, catchability, error in (
        ("trawl", years <= 2000, 1, 0.12),
        ("acoustic", years > 1985, [2.5, 0.4], 0.06),
    ):
        surveys.append(table[own].assign(survey=name))
        surveys[-1][stocks] *= catchability * rng.lognormal(0, error, (own.sum(), 2))
    pd.concat(surveys).to_csv(SAMPLES / "fishery.csv", index=False, float_format="%.4g")
    write_truth("fishery", pd.concat(truths), {"sp1": "sprat", "sp2": "cod", "driver": "sst"})


def is_on(start: float, end: float, time: float) -> float:
    return float(start <= time < end)


def main() -> None:
    rng = np.random.default_rng(0)
    seen = systems.observe(systems.tritrophic(), np.arange(19, 49.5, 0.5), rng, noise=0.03)
    write("three_species", *seen, {"G": "algae", "B": "flagellate", "R": "rotifer"})  # for the README and benchmarks
    seen = systems.observe(systems.food_chain(), np.linspace(0, 600, 101), rng, noise=0.1)
    write("food_chain", *seen, {"driver": "water"})
    write("river_fish", *systems.observe(systems.river(), np.arange(24.0), rng, noise=0.06), FISH, 2000)
    for seed, simulate in enumerate((trapping, gut, ponds, flasks, fishery), 1):
        simulate(np.random.default_rng(seed))


if __name__ == "__main__":
    main()
