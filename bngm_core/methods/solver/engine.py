"""From a model to a Fit: the options, the search, the ensemble and the tables that all solver methods share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.data.drivers import drivers_and_slopes
from bngm_core.data.fit import Fit, FittedPath, Noise
from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.options import Options, option
from bngm_core.methods.solver.ensembles import ENSEMBLES, are_stuck, ensemble_kind, evidence_from_spread, inflation
from bngm_core.methods.solver.problem import Problem, SolverModel
from bngm_core.methods.solver.search import BestFit, best_fit, effective_parameters, misfit, squares_and_counts
from bngm_core.numerics.arrays import Array, band
from bngm_core.numerics.integrator import solve
from bngm_core.runtime.errors import InputError, Note
from bngm_core.runtime.work import Progress

STUCK = Note(
    "warning",
    "The ensemble could not move from the best fit, as happens when a network follows the noise. Its intervals mean "
    "nothing, so no link counts as supported. Use the state-space model, or shorter segments.",
    "stuck_ensemble",
)


@dataclass(frozen=True)
class SolverOptions(Options):
    segment_length: int = option(
        11, "Samples in a segment", "Each segment is solved from its own start. 0 fits one trajectory to each run.",
        within=(0, 200_000),
    )  # fmt: skip
    error_sd: float | None = option(
        None, "Error sd", "In sds of log density. Left empty, it is estimated for each species.", within=(1e-4, 100.0)
    )
    ensemble: str = option(
        "automatic", "Ensemble", "Automatic refits a model with a network, and takes Laplace draws for any other.",
        among=("automatic", *ENSEMBLES),
    )  # fmt: skip
    members: int | None = option(None, "Members", "Left empty, 30 refits or 200 draws.", within=(2, 5000))
    direct: bool = option(False, "Start directly", "Skip gradient matching and the shorter segments.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.segment_length in (1, 2):
            raise InputError(
                "A segment needs at least three samples. Give 3 or more, or 0 for whole runs.", "segment_length"
            )


def fit_by_solving(
    model: SolverModel,
    starts: list[Array],
    series: Series,
    interpolated: FittedPath,
    options: SolverOptions,
    seed: int,
    progress: Progress,
) -> Fit:
    found = best_fit(
        model, starts, series, interpolated, options.segment_length, options.error_sd, options.direct,
        progress.part(0, 0.65, "Fitting by simulation"),
    )  # fmt: skip
    kind = ensemble_kind(options.ensemble, model.is_network)
    count = options.members or (30 if kind == "refit" else 200)
    draws = ENSEMBLES[kind](found, count, seed, progress.part(0.65, 1, "Building the ensemble"))
    problem, best = found.problem, found.minimum.point
    growth = Growth(model.program, draws[:, : problem.count], best[: problem.count])
    path, noise = path_and_noise(problem, best, draws, problem.error_sd)
    tables = {"loss": _loss_table(found), "segments": _segment_table(problem, best), "score": _score_table(found)}
    evidence = evidence_from_spread(series, growth, path.mean)
    notes = _cautions(found, kind)
    if kind == "refit" and are_stuck(found, draws):
        evidence["supported"] = np.zeros_like(evidence["supported"])
        notes.append(STUCK)
    return Fit(series, growth, path, evidence, tables, tuple(notes), noise=noise)


def path_and_noise(problem: Problem, best: Array, draws: Array, error_sd: Array) -> tuple[FittedPath, Noise]:
    segments, series, size = problem.segments, problem.segments.series, problem.observed.shape[1]
    states = np.array(
        [segments.to_rows(problem.solve(each).states) for each in [best, *draws[:: len(draws) // 100 + 1]]]
    )
    states = np.minimum(states, problem.system.ceiling)
    drivers, driver_change = drivers_and_slopes(series)
    mean = series.from_log(states[0])
    _, lower, upper = band(series.from_log(states[1:]))
    points = np.hstack([mean, drivers])
    rates = Growth(problem.model.program, best[None, : problem.count]).rates(points)[0]
    change = np.where(series.present[:, :size], rates, 0.0) * series.per_log(mean)
    ends = (np.hstack([each, drivers]) for each in (np.minimum(lower, mean), np.maximum(upper, mean)))
    lasts = np.clip(np.nan_to_num(states[:, [rows.stop - 1 for rows in series.runs]], neginf=0.0), -1e3, None)
    apart = np.clip(lasts[1:] - lasts[0], -3 * problem.system.scale, 3 * problem.system.scale)
    none = np.zeros((len(draws), size))
    last = np.einsum("mri,mrj->rij", apart, apart) / len(apart)
    return FittedPath(points, next(ends), next(ends), np.hstack([change, driver_change])), Noise(
        none, none, none + error_sd, last
    )


def _cautions(found: BestFit, kind: str) -> list[Note]:
    texts = {}
    costs = found.minimum.costs
    if not found.minimum.converged and costs[max(len(costs) - 11, 0)] - costs[-1] > 1:
        texts["still_improving"] = "The fit was still improving when its steps ran out. Treat its parameters as rough."
    if (factor := inflation(found.problem, found.minimum.point)) > 1.4:
        texts["autocorrelated"] = (
            "Successive residuals are alike, so the model misses something or the system is noisy. Intervals "
            "were widened "
            f"{factor:.1f} times, and may still be too narrow: this method allows for no environmental noise."
        )
    if kind == "rejection":
        texts["rejection_sampling"] = (
            "Rejection sampling stays close to the best fit, so its intervals understate the uncertainty."
        )
    return [Note("warning", text, code) for code, text in texts.items()]


def _loss_table(found: BestFit) -> pd.DataFrame:
    """Half the weighted sum of squares, with the prior. It jumps where the segments or the weights change."""
    return pd.DataFrame(found.history, columns=["segment_length", "cost"]).rename_axis("step").reset_index()


def _segment_table(problem: Problem, best: Array) -> pd.DataFrame:
    """The best fit's solution in each segment, finely enough to draw."""
    segments, series, size = problem.segments, problem.segments.series, problem.observed.shape[1]
    between = int(np.clip(600 // len(segments.rows), 1, 5))
    places = [
        np.linspace(a, b - 1, (b - a - 1) * between + 1)
        for a, b in zip(segments.edges[:-1], segments.edges[1:], strict=True)
    ]
    piece = np.repeat(np.arange(len(places)), list(map(len, places)))
    place = np.concatenate(places)
    time, solver_time = (
        np.interp(place, np.arange(len(segments.rows)), each)
        for each in (series.time[segments.rows], segments.driven[1])
    )
    edges = np.searchsorted(piece, np.arange(len(places) + 1))
    states = solve(
        problem.system, segments.driven[0], best[None, : problem.count], problem.starts(best), solver_time, edges
    ).states
    keys = series.keys_at(series.clock.to_file(time), series.run[segments.firsts][piece], size)
    labels = keys | {"segment": np.repeat(piece + 1, size), "variable": series.targets * len(time)}
    return pd.DataFrame(labels | {"mean": series.from_log(states).ravel()})


def _score_table(found: BestFit) -> pd.DataFrame:
    """The loss is the sum of squared differences in log density. The criterion counts effective parameters."""
    squares, counts = squares_and_counts(found.problem, found.minimum.point)
    used = effective_parameters(found.problem, found.minimum).sum() + len(counts)
    total = counts.sum()
    likelihood = -misfit(found) - total * (1 + np.log(2 * np.pi)) / 2
    criterion = -2 * likelihood + 2 * used * total / max(total - used - 1, 1)
    return pd.DataFrame(
        [{"loss": squares.sum(), "log_likelihood": likelihood, "effective_parameters": used, "aicc": criterion}]
    )
