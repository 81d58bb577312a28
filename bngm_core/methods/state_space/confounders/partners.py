"""An unrecorded enemy, resource or life stage for each species: a latent state that follows it, and acts back on it."""

import numpy as np

from bngm_core.methods.state_space.basis import DEEP_LOG
from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import LARGE_WEB, Grid
from bngm_core.methods.state_space.parts import Feature, Parameter, Part, Slot, basis, scales, target

# Its prior sd, as a share of the change over one step. A fading mean varies less than its species, so this is wide.
FEEDBACK = 1.0
# No cycle much faster than this, in radians a step, can be seen.
FASTEST = 0.7


def part(grid: Grid) -> Part | None:
    if grid.samples.size > LARGE_WEB:
        return None
    parameters, states = [], {}
    for i, change in enumerate(grid.samples.rms_change):
        # The state is a fading mean of the species' past. A cycle's frequency is about `change`.
        partner, frequency = Feature("latent", "partners", i), change / np.hypot(1, change / FASTEST)
        states[partner] = 1.0
        # The rate's prior is narrow, since a fast partner could cancel the species' own log term.
        parameters += [
            Parameter(Slot("weight", target(i), partner), FEEDBACK * change, scales=scales("partners", i)),
            Parameter(Slot("rate", partner, basis(i, DEEP_LOG)), 0.5, np.log(frequency / 4)),
        ]
    return Part("partners", parameters, states)


CONFOUNDER = Confounder(
    "partners",
    part,
    lambda names: (
        f"{subject(names, 'may rise and fall on its own', 'may each rise and fall on their own')}, as with an "
        "unrecorded enemy, resource or life stage, which was allowed for."
    ),
    "a latent state coupled to each species",
    f"no more than {LARGE_WEB} species",
    unrecorded=True,
)
