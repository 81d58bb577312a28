"""Equilibria along a driver or a harvest, and the points at which the community tips.

An equilibrium is followed by natural-parameter continuation: Newton's method at each value starts from the root at
the value before. Where it is lost or changes its stability, bisection finds the place (Seydel 2010).
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bngm_core.analysis.equilibria import (
    Equilibrium,
    RootSearch,
    equilibria,
    find_equilibrium,
    is_determined,
    own_column,
    single_draws,
    usual_search,
)
from bngm_core.analysis.scenario import Scenario, measured_drivers
from bngm_core.analysis.simulation import outside_range
from bngm_core.analysis.surfaces import usual_point
from bngm_core.data.fit import Fit
from bngm_core.data.growth import Growth
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.numerics.program import Op, assemble
from bngm_core.runtime.errors import InputError, match, more_than, shown

MOST_VALUES, USUAL_VALUES = 200, 25
MOST_SPECIES = 20  # the search for equilibria is repeated at every value
DRAWS = 30
HALVINGS = 10  # a tipping point is placed to a thousandth of the gap between two values
BEYOND = 0.25  # by default a driver goes this share of its observed range beyond each end
FADED = 0.2  # a species that ends below this share of its starting density was lost gradually, and did not collapse

Change = Literal["cycles begin", "cycles end", "turns unstable", "turns stable", "species lost", "collapse"]
LOSSES = ("species lost", "collapse")
TIPPING_COLUMNS = ["value", "lower", "upper", "direction", "change", "species", "member_share", "outside_range"]


@dataclass(frozen=True)
class ControlParameter:
    """What is varied: a driver, or the harvest of a species by effort or by quota."""

    fit: Fit
    name: str
    quota: bool

    @classmethod
    def of(cls, fit: Fit, name: str, quota: bool) -> "ControlParameter":
        series = fit.series
        if len(series.species) > MOST_SPECIES:
            raise InputError(f"Equilibria are followed for at most {MOST_SPECIES} species. Select fewer.", "species")
        found = match(name, [*measured_drivers(series), *series.species], "driver", "driver or species")
        if quota and found not in series.species:
            raise InputError(f"A quota is taken from a species, and {shown(found)} is a driver. Leave quota off.")
        return cls(fit.long_run, found, quota)

    @property
    def harvested(self) -> bool:
        return self.name in self.fit.series.species

    @property
    def column(self) -> str:
        return f"{'quota' if self.quota else 'effort'} on {self.name}" if self.harvested else self.name

    @property
    def observed(self) -> Array:
        """The least and the greatest value in the data, which hold no harvest beyond any that was there all along."""
        values = self.fit.series.values[:, self.fit.series.variables.index(self.name)]
        return np.zeros(2) if self.harvested else np.array([np.nanmin(values), np.nanmax(values)])

    @property
    def usual(self) -> float:
        return 0.0 if self.harvested else float(usual_point(self.fit, {})[self.fit.series.variables.index(self.name)])

    def covers(self, value: float) -> bool:
        return bool(self.observed[0] <= value <= self.observed[1])

    def values(self, given: Any) -> Array:
        if given is None:
            return self._usual_values()
        try:
            values = np.unique(np.asarray([] if more_than(given, 100 * MOST_VALUES) else given, float))
        except (TypeError, ValueError):
            values = np.array([np.nan])
        if not 1 <= len(values) <= MOST_VALUES or not np.isfinite(values).all():
            raise InputError(f"The values of {shown(self.column)} cannot be used. Give 1 to {MOST_VALUES} numbers.")
        if self.harvested and values[0] < 0:
            raise InputError(f"The {self.column} goes below zero. Give zero or more.")
        return values

    def _usual_values(self) -> Array:
        series, (low, high) = self.fit.series, self.observed
        if not self.harvested:
            first = low - BEYOND * (high - low)
            return np.linspace(max(first, 0) if low >= 0 else first, high + BEYOND * (high - low), USUAL_VALUES)
        # No population outlasts an effort above its growth when rare.
        k = series.species.index(self.name)
        points = self.fit.path.mean[:: len(series.time) // 200 + 1].copy()
        points[:, k] = np.nanmin(series.values[series.present[:, k], k]) / 10
        fastest = max(np.nanmax(self.fit.growth.central.rates(points).mean(axis=0)[:, k]), 0.05 / series.step)
        most = fastest * usual_point(self.fit, {})[k] if self.quota else fastest
        return np.linspace(0, 1.2 * most, USUAL_VALUES)

    def drivers(self, value: float) -> dict[str, float]:
        return {} if self.harvested else {self.name: value}

    def search(self, value: float) -> RootSearch:
        """It reaches far, or an equilibrium that only leaves the observed densities would seem to collapse."""
        return RootSearch(self.fit, usual_point(self.fit, self.drivers(value))[len(self.fit.series.targets) :], 10)

    def growth(self, value: float) -> Growth:
        """The fit's growth, less the harvest."""
        growth, series = self.fit.growth, self.fit.series
        if not self.harvested:
            return growth
        program, k = growth.program, series.species.index(self.name)
        first = program.inputs + len(program.code)
        known = len(program.constants)
        # The loss is value / (slope * density + offset). A quota tapers off among the last few, as in a scenario.
        slope, offset = (1.0, Scenario().removal(series)[2, k]) if self.quota else (0.0, 1.0)
        added = [
            (Op.CONSTANT, known, 0, 0),
            (Op.SCALE, k, known + 1, 0),
            (Op.DIVIDE, first, first + 1, 0),
            (Op.SUBTRACT, program.outputs[k], first + 2, 0),
        ]
        outputs = np.where(np.arange(len(program.outputs)) == k, first + 3, program.outputs)
        code = np.vstack([program.code, added])
        constants = np.append(program.constants, [value, slope, offset])
        longer = assemble(code, constants, program.operands, outputs, program.inputs, program.parameters)
        return replace(growth, program=longer)


