"""A yearly cycle of any shape in each species' growth, as harmonics of the year."""

import numpy as np

from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Feature, Parameter, Part, Slot, scales, target

# The prior sds of the first harmonic and of the second, as shares of the change over one step.
FIRST, LATER = 0.35, 0.15
MOST_HARMONICS = 6
# With less, a season cannot be told from drift.
LEAST_YEARS = 1.5


def part(grid: Grid) -> Part | None:
    series, year = grid.series, grid.series.clock.year
    given = any(shape != "time" for shape, _ in series.derived.values())
    if year is None or given or np.ptp(series.time) < LEAST_YEARS * year:
        return None
    harmonics = min(int(year / grid.samples.step / 2 + 0.1), MOST_HARMONICS)
    if not harmonics:
        return None
    waves = {
        Feature("input", "season", k): (2 * np.pi * (k // 2 + 1) / year, k % 2 * np.pi / 2)
        for k in range(2 * harmonics)
    }
    inputs = {each: np.sin(frequency * grid.forcing_time + phase) for each, (frequency, phase) in waves.items()}
    weights = []
    for i, change in enumerate(grid.samples.rms_change):
        for each in inputs:
            later = each.number // 2
            sd, kind = (LATER / later**0.5, "season's shape") if later else (FIRST, "season")
            weights.append(Parameter(Slot("weight", target(i), each), sd * change, scales=scales(kind, i)))
    return Part("season", weights, inputs=inputs, waves=waves)


CONFOUNDER = Confounder(
    "season",
    part,
    lambda names: f"{subject(names, 'has', 'share')} a yearly cycle, which was allowed for.",
    "a yearly cycle in each species' growth (up to six harmonics)",
    "time in calendar units, two samples a year or more for a year and a half, and the season left off as an input",
)
