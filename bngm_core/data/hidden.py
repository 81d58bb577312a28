"""What moves a community besides its growth functions: the season, slow conditions and latent states."""

from dataclasses import dataclass

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.program import Program

# No species grows past this many times its highest observed density, though noise may carry it there.
HEADROOM = 10.0


@dataclass(frozen=True, eq=False)
class Hidden:
    """The whole system, for running forward.

    The program's inputs are the targets, the latent states, the drivers, the time, and each target's `conditions`. Its
    outputs are the rates of the targets and the latent states. Its parameters are those of the growth functions, then
    `weights`, then `levels`.
    """

    program: Program
    weights: Array  # (draw, parameter)
    levels: Array  # (run, draw, target) the conditions at the end of each run, which are taken to last
    shocks: Array  # (draw, latent state) the sd that builds up in one unit of time
    ends: Array  # (run, draw, state) at the last sample. For targets, the departure from the fitted trajectory
    # The fitted trajectory, at times of its own.
    time: Array  # (node,)
    run: Array  # (node,)
    states: Array  # (node, latent state)
    conditions: Array  # (node, target) over the step into the node, less the run's level
    # Growth once each latent state has caught up with its species. See `Growth.has_latent_states`.
    lasting: Program
    partners: Array  # (1 + draw, 2 * target) its further parameters, those of the best fit first

    def parameters(self, growth: Array, run: int) -> Array:
        """(draw, parameter), from the draws of the growth functions."""
        return np.hstack([growth, self.weights, self.levels[run]])

    def states_at(self, run: int, time: float) -> Array:
        own = self.run == run
        return np.array([np.interp(time, self.time[own], column) for column in self.states[own].T])

    def known(self, run: int, time: Array) -> Array:
        """(time, input): the program's last inputs."""
        own = self.run == run
        steps = np.vstack([self.conditions[own], np.zeros(self.conditions.shape[1])])
        return np.column_stack([time, steps[np.searchsorted(self.time[own], time, "right")]])
