"""An unrecorded enemy, resource or life stage for each species: a latent state that follows it, and acts back on it."""

import numpy as np

from bngm_core.methods.state_space.basis import LOG
from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import Feature, Group, Parameter, Part, Slab, Slot, basis, target

FEEDBACK = Slab("partner", 0.25, 0.5)
# No cycle much faster than this, in radians a sample, can be seen.
FASTEST = 0.7
# The filter's cost grows with the cube of its states.
MOST_PARTNERS = 24


def part(grid: Grid) -> Part | None:
    if grid.samples.size > MOST_PARTNERS:
        return None
    groups, parameters, states = [], [], {}
    for i, change in enumerate(grid.samples.rms_change):
        # The state is the partner's part in the species' growth. A cycle's frequency is about `change`.
        partner, frequency = Feature("latent", "partners", i), change / np.hypot(1, change / FASTEST)
        states[partner] = (0.2 * change) ** 2
        feedback = Parameter(Slot("weight", partner, basis(i, LOG)), frequency**2, start=-0.1 * frequency**2)
        groups.append(Group(FEEDBACK, i, [feedback]))
        parameters += [
            Parameter(Slot("weight", target(i), partner), 0.0, 1.0),
            Parameter(Slot("decay", partner, partner), 0.5, np.log(0.35 * frequency), hierarchical_sd=0.6),
            Parameter(Slot("process", partner), 0.4, np.log(0.06 * change * frequency**0.5), hierarchical_sd=0.6),
        ]
    return Part("partners", groups, parameters, states)


CONFOUNDER = Confounder(
    "partners",
    part,
    lambda names: (
        f"{subject(names, 'may rise and fall on its own', 'may each rise and fall on their own')}, as with an "
        "unrecorded enemy, resource or life stage, which was allowed for."
    ),
    "a latent state coupled to each species",
    f"no more than {MOST_PARTNERS} species",
    unrecorded=True,
)
