"""The Lotka-Volterra method, put together."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.data.cautions import coarse_for_gradients
from bngm_core.data.fit import Fit
from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.glv import ensemble
from bngm_core.methods.glv.ensemble import GlvOptions, Members, runaway_notes
from bngm_core.methods.glv.estimators import Community, linear
from bngm_core.methods.glv.smoothing import smoothed, smoothing_table
from bngm_core.methods.glv.susceptibility import susceptibilities
from bngm_core.methods.signs import GROWTH
from bngm_core.methods.solver.engine import path_and_noise
from bngm_core.methods.solver.problem import Problem
from bngm_core.numerics.arrays import Array, r_squared
from bngm_core.runtime.errors import Note
from bngm_core.runtime.work import Progress

DRAWS = 200


def fit_glv(series: Series, options: GlvOptions, seed: int, progress: Progress) -> Fit:
    size = len(series.targets)
    community = Community(
        series, smoothed(series) if options.smooth else series.values[:, :size], options.sign_matrix(series)
    )
    share = 0.5 if series.drivers else 1.0
    penalties = ensemble.choose_penalties(community, options, progress.part(0, 0.3 * share, "Choosing the penalties"))

    def fitted(each: Community, part: Progress) -> Members:
        problem = each.problem(*penalties.iloc[0, :2])
        part.at(0)
        with np.errstate(all="ignore"):
            best = ensemble.best_fit(each, problem, options.estimator, part)
        return ensemble.perturbed_refits(problem, best, options, seed, part)

    members = fitted(community, progress.part(0.3 * share, share, "Refitting the ensemble"))
    tables = {"smoothing": smoothing_table(series, community.values), "penalties": penalties}
    if series.drivers:
        inside = Community(series.columns(series.targets), community.values, community.signs[:, [*range(size), -1]])
        alone = fitted(inside, progress.part(0.5, 0.8, "Refitting without the drivers"))
        tables["susceptibility"] = susceptibilities(
            community, alone, alone.kept(options.cutoff), progress.part(0.8, 1, "Fitting susceptibilities")
        )
    return _assemble(community, members, tables, options, seed)


def with_cutoff(fit: Fit, cutoff: float, confidence: float) -> Fit:
    """The same members under another cut-off or confidence level, without refitting. Susceptibilities keep theirs."""
    options = GlvOptions(**{**fit.options, "cutoff": cutoff, "confidence": confidence})
    values = fit.tables["smoothing"]["mean"].to_numpy().reshape(len(fit.series.time), -1)
    community = Community(fit.series, values, options.sign_matrix(fit.series))
    members = Members(**fit.extras)
    made = _assemble(community, members, dict(fit.tables), options, fit.seed)
    return replace(made, method=fit.method, options=options.values(), seed=fit.seed, seconds=fit.seconds)


def _assemble(
    community: Community, members: Members, tables: dict[str, pd.DataFrame], options: GlvOptions, seed: int
) -> Fit:
    series = community.series
    problem = community.problem(*tables["penalties"].iloc[0, :2])
    kept = members.kept(options.cutoff)
    count = problem.count
    degrees = ensemble.freedom(problem)
    kept &= np.isfinite(members.errors).all(axis=1)
    unknowns, errors = members.unknowns[kept], members.errors[kept]
    coefficients = unknowns[:, :count]
    scores = np.zeros(community.signs.shape)
    scores[community.places] = ensemble.confidence(coefficients, errors, degrees).mean(axis=0)

    # The members end near one another however little the data say, so an interval adds each one's own error.
    mean = coefficients.mean(axis=0)
    sd = np.sqrt(coefficients.var(axis=0) + (errors**2).mean(axis=0))
    lower, upper = (
        community.to_user(np.clip(mean + side * special.stdtrit(degrees, 0.95) * sd, *problem.model.bounds))
        for side in (-1, 1)
    )
    wide = np.clip(mean + sd * np.random.default_rng([seed, 14]).standard_normal((DRAWS, count)), *problem.model.bounds)
    evidence = {
        "lower": lower,
        "upper": upper,
        "supported": scores >= options.confidence,
        "confidence": scores,
        "imposed": ~np.isnan(community.signs),
    }

    size = len(series.targets)
    fitted = ensemble.simulated(problem, unknowns[0])
    with np.errstate(invalid="ignore"):
        scatter = np.sqrt(np.nanmean((series.logged[:, :size] - np.maximum(series.to_log(fitted), -700)) ** 2, axis=0))
    path, noise = path_and_noise(
        problem, unknowns[0], unknowns, np.minimum(scatter, 2 * np.nanstd(series.logged[:, :size], axis=0))
    )
    tables |= {
        "coefficients": _coefficient_table(community, coefficients, scores),
        "members": _member_table(problem, members, kept),
        "regressions": _score_table(community, problem, unknowns[0], options.estimator),
    }
    notes = coarse_for_gradients(series) if options.estimator == "linear" else []
    if members.smape[0] > options.cutoff or kept.sum() < min(10, len(kept) / 2):
        text = (
            f"Only {(members.smape[1:] <= options.cutoff).sum()} of {len(kept) - 1} members fit within the cut-off, "
            f"and the best fit has an sMAPE of {members.smape[0]:.2f}."
        )
        notes.append(Note("warning", f"{text} Lotka-Volterra dynamics may not describe these data.", "poor_fit"))
    if np.isfinite(problem.observed).sum() < 1.5 * members.unknowns.shape[1]:
        notes.append(
            Note(
                "warning",
                "There are almost as many unknowns as observations. Set more links to zero, or use fewer species.",
                "many_unknowns",
            )
        )
    notes += runaway_notes(problem, coefficients, seed)
    growth = Growth(problem.model.program, coefficients, mean)
    columns = {name: each[:, :-1] for name, each in evidence.items()}
    return Fit(series, growth, path, columns, tables, tuple(notes), wide, noise, extras=vars(members))


def _coefficient_table(community: Community, coefficients: Array, scores: Array) -> pd.DataFrame:
    series, values = community.series, community.to_user(coefficients)
    mean, columns = values.mean(axis=0), [*series.variables, GROWTH]
    variation = np.divide(values.std(axis=0), np.abs(mean), out=np.full(mean.shape, np.nan), where=mean != 0)
    named = {"mean": mean, "cv": variation, "confidence": scores, "imposed": ~np.isnan(community.signs)}
    names = {"target": np.repeat(series.targets, len(columns)), "source": columns * len(series.targets)}
    return pd.DataFrame(names | {name: each.ravel() for name, each in named.items()})


def adjusted_r_squared(observed: Array, fitted: Array, parameters: float) -> float:
    count = np.isfinite(observed).sum()
    return (
        1 - (1 - r_squared(observed, fitted)) * (count - 1) / (count - parameters - 1)
        if count > parameters + 1
        else np.nan
    )


def _member_table(problem: Problem, members: Members, kept: Array) -> pd.DataFrame:
    """Member 0 is the best fit."""
    scores = [
        adjusted_r_squared(problem.observed, ensemble.simulated(problem, each), problem.count)
        for each in members.unknowns
    ]
    return pd.DataFrame({"member": range(len(kept)), "smape": members.smape, "adjusted_r2": scores, "kept": kept})


def _score_table(community: Community, problem: Problem, best: Array, estimator: str) -> pd.DataFrame:
    """R² of the best fit and of linear regression, against the smoothed and the raw series, pooled and each."""
    rows, raw = [], ensemble.against_raw(problem).observed
    for name, unknowns in {"linear": linear(community, problem), estimator: best}.items():
        # A solution that explodes has no R².
        fitted = ensemble.simulated(problem, unknowns) * (1 if np.isfinite(problem.cost(unknowns)) else np.nan)
        for against, observed in (("smoothed", problem.observed), ("raw", raw)):
            adjusted = adjusted_r_squared(observed, fitted, problem.count)
            rows.append((name, against, "all, pooled", r_squared(observed, fitted), adjusted))
            rows += [
                (name, against, target, r_squared(observed[:, k], fitted[:, k]), np.nan)
                for k, target in enumerate(community.series.targets)
            ]
    return pd.DataFrame(rows, columns=["regression", "against", "target", "r2", "adjusted_r2"])
