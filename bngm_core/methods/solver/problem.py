"""A model's solutions against the observations, as a least-squares problem.

The series is cut into segments that share their end points, each solved from its own fitted start. The unknowns are
the model's parameters and then those starts. One segment for each run is plain shooting, and more are multiple
shooting (Boussange et al. 2022). The cost is

    Σ((fitted - observed)/error sd)²/2 + Σ((unknown - prior mean)/prior sd)²/2.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from bngm_core.data.drivers import driver_knots, driver_values, end_to_end, system_for
from bngm_core.data.events import dilutions_of
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, spread
from bngm_core.numerics.integrator import Forcing, Solution, System, solve
from bngm_core.numerics.least_squares import LocalQuadratic, Minimum, minimise
from bngm_core.numerics.program import Builder, Op, Program
from bngm_core.runtime.errors import InputError

MOST_UNKNOWNS = 4000
LONG_GAP = 20  # in sampling steps


@dataclass(frozen=True, eq=False)
class SolverModel:
    """A growth program with a normal prior and bounds on its parameters."""

    program: Program
    start: Array
    prior_mean: Array
    prior_sd: Array  # infinite for a flat prior
    bounds: tuple[Array, Array]
    learned: Array = field(default_factory=lambda: np.zeros(0, int))  # parameters whose common prior sd is fitted
    is_network: bool = False

    @classmethod
    def of_weights(cls, program: Program, prior_sd: float | None, is_network: bool = False) -> "SolverModel":
        """Unbounded weights about zero, with one prior scale that is learned unless it is given."""
        zeros = np.zeros(program.parameters)
        learned = np.arange(0 if prior_sd else program.parameters)
        return cls(
            program, zeros, zeros, zeros + (prior_sd or 0.7), (zeros - np.inf, zeros + np.inf), learned, is_network
        )


def standard_inputs(builder: Builder, series: Series, logs: bool = False) -> list[int]:
    """Registers of the variables, or of the species' logs, with mean 0 and sd 1 over the observations."""
    values, registers = series.logged if logs else series.values, []
    for k, (mean, sd) in enumerate(zip(np.nanmean(values, axis=0), spread(values), strict=True)):
        logged = logs and k < len(series.species)
        # The small shift keeps the log finite for a species that is absent.
        source = builder.apply(Op.LOG, builder.scale(k, 1.0, np.exp(np.nanmin(values[:, k])) / 100)) if logged else k
        registers.append(builder.standardise(source, mean, sd))
    return registers


