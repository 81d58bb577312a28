"""Sources that act late. Each has a chain of latent states, of which the l-th is the source l steps ago.

In a map that is exact. In a flow the delay has an Erlang distribution with that mean, which is the linear chain trick
(MacDonald 1978). At rest every state equals its source, so equilibria feel the sum of the effects over all delays.
"""

from collections.abc import Mapping

import numpy as np

from bngm_core.data.series import Series
from bngm_core.methods.state_space.basis import LOG, Basis, evaluate
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.growth_terms import STRAIGHT, link_scales
from bngm_core.methods.state_space.parts import Delay, Feature, Parameter, Part, Scale, Slot, basis, target
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import match

USUAL_LAGS, MOST_LAGS = 2, 12
DELAY_SD = 1.5  # of the log of each delay's scale. It is wide, since a source mostly acts at one delay, or at none


def longest_lags(series: Series, lags: int | Mapping[str, int], without: str | None = None) -> Array:
    """(variable,). A function of time has none, nor has a driver that is constant in each run, nor `without`."""
    size, named = len(series.targets), lags if isinstance(lags, Mapping) else {}
    longest = np.where(np.arange(len(series.variables)) < size, 0, USUAL_LAGS if isinstance(lags, Mapping) else lags)
    for name, lag in named.items():
        longest[series.variables.index(match(name, series.variables, "lags", "variable"))] = lag
    for j, name in enumerate(series.drivers, size):
        levels = (np.unique(series.values[rows, j]) for rows in series.runs)
        if name in series.derived or name == without or all(np.isfinite(each).sum() < 2 for each in levels):
            longest[j] = 0
    return longest


def delay_part(grid: Grid, functions: Basis, signs: Array, longest: Array) -> Part | None:
    """Before a run starts, a source is taken to have been near its first value."""
    samples, parameters, states, starts, delays = grid.samples, [], {}, {}, {}
    values = evaluate(functions, samples.typical_states)[0][..., LOG]
    squares = np.diff(values, axis=0)[np.diff(grid.run[grid.sampled]) == 0] ** 2
    for j in np.flatnonzero(longest * (signs != 0).any(axis=0)).tolist():
        earlier = basis(j, LOG)
        for lag in range(1, longest[j] + 1):
            state = Feature("latent", f"source {j}, lag {lag}", -1)
            states[state], starts[state] = float(squares[:, j].mean()) + 1e-6, values[grid.last_sample, j]
            parameters.append(Parameter(Slot("rate", state, earlier), 0.0))
            for i in np.flatnonzero(signs[:, j] != 0).tolist():
                own: tuple[Scale, ...] = (*link_scales(samples, signs, i, j), Scale(("delay", i, j, lag), DELAY_SD))
                sd = STRAIGHT * samples.rms_change[i] / 3
                parameters.append(Parameter(Slot("weight", target(i), state), sd, scales=own))
            delays[state], earlier = Delay(j, lag), state
    return Part("delays", parameters, states, starts=starts, delays=delays) if states else None
