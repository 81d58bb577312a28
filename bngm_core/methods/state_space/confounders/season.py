"""A yearly cycle of any shape in each species' growth, as harmonics of the year."""

import numpy as np

from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Feature, Group, Parameter, Part, Slab, Slot, target

WAVE = Slab("season", 0.8, 0.4)
HIGHER_HARMONICS = Slab("season's shape", 0.7, 0.2)
MOST_HARMONICS = 6
# With less, a season cannot be told from drift.
LEAST_YEARS = 1.5


def part(grid: Grid) -> Part | None:
    series, year = grid.series, grid.series.clock.year
    given = any(shape != "time" for shape, _ in series.derived.values())
    if year is None or given or np.ptp(series.time) < LEAST_YEARS * year:
        return None
    harmonics = min(int(year / series.step / 2 + 0.1), MOST_HARMONICS)
    if not harmonics:
        return None
    waves = {
        Feature("input", "season", k): (2 * np.pi * (k // 2 + 1) / year, k % 2 * np.pi / 2)
        for k in range(2 * harmonics)
    }
    inputs = {each: np.sin(frequency * grid.forcing_time + phase) for each, (frequency, phase) in waves.items()}
    groups = []
    for i, change in enumerate(grid.samples.rms_change):
        weights = [
            Parameter(Slot("weight", target(i), each), change / max(each.number // 2, 1) ** 0.5) for each in inputs
        ]
        groups += [Group(kind, i, own) for kind, own in ((WAVE, weights[:2]), (HIGHER_HARMONICS, weights[2:])) if own]
    return Part("season", groups, inputs=inputs, waves=waves)


CONFOUNDER = Confounder(
    "season",
    part,
    lambda names: f"{subject(names, 'has', 'share')} a yearly cycle, which was allowed for.",
    "a yearly cycle in each species' growth (up to six harmonics)",
    "time in calendar units, two samples a year or more for a year and a half, and the season left off as an input",
)