def bifurcation(control: ControlParameter, given: Any) -> pd.DataFrame:
    """Every equilibrium at each value. `outside_range` is of the densities, or of a driver's value."""
    fit, parts = control.fit, []
    for value in control.values(given).tolist():
        growth = control.growth(value)
        if growth.centre is not None:  # the draws then give only the intervals, for which a few will do
            growth = replace(growth, draws=growth.thinned(DRAWS).draws)
        found = equilibria(replace(fit, growth=growth), control.drivers(value))
        if not control.harvested and not control.covers(value):
            found[own_column(fit.series, "outside_range")] = True
        found.insert(0, control.column, value, allow_duplicates=True)
        parts.append(found.drop(columns=own_column(fit.series, "eigenvalues")))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


@dataclass(frozen=True)
class TippingPoint:
    value: float
    change: Change
    last: Equilibrium  # the equilibrium just before it
    species: str = ""

    def is_like(self, other: "TippingPoint") -> bool:
        """A collapse is the same event as the loss of any one species, only more abrupt."""
        if self.change in LOSSES and other.change in LOSSES:
            return "" in (self.species, other.species) or self.species == other.species
        return self.change == other.change


def tipping_points(control: ControlParameter, given: Any) -> pd.DataFrame:
    """Going down and going up from the usual value: where the equilibrium with all species changes or is lost.

    The probability and the interval are of the same draws, so an end is infinite if over one in twenty tip beyond it.
    """
    fit = control.fit
    values = control.values(given)
    continuation = _Continuation(control)
    origin = float(np.clip(control.usual, values[0], values[-1]))
    start = continuation.find_equilibrium(0, origin, usual_search(fit)[1])
    rows = []
    ways = {"down": (values[values < origin][::-1], -np.inf), "up": (values[values > origin], np.inf)}
    for direction, (route, never) in ways.items():
        if start is None or not (tips := continuation.tips(0, origin, start, route, HALVINGS)):
            continue
        starts = {
            draw: continuation.find_equilibrium(draw, origin, start.state) for draw in range(1, len(continuation.draws))
        }
        theirs = [
            (own, continuation.tips(k, origin, own, route, HALVINGS // 2) if own else []) for k, own in starts.items()
        ]
        for tip in tips:
            places = [_place(tip, start, own, others, never) for own, others in theirs]
            lower, upper = np.quantile(places, INTERVAL, method="nearest")
            share = np.isfinite(places).mean()
            outside = not control.covers(tip.value) or bool(outside_range(fit.series, tip.last.point).any())
            ends = min(lower, tip.value), max(upper, tip.value)
            rows.append((tip.value, *ends, direction, tip.change, tip.species, share, outside))
    table = pd.DataFrame(rows, columns=TIPPING_COLUMNS)
    table.insert(0, "along", control.column)
    return table.assign(supported=is_determined(fit))


def _place(
    tip: TippingPoint, start: Equilibrium, own: Equilibrium | None, tips: list[TippingPoint], never: float
) -> float:
    """Where one draw, which starts at `own` and meets `tips`, tips as the estimate does. Infinite beyond the values."""
    if like := [each.value for each in tips if tip.is_like(each)]:
        return min(like, key=lambda at: abs(at - tip.value))
    # A draw that starts without the equilibrium, or with the other stability, has passed this change already.
    passed = own is None or (own.stable != start.stable and tip.change not in LOSSES)
    return -never if passed else never


class _Continuation:
    """Follows an equilibrium along a gradient. Draw 0 is the estimate."""

    def __init__(self, control: ControlParameter) -> None:
        self.control, growth = control, control.fit.growth
        self.draws = [growth.central, *single_draws(growth, DRAWS)]
        self._conditions: dict[float, tuple[RootSearch, Growth]] = {}

    def find_equilibrium(self, draw: int, value: float, state: Array) -> Equilibrium | None:
        if value not in self._conditions:
            self._conditions[value] = self.control.search(value), self.control.growth(value)
        search, growth = self._conditions[value]
        return find_equilibrium(search, growth.of(self.draws[draw].draws), state)

    def tips(self, draw: int, origin: float, start: Equilibrium, route: Array, halvings: int) -> list[TippingPoint]:
        """The tipping points that one draw meets, from `start` at `origin` through the values of `route`."""
        found, before, last = [], origin, start
        for value in route.tolist():
            reached = self.find_equilibrium(draw, value, last.state)
            if reached is None or reached.stable != last.stable:
                tip = self._bisect(draw, start, (before, last), (value, reached), halvings)
                # The step may only have been too long for Newton's method.
                reached = reached or self.find_equilibrium(draw, value, tip.last.state)
                if reached is None or reached.stable != last.stable:
                    found.append(tip)
            if reached is None:
                break
            before, last = value, reached
        return found

    def _bisect(
        self,
        draw: int,
        start: Equilibrium,
        near: tuple[float, Equilibrium],
        far: tuple[float, Equilibrium | None],
        halvings: int,
    ) -> TippingPoint:
        """Bisect between the last value with the old state and the first without, and name the change."""
        for _ in range(halvings):
            middle = (near[0] + far[0]) / 2
            reached = self.find_equilibrium(draw, middle, near[1].state)
            if reached is not None and reached.stable == near[1].stable:
                near = middle, reached
            else:
                far = middle, reached
        value, last, beyond = (near[0] + far[0]) / 2, near[1], far[1]
        if beyond is not None and last.cycles and beyond.cycles:
            return TippingPoint(value, "cycles begin" if last.stable else "cycles end", last)
        species = self.control.fit.series.species
        left = last.point[: len(species)] / start.point[: len(species)]
        if beyond is None and len(species) and left.min() < FADED:
            return TippingPoint(value, "species lost", last, species[left.argmin()])
        if beyond is None:
            return TippingPoint(value, "collapse", last)
        return TippingPoint(value, "turns unstable" if last.stable else "turns stable", last)
