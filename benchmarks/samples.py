"""Write the simulated series of sample_data/, with their true effects."""

import numpy as np
import pandas as pd

from benchmarks import systems
from bngm_core.locations import SAMPLES

FISH = {"sp1": "shad", "sp2": "shiner", "sp3": "bluegill", "sp4": "crappie", "sp5": "bass", "driver": "carp"}


def write(name: str, seen: pd.DataFrame, truth: pd.DataFrame, names: dict[str, str], first: int = 0) -> None:
    seen, truth = (table.assign(time=table["time"] + first) for table in (seen, truth))
    seen.rename(columns=names).to_csv(SAMPLES / f"{name}.csv", index=False, float_format="%.5g")
    truth = truth[["time", "target", "source", "effect"]].replace(names)
    truth.to_csv(SAMPLES / f"{name}.truth.csv", index=False, float_format="%.4g")


def main() -> None:
    rng = np.random.default_rng(0)
    seen = systems.observe(systems.tritrophic(), np.arange(19, 49.5, 0.5), rng, noise=0.03)
    write("three_species", *seen, {"G": "algae", "B": "flagellate", "R": "rotifer"})
    seen = systems.observe(systems.food_chain(), np.linspace(0, 600, 101), rng, noise=0.1)
    write("food_chain", *seen, {"driver": "water"})
    write("river_fish", *systems.observe(systems.river(), np.arange(24.0), rng, noise=0.06), FISH, 2000)


if __name__ == "__main__":
    main()
