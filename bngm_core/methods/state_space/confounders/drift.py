"""A slow change, or a shift, in each species' own conditions: a random walk, written as its slowest cosines."""

import numpy as np

from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Feature, Parameter, Part, Slot, scales, target

DRIFT = 0.12  # the prior sd of the slowest cosine, as a share of the change over one step
# Faster change is left to the partners.
SAMPLES_PER_WAVE, MOST_WAVES = 8, 12


def part(grid: Grid) -> Part | None:
    series, span = grid.series, np.ptp(grid.time)
    count = min(int(span / grid.samples.step / SAMPLES_PER_WAVE), MOST_WAVES)
    if not count or any(shape == "time" for shape, _ in series.derived.values()):
        return None
    passed = (grid.forcing_time - grid.time.min()) / span
    inputs = {Feature("input", "drift", k): np.cos(np.pi * k * passed) for k in range(1, count + 1)}
    weights = [
        Parameter(Slot("weight", target(i), each), DRIFT * change / each.number, scales=scales("drift", i))
        for i, change in enumerate(grid.samples.rms_change)
        for each in inputs
    ]
    return Part("drift", weights, inputs=inputs)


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
