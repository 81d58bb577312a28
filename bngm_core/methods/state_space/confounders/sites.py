"""Replicates whose habitats differ, and whose years are good or bad together."""

import numpy as np

from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Feature, Parameter, Part, Slot, scales, target
from bngm_core.numerics.arrays import Array

RANDOM_EFFECT = 0.2  # its prior sd, as a share of the change over one step
# A longer record is cut into this many periods, so that the cost stays bounded.
MOST_PERIODS = 60


def _periods(grid: Grid) -> list[Array]:
    """(node,) for each stretch between samples that two runs or more live through."""
    step = max(grid.samples.step, np.ptp(grid.time) / MOST_PERIODS)
    middle = (grid.time + np.roll(grid.time, 1)) / 2
    period = np.where(grid.width > 0, np.floor((middle - grid.time.min()) / step + 1e-6), -1)
    during = [period == each for each in np.unique(period[period >= 0])]
    return [nodes.astype(float) for nodes in during if np.ptp(grid.run[nodes])]


def part(grid: Grid) -> Part | None:
    runs = len(grid.series.runs)
    if runs < 2:
        return None
    # In a laboratory, what differs between runs is the treatment.
    levels = {
        Feature("input", "sites", k): (grid.run == k) - np.mean(grid.run == k)
        for k in range(runs * (not grid.laboratory))
    }
    periods = {Feature("input", "sites", runs + k): each - each.mean() for k, each in enumerate(_periods(grid))}
    weights = [
        Parameter(Slot("weight", target(i), each), RANDOM_EFFECT * change, scales=scales(kind, i))
        for i, change in enumerate(grid.samples.rms_change)
        for kind, inputs in (("site", levels), ("period", periods))
        for each in inputs
    ]
    return Part("sites", weights, inputs=levels | periods, transient=frozenset(periods))


CONFOUNDER = Confounder(
    "sites",
    part,
    lambda names: (
        f"{subject(names, 'fares', 'fare')} differently from site to site, or better at all sites at some "
        "times, which was allowed for."
    ),
    "random effects of each time step that replicates share and, in the field, of each replicate",
    "two replicates or more",
    in_laboratory=True,
)
