"""An unrecorded enemy, resource or life stage for each species: a hidden state that follows it, and acts back on it."""

import numpy as np
from scipy import special

from bngm_core.methods.refined.causes.cause import Cause, subject
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.parts import Feature, Group, Parameter, Part, Slot, Sparsity, target
from bngm_core.methods.refined.samples import Samples

FEEDBACK = Sparsity("partner", (0.3, 0.0, 0.1, 0.3, 0.25, 0.05, 0.0), 0.5)
# The filter's cost grows with the cube of its states.
MOST_PARTNERS = 16


def _remembering(samples: Samples) -> list[int]:
    """The targets whose second and third lags say most beyond the first, among those for which they say anything."""
    runs, scores = samples.series.run[samples.rows], []
    now = 3 + np.flatnonzero(runs[3:] == runs[:-3])
    for column in samples.joined.T:
        lags = np.column_stack([np.ones(len(now)), *(column[now - k] for k in (1, 2, 3))])
        misses = [column[now] - lags[:, :k] @ np.linalg.lstsq(lags[:, :k], column[now])[0] for k in (2, 4)]
        scores.append(len(now) * np.log((misses[0] @ misses[0] + 1e-9) / (misses[1] @ misses[1] + 1e-9)))
    return sorted(int(i) for i in np.argsort(scores)[-MOST_PARTNERS:] if scores[i] > special.chdtri(2, 0.05))


def part(grid: Grid) -> Part | None:
    groups, parameters, states, size = [], [], {}, grid.samples.size
    for i in range(size) if size <= MOST_PARTNERS else _remembering(grid.samples):
        change = grid.samples.change[i]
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
    return Part("partners", groups, parameters, states) if states else None


CAUSE = Cause(
    "partners",
    part,
    lambda names: (
        f"{subject(names, 'rises and falls on its own', 'each rise and fall on their own')}, as if with an "
        "unrecorded enemy, resource or life stage."
    ),
    f"an unobserved state coupled to each species (to at most {MOST_PARTNERS}, those with the longest memory)",
    f"no more than {MOST_PARTNERS} species, or some whose growth depends on their earlier densities",
)
