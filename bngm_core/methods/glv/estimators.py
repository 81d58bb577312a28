"""The three regressions of Liao et al. (2020), for the growth d(log xᵢ)/dt = rᵢ + Σⱼ aᵢⱼ·xⱼ.

Each variable is measured in its own usual size, and time in samples.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import scipy  # its slow submodules load when they are first used

from bngm_core.data.drivers import drivers_and_slopes
from bngm_core.data.series import Series
from bngm_core.methods.solver.problem import Problem, Segments, SolverModel
from bngm_core.methods.solver.search import lengths_up_to
from bngm_core.numerics.arrays import Array, rounded, spread
from bngm_core.numerics.least_squares import LocalQuadratic, minimise
from bngm_core.numerics.program import Builder
from bngm_core.runtime.work import Progress

PENALTIES = (1e-6, 1e-3, 3e-2, 1.0)


@dataclass(frozen=True, eq=False)
class Community:
    """The data to fit, and the coefficients that the signs leave to be estimated."""

    series: Series
    values: Array  # (row, target), smoothed or not
    signs: Array  # (target, variable + 1)

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """The target and the column of each coefficient."""
        return np.nonzero(self.signs != 0)  # type: ignore[return-value]

    @cached_property
    def sizes(self) -> Array:
        """(variable,)"""
        series = self.series
        values = np.where(self.series.present, self.series.values, np.nan)
        return np.where(np.arange(values.shape[1]) < len(series.species), np.nanmean(values, axis=0), spread(values))

    @cached_property
    def rate_sizes(self) -> Array:
        """(target,): a rate of one in these units."""
        return (
            np.where(np.arange(len(self.signs)) < len(self.series.species), 1.0, self.sizes[: len(self.signs)])
            / self.series.step
        )

    def to_user(self, coefficients: Array) -> Array:
        """(..., target, variable + 1) in the user's units, from (..., coefficient)."""
        matrix = np.zeros((*coefficients.shape[:-1], *self.signs.shape))
        matrix[..., *self.places] = coefficients
        return matrix * self.rate_sizes[:, None] / np.append(self.sizes, 1)

    @cached_property
    def splines(self) -> tuple[Array, Array]:
        """The states on the log scale, and their slopes in these units, from cubic splines through the values."""
        series, logs = self.series, self.series.to_log(self.values)
        states = np.nan_to_num(series.bridged(logs), neginf=-np.inf)
        slopes = np.full(logs.shape, np.nan)
        for rows, k in product(series.runs, range(logs.shape[1])):
            time, seen = series.time[rows], np.isfinite(logs[rows, k])
            if seen.sum() > 1:
                grown = logs[rows, k] + series.log_diluted[rows] * (k < len(series.species))
                spline = scipy.interpolate.CubicSpline(time[seen], grown[seen])
                slopes[rows, k][seen] = spline(time[seen], 1) / self.rate_sizes[k]
        return np.where(series.present[:, : logs.shape[1]], states, -np.inf), rounded(slopes)

    @cached_property
    def regressions(self) -> list[tuple[Array, Array, Array, Array]]:
        """For each target: its coefficients' places and signs, the design matrix and the spline's gradients."""
        states, slopes = self.splines
        design = np.column_stack(
            [self.series.from_log(states), drivers_and_slopes(self.series)[0], np.ones(len(states))]
        )
        design, parts = rounded(design / np.append(self.sizes, 1)), []
        for i, signs in enumerate(self.signs):
            seen = np.isfinite(slopes[:, i])
            parts.append(
                (np.flatnonzero(self.places[0] == i), signs[signs != 0], design[seen][:, signs != 0], slopes[seen, i])
            )
        return parts

    def problem(self, growth_penalty: float, effect_penalty: float) -> Problem:
        series = self.series
        size = len(self.signs)
        builder = Builder(len(self.sizes))
        inputs = [*(builder.scale(k, 1 / each) for k, each in enumerate(self.sizes)), builder.one]
        outputs = [
            builder.scale(builder.dot([inputs[k] for k in np.flatnonzero(row != 0)]), scale)
            for row, scale in zip(self.signs, self.rate_sizes, strict=True)
        ]
        (target, column), signs = self.places, self.signs[self.places]
        penalty = np.select([column == len(self.sizes), column == target], [growth_penalty, 0.0], effect_penalty)
        bounds = np.where(signs == 1, 0.0, -np.inf), np.where(signs == -1, 0.0, np.inf)
        model = SolverModel(builder.finish(outputs), 0 * penalty, 0 * penalty, (penalty + 1e-9) ** -0.5, bounds)
        observed = np.where(series.present[:, :size], self.values, np.nan)
        starts = np.nan_to_num(self.splines[0], neginf=0.0)
        return Problem(model, Segments(series, 0), observed, self.sizes[:size], starts, on_log_scale=False)


