"""An unrecorded enemy, resource or life stage for each species: a hidden state that follows it, and acts back on it."""

import numpy as np

from bngm_core.methods.refined.causes.cause import Cause, subject
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.parts import Feature, Group, Parameter, Part, Slot, Sparsity, target

FEEDBACK = Sparsity("partner", (0.3, 0.0, 0.1, 0.3, 0.25, 0.05, 0.0), 0.5)


def part(grid: Grid) -> Part:
    groups, parameters, states = [], [], {}
    for i, change in enumerate(grid.samples.change):
        # The state is the partner's part in the species' growth. A cycle's frequency is about `change`.
        partner = Feature("hidden", "partners", i)
        states[partner] = (0.4 * change) ** 2
        feedback = Parameter(Slot("weight", partner, target(i)), change**2, start=-0.2 * change**2)
        groups.append(Group(FEEDBACK, i, [feedback]))
        parameters += [
            Parameter(Slot("weight", target(i), partner), 0.0, 1.0),
            Parameter(Slot("fading", partner, partner), 0.8, np.log(0.3 * change), kin_sd=0.6),
            Parameter(Slot("process", partner), 0.9, np.log(0.15 * change**1.5), kin_sd=0.6),
        ]
    return Part("partners", groups, parameters, states)


CAUSE = Cause(
    "partners",
    part,
    lambda names: (
        f"{subject(names, 'rises and falls on its own', 'each rise and fall on their own')}, as if with an "
        "unrecorded enemy, resource or life stage."
    ),
    "an unobserved state coupled to each species",
)
