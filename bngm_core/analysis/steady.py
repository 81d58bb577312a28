"""The equilibrium with all species present, followed from one member or one condition to the next."""

from dataclasses import dataclass

import numpy as np

from bngm_core.analysis.equilibria import Search, _character
from bngm_core.analysis.simulation import outside_range
from bngm_core.analysis.surfaces import usual_point
from bngm_core.model.fit import Fit
from bngm_core.model.growth import Growth
from bngm_core.numerics.arrays import Array

NEWTON_STEPS = 40


@dataclass(frozen=True)
class Steady:
    state: Array  # (target,) on the log scale for species
    point: Array  # (variable,) in the user's units, with the drivers
    stable: bool
    cycles: bool  # whether the slowest disturbance circles around it


def settle(search: Search, growth: Growth, start: Array) -> Steady | None:
    """The equilibrium that Newton's method reaches from the state `start`, if it reaches one."""
    with np.errstate(all="ignore"):
        states, found = search.roots(growth, start[None], NEWTON_STEPS)
    if not found[0]:
        return None
    point = search.points(states)[0]
    stable, *_, period = _character(search.series, growth, point)
    return Steady(states[0], point, stable, bool(np.isfinite(period)))


def usual_state(fit: Fit) -> tuple[Search, Array]:
    """A search with the drivers at their means, and the mean densities as its start."""
    point, size = usual_point(fit, {}), len(fit.series.targets)
    return Search(fit, point[size:]), fit.series.to_log(point[:size])


def observed_equilibrium(fit: Fit) -> Steady | None:
    """The estimate's equilibrium with all species, if it has one within the observed densities."""
    search, start = usual_state(fit)
    steady = settle(search, fit.growth.central, start)
    return None if steady is None or outside_range(fit.series, steady.point).any() else steady


def single_members(growth: Growth, most: int) -> list[Growth]:
    return [growth.of(member[None]) for member in growth.thinned(most).members]