def constrained_solution(design: Array, values: Array, signs: Array) -> Array:
    """Least squares with each coefficient of its sign. A free one is the difference of two positive ones."""
    if not design.size:
        return np.zeros(len(signs))
    free = np.isnan(signs)
    if free.all():
        return np.linalg.lstsq(design, values)[0]
    flips = np.where(free, 1.0, signs)
    solved = scipy.optimize.nnls(np.hstack([design * flips, -design[:, free]]), values, maxiter=50 * len(signs))[0]
    solved[: len(signs)][free] -= solved[len(signs) :]
    return solved[: len(signs)] * flips


def linear(community: Community, problem: Problem) -> Array:
    """Regress the spline's gradients on the densities. Returns all unknowns; each run starts at its first value."""
    coefficients = np.concatenate(
        [constrained_solution(design, slopes, signs) for _, signs, design, slopes in community.regressions]
    )
    return problem.unknowns(coefficients, problem.anchors)


def solvable(problem: Problem, unknowns: Array) -> Array:
    """The same, with its rates slowed until the solution no longer explodes."""
    unknowns = unknowns.copy()
    while not np.isfinite(problem.cost(unknowns)) and np.abs(unknowns[: problem.count]).max(initial=0) > 1e-12:
        unknowns[: problem.count] *= 0.7
    return unknowns


def piecewise(problem: Problem, start: Array, progress: Progress) -> Array:
    """A start for the whole trajectory, from ever longer segments."""
    coefficients, states, series = start[: problem.count], problem.anchors, problem.segments.series
    lengths = lengths_up_to(series, 0)[:-1]
    if states.size <= 1000:  # the shortest segments have an unknown for nearly every other value
        lengths.insert(0, 3)
    for length in lengths:
        short = replace(problem, segments=Segments(series, length))
        point = short.minimise(solvable(short, short.unknowns(coefficients, states)), 15, progress.check, 1e-3).point
        coefficients = point[: problem.count]
        states = short.segments.to_rows(short.solve(point).states)
    return problem.unknowns(coefficients, states)


def non_linear(problem: Problem, start: Array, progress: Progress, steps: int = 100, tolerance: float = 1e-5) -> Array:
    return problem.minimise(solvable(problem, start), steps, progress.check, tolerance).point


def latent_gradient(community: Community, problem: Problem, start: Array, progress: Progress) -> Array:
    """Search over the gradients, from those that `start` implies; the coefficients follow by constrained regression.

    Only the part of the gradients in the span of the design matters, so the search is over its coordinates.
    """
    start, count = solvable(problem, start), problem.count
    factors = [
        (own, signs, np.linalg.qr(np.vstack([design, 1e-4 * np.eye(len(own))])).R)
        for own, signs, design, _ in community.regressions
    ]

    def unknowns(latent: Array) -> Array:
        return np.concatenate(
            [*(constrained_solution(root, latent[own], signs) for own, signs, root in factors), latent[count:]]
        )

    def local(latent: Array) -> LocalQuadratic:
        point = unknowns(latent)
        inner, chain = problem.local(point), np.eye(len(latent))
        for own, signs, root in factors:
            # A coefficient held at zero by its sign stays there, unless the fit would gain by its release.
            moving = (point[own] != 0) | ~(signs * inner.gradient[own] >= 0)
            chain[np.ix_(own, own)] = 0.0
            chain[np.ix_(own[moving], own)] = np.linalg.pinv(root[:, moving])
        return LocalQuadratic(inner.cost, inner.gradient @ chain, chain.T @ inner.hessian @ chain)

    latent = np.concatenate([*(root @ start[own] for own, _, root in factors), start[count:]])
    free = np.full(len(latent), np.inf)
    return unknowns(
        minimise(
            lambda each: problem.cost(unknowns(each)), local, latent, (-free, free), 100, 1e-5, progress.check
        ).point
    )