@dataclass(frozen=True, eq=False)
class Segments:
    series: Series
    length: int  # in samples; 0 for whole runs

    @cached_property
    def pieces(self) -> list[Array]:
        """The rows of each segment."""
        pieces = []
        # A solution is not carried across a long gap, unless whole runs were asked for.
        gaps = np.diff(self.series.time) > LONG_GAP * self.series.step if self.length else False
        cuts = [0, *(np.flatnonzero(gaps | (np.diff(self.series.run) > 0)) + 1).tolist(), len(self.series.time)]
        for rows in map(slice, cuts[:-1], cuts[1:]):
            samples = rows.start + np.flatnonzero(self.series.sampled[rows])
            count = max(1, round((len(samples) - 1) / (self.length - 1))) if self.length else 1
            inner = [samples[k * (len(samples) - 1) // count] for k in range(1, count)]
            ends = [rows.start, *inner, rows.stop - 1]
            pieces += [np.arange(first, last + 1) for first, last in zip(ends[:-1], ends[1:], strict=True)]
        return pieces

    @cached_property
    def rows(self) -> Array:
        return np.concatenate(self.pieces)

    @cached_property
    def edges(self) -> Array:
        return np.cumsum([0, *map(len, self.pieces)])

    @cached_property
    def firsts(self) -> Array:
        return self.rows[self.edges[:-1]]

    @cached_property
    def shares(self) -> Array:
        """(point, 1): a sample that two segments share counts half in each."""
        return 1 / np.bincount(self.rows)[self.rows, None]

    @cached_property
    def driven(self) -> tuple[Forcing, Array]:
        """The drivers, and the points' times on their axis."""
        series = self.series
        trajectories = [
            (driver_knots(series, run), partial(driver_values, series, run)) for run in range(len(series.runs))
        ]
        forcing, shifts = end_to_end(
            trajectories, [dilutions_of(series.dilutions, run) for run in range(len(trajectories))]
        )
        return forcing, (series.time + shifts[series.run])[self.rows]

    def to_rows(self, values: Array) -> Array:
        """One value for each row of the series, from the later segment where two meet."""
        return values[np.searchsorted(self.rows, np.arange(len(self.series.time)), "right") - 1]


class Residuals(NamedTuple):
    values: Array  # (point, target), weighted
    slopes: Array  # (point, target, parameter + target)


@dataclass(frozen=True, eq=False)
class Problem:
    model: SolverModel
    segments: Segments
    observed: Array  # (row, target), NaN where missing
    error_sd: Array  # (target,)
    anchors: Array  # (row, target) rough states, which hold a start that no observation does
    on_log_scale: bool = True
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        if len(self.bounds[0]) > MOST_UNKNOWNS:
            raise InputError(
                f"The fit would have {len(self.bounds[0]):,} unknowns, over the limit of {MOST_UNKNOWNS:,}. Use longer "
                "segments, a shorter window or fewer variables."
            )

    @property
    def count(self) -> int:
        return self.model.program.parameters

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        free = np.full(self.anchors[self.segments.firsts].size, np.inf)
        return np.append(self.model.bounds[0], -free), np.append(self.model.bounds[1], free)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The means and precisions of all unknowns."""
        starts = self.anchors[self.segments.firsts]
        loose = np.broadcast_to(0.01 / self.system.scale**2 / (1 if self.on_log_scale else 1e4), starts.shape)
        return np.append(self.model.prior_mean, starts), np.append(self.model.prior_sd**-2.0, loose)

    @cached_property
    def system(self) -> System:
        segments = self.segments
        longest = max(np.ptp(segments.series.time[rows]) for rows in segments.pieces) / segments.series.step
        longest += len({each.time for each in segments.series.dilutions})
        return system_for(
            segments.series, self.model.program, self.tolerance, 40 * (longest + 5) + np.diff(segments.edges).max()
        )

    @cached_property
    def weights(self) -> Array:
        return np.isfinite(self.observed[self.segments.rows]) * np.sqrt(self.segments.shares) / self.error_sd

    def unknowns(self, parameters: Array, states: Array) -> Array:
        """From states at the rows of the series."""
        return np.append(parameters, np.nan_to_num(states[self.segments.firsts], neginf=0.0))

    def starts(self, unknowns: Array) -> Array:
        starts = unknowns[self.count :].reshape(-1, self.observed.shape[1])
        return np.where(self.segments.series.present[self.segments.firsts, : starts.shape[1]], starts, -np.inf)

    def solve(self, unknowns: Array, sensitivities: bool = False) -> Solution:
        segments, starts = self.segments, self.starts(unknowns)
        (forcing, times), draws = segments.driven, unknowns[None, : self.count]
        return solve(self.system, forcing, draws, starts, times, segments.edges, None, sensitivities)

    def residuals(self, unknowns: Array, sensitivities: bool = False) -> Residuals | None:
        """None if a solve failed."""
        solution = self.solve(unknowns, sensitivities)
        if (solution.reached < np.diff(self.segments.edges)).any():
            return None
        fitted, factor = solution.states, self.weights
        if not self.on_log_scale:
            fitted = self.segments.series.from_log(fitted)
            factor = factor * self.segments.series.per_log(fitted)
        values = np.where(self.weights > 0, fitted - self.observed[self.segments.rows], 0.0) * self.weights
        return Residuals(values, solution.sensitivities * factor[:, :, None])

    def _cost(self, unknowns: Array, values: Array) -> float:
        return float((values**2).sum() + self.prior[1] @ (unknowns - self.prior[0]) ** 2) / 2

    def cost(self, unknowns: Array) -> float:
        found = self.residuals(unknowns)
        return np.inf if found is None else self._cost(unknowns, found.values)

    def local(self, unknowns: Array) -> LocalQuadratic:
        gradient = self.prior[1] * (unknowns - self.prior[0])
        hessian = np.diag(self.prior[1])
        found = self.residuals(unknowns, True)
        count = self.count
        size = self.observed.shape[1]
        if found is None or not np.abs(found.slopes).max() < 1e100:
            return LocalQuadratic(np.inf, gradient, hessian)
        slopes = found.slopes.reshape(-1, count + size)
        values = found.values.ravel()
        edges = self.segments.edges * size
        gradient[:count] += values @ slopes[:, :count]
        hessian[:count, :count] += slopes[:, :count].T @ slopes[:, :count]
        for k in range(len(edges) - 1):
            rows = slice(edges[k], edges[k + 1])
            own = slice(count + k * size, count + (k + 1) * size)
            block = slopes[rows, count:].T @ slopes[rows]
            gradient[own] += values[rows] @ slopes[rows, count:]
            hessian[own, own] += block[:, count:]
            hessian[own, :count], hessian[:count, own] = block[:, :count], block[:, :count].T
        return LocalQuadratic(self._cost(unknowns, found.values), gradient, hessian)

    def minimise(self, start: Array, steps: int, check: Callable[[], None], tolerance: float = 1e-5) -> Minimum:
        return minimise(self.cost, self.local, start, self.bounds, steps, tolerance, check)
