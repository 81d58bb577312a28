"""A slow change, or a shift, in each species' own conditions: a random walk, written as its slowest cosines."""

import numpy as np

from bngm_core.methods.refined.causes.cause import Cause, subject
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.parts import Feature, Group, Parameter, Part, Slot, Sparsity, target

DRIFT = Sparsity("drift", (0.6, 0.02, 0.1, 0.16, 0.1, 0.02, 0.0), 0.3)
# Faster change is left to the partners.
SAMPLES_PER_WAVE, MOST_WAVES = 8, 12


def part(grid: Grid) -> Part | None:
    series, span = grid.series, np.ptp(grid.time)
    count = min(int(span / series.step / SAMPLES_PER_WAVE), MOST_WAVES)
    if not count or any(shape == "time" for shape, _ in series.derived.values()):
        return None
    passed = (grid.acting - grid.time.min()) / span
    inputs = {Feature("input", "drift", k): np.cos(np.pi * k * passed) for k in range(1, count + 1)}
    groups = [
        Group(DRIFT, i, [Parameter(Slot("weight", target(i), each), change / each.number) for each in inputs])
        for i, change in enumerate(grid.samples.change)
    ]
    return Part("drift", groups, inputs=inputs)


CAUSE = Cause(
    "drift",
    part,
    lambda names: (
        f"{subject(names, 'lives', 'live')} under conditions that changed over the record, which was allowed for."
    ),
    "a slow drift in each species' growth (a random walk)",
    "a record at least eight samples long, and time left off as an input",
)
