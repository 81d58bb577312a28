"""A slow change, or a shift, in each species' own conditions: a random walk, written as its slowest cosines."""

import numpy as np

from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Feature, Group, Parameter, Part, Slab, Slot, target

DRIFT = Slab("drift", 0.35, 0.25)
# Faster change is left to the partners.
SAMPLES_PER_WAVE, MOST_WAVES = 8, 12


def part(grid: Grid) -> Part | None:
    series, span = grid.series, np.ptp(grid.time)
    count = min(int(span / series.step / SAMPLES_PER_WAVE), MOST_WAVES)
    if not count or any(shape == "time" for shape, _ in series.derived.values()):
        return None
    passed = (grid.forcing_time - grid.time.min()) / span
    inputs = {Feature("input", "drift", k): np.cos(np.pi * k * passed) for k in range(1, count + 1)}
    groups = [
        Group(DRIFT, i, [Parameter(Slot("weight", target(i), each), change / each.number) for each in inputs])
        for i, change in enumerate(grid.samples.rms_change)
    ]
    return Part("drift", groups, inputs=inputs)


CONFOUNDER = Confounder(
    "drift",
    part,
    lambda names: (
        f"{subject(names, 'may live', 'may live')} under conditions that slowly changed, which was allowed for."
    ),
    "a slow drift in each species' growth (a random walk)",
    "a record that spans at least eight of its usual gaps, and time left off as an input",
    unrecorded=True,
)
