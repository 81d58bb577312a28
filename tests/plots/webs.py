"""Made-up results of any size, with the tables that the figures read."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit, FittedPath
from bngm_core.data.series import Clock, Series

GENERA = ["Daphnia", "Bosmina", "Perca", "Chaoborus", "Asterionella", "Esox", "Keratella", "Cyclops"]
EPITHETS = ["pulex", "longirostris", "fluviatilis", "sp.", "formosa"]


@dataclass(eq=False)
class MadeUp:
    series: Series
    table: pd.DataFrame
    method: str = "refined"
    notes: tuple = ()

    @property
    def fit(self):
        """A fit with no growth functions: its table of interactions is given, as if computed already."""
        mean = self.series.values
        fit = Fit(
            self.series, None, FittedPath(mean, 0.8 * mean, 1.3 * mean, 0 * mean), method=self.method, notes=self.notes
        )
        fit.cache[interactions.__wrapped__,] = self.table
        return fit


def made_up(species, effects, drivers=(), clock=None, labels=None, **fields):
    """`effects` maps (source, target) to a supported effect. Every other link is small and unsupported."""
    labels = np.arange(30.0) if labels is None else labels
    values = np.exp(np.random.default_rng(0).normal(3, 1, (len(labels), len(species) + len(drivers))))
    fields = {"observed": values.copy(), "values": values, "run": np.zeros(len(labels), int)} | fields
    series = Series(clock or Clock("Year", "year"), labels, species=tuple(species), drivers=tuple(drivers), **fields)
    pairs = [(source, target) for target in species for source in series.variables]
    table = pd.DataFrame(pairs, columns=["source", "target"])
    value = np.array([effects.get(pair, 0.01) for pair in pairs])
    return MadeUp(
        series,
        table.assign(
            standardised_effect=value, standardised_lower=value - 0.05, standardised_upper=value + 0.05,
            contribution_share=abs(value), supported=[pair in effects for pair in pairs],
            evidence=["supported" if pair in effects else "open" for pair in pairs], direction=np.sign(value), rival="",
            effect_without_rival=np.nan,
        ),
    )  # fmt: skip


def graded():
    """One link with each verdict. The estimates of the ambiguous link and of one experiment have the other sign."""
    result = made_up(["Alga", "Flea", "Fish", "Snail"], {("Alga", "Flea"): 0.8, ("Flea", "Fish"): 0.4})
    table = result.table.set_index(["source", "target"])
    columns = ["evidence", "supported", "direction", "rival", "effect_without_rival"]
    table.loc[("Flea", "Alga"), columns] = ["ambiguous", False, -1, "weather", -0.6]
    table.loc[("Snail", "Alga"), columns] = ["experiment", True, -1, "", np.nan]
    table.loc[("Flea", "Fish"), "evidence"] = "experiment"
    table.loc[("Fish", "Alga"), "evidence"] = "small"
    result.table = table.reset_index().assign(lower=-1.0, mean_effect=0.1)
    return result


def food_web(count, seed=0):
    """Three or four levels, with omnivory, competition, self-limitation and a driver."""
    random = np.random.default_rng(seed)
    names = [f"{GENERA[k % 8]} {EPITHETS[k % 5]}" + f" {k // 40 + 1}" * (k >= 40) for k in range(count)]
    levels = np.split(np.array(names), np.ceil(np.array([0.33, 0.66, 0.9][: 2 + (count > 12)]) * count).astype(int))
    effects = {}
    for k, consumers in enumerate(levels[1:], 1):
        for consumer in consumers.tolist():
            foods = [random.choice(levels[k - 1]), *random.choice(np.concatenate(levels[:k]), random.integers(2))]
            for food in map(str, foods):
                effects[food, consumer], effects[consumer, food] = random.uniform(0.1, 1), -random.uniform(0.1, 1)
    for name in levels[0].tolist():
        effects[name, name] = -random.uniform(0.1, 0.6)
        effects[str(random.choice(levels[0])), name] = -random.uniform(0.1, 0.5)
    for name in random.choice(names, 1 + count // 8).tolist():
        effects["Temperature", name] = random.uniform(0.1, 0.6)
    return made_up(names, effects, ["Temperature"])
