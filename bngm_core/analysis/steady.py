"""The equilibrium with all species present, followed from one member or one condition to the next."""

from dataclasses import dataclass

import numpy as np

from bngm_core.analysis.equilibria import Search, _character
from bngm_core.analysis.simulation import outside_range
from bngm_core.analysis.surfaces import usual_point
from bngm_core.data.fit import Fit
from bngm_core.data.growth import Growth
from bngm_core.numerics.arrays import Array

NEWTON_STEPS, STARTS = 40, 12


@dataclass(frozen=True)
class Steady:
    state: Array  # (target,) on the log scale for species
    point: Array  # (variable,) in the user's units, with the drivers
    stable: bool
    cycles: bool  # whether the slowest disturbance circles around it


def settle(search: Search, growth: Growth, starts: Array) -> Steady | None:
    """The equilibrium that Newton's method reaches from a state, or from the first of several that leads to one."""
    with np.errstate(all="ignore"):
        states, found = search.roots(growth, np.atleast_2d(starts), NEWTON_STEPS)
    if not len(states := states[found]):
        return None
    point = search.points(states)[0]
    stable, *_, period = _character(search.series, growth, point)
    return Steady(states[0], point, stable, bool(np.isfinite(period)))


def usual_search(fit: Fit) -> tuple[Search, Array]:
    """A search with the drivers at their means, and its starts: the mean densities, then some fitted ones."""
    point, size = usual_point(fit, {}), len(fit.series.targets)
    fitted = fit.path.mean[fit.series.present.all(axis=1), :size]
    starts = np.vstack([point[:size], fitted[:: len(fitted) // STARTS + 1]])
    return Search(fit, point[size:]), fit.series.to_log(starts)


def observed_equilibrium(fit: Fit) -> Steady | None:
    """The estimate's equilibrium with all species, if it has one within the observed densities."""
    search, starts = usual_search(fit)
    steady = settle(search, fit.growth.central, starts)
    return None if steady is None or outside_range(fit.series, steady.point).any() else steady


def single_members(growth: Growth, most: int) -> list[Growth]:
    return [growth.of(member[None]) for member in growth.thinned(most).members]
