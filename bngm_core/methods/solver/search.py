"""Finding the best fit: from gradient matching, through short segments, to the length that was asked for."""

from dataclasses import dataclass, replace
from threading import Lock

import numpy as np
from scipy import linalg

from bngm_core.data.fit import FittedPath, path_growth
from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.solver.problem import Problem, Segments, SolverModel
from bngm_core.numerics.arrays import Array, spread
from bngm_core.numerics.least_squares import LocalQuadratic, Minimum, minimise
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress

FIRST_LENGTH = 6
# No model is exact: errors are never taken to be smaller than this share of a target's sd.
LEAST_ERROR = 0.002


@dataclass(frozen=True, eq=False)
class BestFit:
    problem: Problem
    minimum: Minimum
    history: list[tuple[int, float]]  # the segments' length, and the cost, after each step

    @property
    def states(self) -> Array:
        return self.problem.segments.to_rows(self.problem.solve(self.minimum.point).states)


def anchors(series: Series, path: FittedPath) -> Array:
    """(row, target): the interpolated states, from which the segments start."""
    return np.nan_to_num(series.to_log(path.mean)[:, : len(series.targets)], neginf=0.0)


def match_gradients(model: SolverModel, start: Array, series: Series, path: FittedPath, progress: Progress) -> Array:
    """The parameters whose rates best match an interpolation's, to a third of their sd."""
    rows = np.arange(0, len(series.time), len(series.time) // 1000 + 1)
    wanted = path_growth(series, path)[rows]
    weights = np.isfinite(wanted + series.logged[rows, : wanted.shape[1]]) * 3 / spread(wanted)
    precision = model.prior_sd**-2.0

    def errors_and_cost(parameters: Array, rates: Array) -> tuple[Array, float]:
        errors = (np.where(weights > 0, rates - wanted, 0.0) * weights).ravel()
        return errors, float(errors @ errors + precision @ (parameters - model.prior_mean) ** 2) / 2

    def cost(parameters: Array) -> float:
        return errors_and_cost(parameters, Growth(model.program, parameters[None]).rates(path.mean[rows])[0])[1]

    def local(parameters: Array) -> LocalQuadratic:
        (rates,), (slopes,) = Growth(model.program, parameters[None]).by_parameter(path.mean[rows])
        errors, total = errors_and_cost(parameters, rates)
        slopes = np.where(weights[:, :, None] > 0, slopes * weights[:, :, None], 0.0).reshape(len(errors), -1)
        return LocalQuadratic(
            total, errors @ slopes + precision * (parameters - model.prior_mean), slopes.T @ slopes + np.diag(precision)
        )

    return minimise(cost, local, start, model.bounds, 40, 1e-4, progress.check).point


def covariance(hessian: Array) -> Array:
    """The inverse, with directions that nothing constrains given a very large variance rather than an error."""
    scale = np.sqrt(np.where(np.diag(hessian) > 0, np.diag(hessian), 1.0))
    root = linalg.cho_factor(hessian / np.outer(scale, scale) + 1e-11 * np.eye(len(scale)))
    return linalg.cho_solve(root, np.eye(len(scale))) / np.outer(scale, scale)


def effective_parameters(problem: Problem, minimum: Minimum) -> Array:
    """How far each unknown is set by the data, from 0 to 1: one minus its posterior over its prior variance."""
    return np.clip(1 - np.diag(covariance(minimum.local.hessian)) * problem.prior[1], 0, 1)


def squares_and_counts(problem: Problem, unknowns: Array) -> tuple[Array, Array]:
    """Each target's sum of squared errors, and its number of observations."""
    found = problem.residuals(unknowns)
    assert found is not None
    return (found.values**2).sum(axis=0) * problem.error_sd**2, np.isfinite(problem.observed).sum(axis=0)


def _reweighed(problem: Problem, minimum: Minimum, fixed_error: bool) -> Problem:
    """The error sds and the prior scale that the evidence favours (MacKay 1992).

    With γ the effective number of parameters, the prior variance is about Σθ²/γ, and the error variance RSS/(n - γ).
    """
    model, used = problem.model, effective_parameters(problem, minimum)
    if len(model.learned):
        scale = np.sqrt(((minimum.point[model.learned] ** 2).sum() + 0.1) / (used[model.learned].sum() + 1))
        prior_sd = model.prior_sd.copy()
        prior_sd[model.learned] = min(scale, 10.0)
        model = replace(model, prior_sd=prior_sd)
    squares, counts = squares_and_counts(problem, minimum.point)
    freedom = counts * max(1 - used.sum() / counts.sum(), 0.1)
    # Half pooled, or a wrong model would give up on one species to fit the others.
    own, unit = squares / freedom, problem.system.scale**2
    error_sd = np.maximum(np.sqrt((own + unit * np.mean(own / unit)) / 2), LEAST_ERROR * spread(problem.observed))
    return replace(problem, model=model, error_sd=problem.error_sd if fixed_error else error_sd)


def lengths_up_to(series: Series, length: int) -> list[int]:
    """Segment lengths that grow by half each time, so that each fit starts near its minimum."""
    longest = max(int(series.sampled[rows].sum()) for rows in series.runs)
    lengths = [FIRST_LENGTH]
    while lengths[-1] * 1.5 < min(length or longest, longest):
        lengths.append(int(lengths[-1] * 1.5))
    return [
        each for each in lengths if each < (length or longest) and len(series.time) / each * len(series.targets) < 1500
    ] + [length]


def descend(
    problem: Problem, parameters: Array, lengths: list[int], fixed_error: bool, progress: Progress
) -> BestFit | None:
    """Fit with each segment length in turn. Returns None if the model cannot be solved from these parameters."""
    states, history, series = problem.anchors, [], problem.segments.series
    earlier = [parameters]
    for stage, length in enumerate([*lengths, lengths[-1], lengths[-1]]):
        problem = replace(problem, segments=Segments(series, length))
        # A longer solve may explode where the short ones held. Earlier or weaker parameters may calm it.
        calmer = [*reversed(earlier), *(np.clip(parameters * 0.7**k, *problem.model.bounds) for k in range(1, 12))]
        parameters = next(
            (each for each in calmer if np.isfinite(problem.cost(problem.unknowns(each, states)))), parameters
        )
        minimum = problem.minimise(
            problem.unknowns(parameters, states), 25 if stage < len(lengths) - 1 else 60, progress.check
        )
        if not np.isfinite(minimum.local.cost):
            return None
        history += [(length, cost) for cost in minimum.costs]
        found = BestFit(problem, minimum, history)
        parameters, states = minimum.point[: problem.count], found.states
        earlier.append(parameters)
        loss = squares_and_counts(problem, minimum.point)[0].sum()
        progress.part(0, 1, f"Fitting by simulation, loss {loss:.3g}").at((stage + 1) / (len(lengths) + 2))
        problem = _reweighed(problem, minimum, fixed_error)
    return found


def misfit(found: BestFit) -> float:
    """Minus the log likelihood with each target's error sd at its best, up to a constant."""
    squares, counts = squares_and_counts(found.problem, found.minimum.point)
    least = (LEAST_ERROR * spread(found.problem.observed)) ** 2
    return float(counts @ np.log(np.maximum(squares / counts, least))) / 2


def best_fit(
    model: SolverModel, starts: list[Array], series: Series, path: FittedPath, length: int, error_sd: float | None,
    direct: bool, progress: Progress,
) -> BestFit:  # fmt: skip
    """The best of the fits from each start. `direct` skips gradient matching and the shorter segments."""
    observed = series.logged[:, : len(series.targets)]
    problem = Problem(
        model, Segments(series, length), observed, (error_sd or 0.2) * spread(observed), anchors(series, path)
    )

    # A start that the user chose deserves a try of its own.
    tasks = [] if direct else [(start, True) for start in starts]
    if direct or not model.is_network:
        tasks.append((starts[0], False))
    lengths, shares, lock = [length] if direct else lengths_up_to(series, length), np.zeros(len(tasks)), Lock()

    def attempt(number: int) -> BestFit | None:
        def report(share: float, label: str) -> None:
            with lock:  # the bar shows the mean of all attempts, and must not step back
                shares[number] = share
                progress.part(0, 1, label).at(float(shares.mean()))

        start, matched = tasks[number]
        with np.errstate(all="ignore"):
            parameters = match_gradients(model, start, series, path, progress) if matched else start
            return descend(problem, parameters, lengths, error_sd is not None, Progress(report, progress.stop))

    fits = [each for each in progress.silent().map(attempt, range(len(tasks))) if each]
    if not fits:
        raise InputError(
            "The model explodes, turns stiff or is undefined from every start that was tried. Use shorter segments, or "
            "other starting values."
        )
    return min(fits, key=lambda each: round(misfit(each) + effective_parameters(each.problem, each.minimum).sum(), 2))
