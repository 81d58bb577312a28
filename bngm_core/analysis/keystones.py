"""Keystones: whose removal moves the other species most."""

import numpy as np
import pandas as pd

from bngm_core.analysis.effects import interactions
from bngm_core.analysis.scenario import Scenario
from bngm_core.analysis.simulation import simulate_draws
from bngm_core.analysis.surfaces import usual_point
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.numerics.arrays import Array, band
from bngm_core.runtime.errors import InputError

MOST_SPECIES = 40  # each costs a run of the whole ensemble
MOST_SAMPLES = 100  # the length of those runs
TIMES = 60


@once_per_fit
def keystones(fit: Fit) -> pd.DataFrame:
    """Every draw is run through the record from the mean densities, with and without each species.

    A species moves by 1 - smaller / larger of its two mean densities over the second half: 0.5 if it is halved or
    doubled, and 1 if it is lost. `mean` averages that over the other species. `first` is the share of draws in
    which this removal moves them most. Those that act on another, by a supported link, come first.
    """
    series, count = fit.series, len(fit.series.species)
    if not 2 <= count <= MOST_SPECIES:
        raise InputError(
            f"Keystones need 2 to {MOST_SPECIES} species, and this analysis has {count}. Select another set.", "species"
        )
    run = int(np.argmax([np.ptp(series.time[rows]) for rows in series.runs]))
    record = series.time[series.runs[run]]
    time = record[0] + np.linspace(0, min(np.ptp(record), MOST_SAMPLES * series.step), TIMES)
    start = dict(zip(series.targets, usual_point(fit, {}).tolist(), strict=False))

    def levels(removed: list[str]) -> Array:
        # As shares, the others would rise merely because a common species was gone.
        states = simulate_draws(fit, run, time, Scenario(remove=removed), start, closed=False).states
        return series.from_log(states[:, TIMES // 2 :])[..., :count].mean(axis=1)

    intact, moves = levels([]), []
    for k, name in enumerate(series.species):
        without = levels([name])
        change = np.abs(without - intact) / np.maximum(np.maximum(without, intact), 1e-300)
        moves.append(np.delete(change, k, axis=1).mean(axis=1))
    by_draw = np.array(moves).T
    mean, lower, upper = band(by_draw)
    # A tie, as between species with no links, has no winner.
    leads = by_draw > np.sort(by_draw, axis=1)[:, -2:-1] + 1e-4
    table = pd.DataFrame(
        {"species": series.species, "mean": mean, "lower": lower, "upper": upper, "first": leads.mean(axis=0)}
    )
    acting = interactions(fit).query("supported and source != target")["source"]
    table["supported"] = table["species"].isin(acting)
    return table.sort_values(["supported", "mean"], ascending=False, ignore_index=True)
