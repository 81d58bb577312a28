"""The two steps of Bayesian neural gradient matching (Bonnaffé & Coulson 2023), put together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.data.cautions import coarse_for_gradients
from bngm_core.data.fit import Fit, FittedPath
from bngm_core.data.series import Series
from bngm_core.methods.bngm.interpolation import interpolate
from bngm_core.methods.bngm.process import ACTIVATIONS, Regression, as_growth
from bngm_core.methods.bngm.selection import PRIOR_SCALES, Curves, cross_validate, drop_inputs
from bngm_core.methods.bngm.trajectories import Trajectories, summarise
from bngm_core.methods.options import Options, option
from bngm_core.numerics.arrays import Array, band, r_squared
from bngm_core.runtime.errors import InputError, Note, listing, match, shown
from bngm_core.runtime.work import Progress

BATCH = 10


@dataclass(frozen=True)
class BngmOptions(Options):
    smoothness: float = option(
        0.0, "Smoothness", "0 is chosen by cross-validation; each step up halves the interpolation's iterations.",
        within=(-3.0, 3.0),
    )  # fmt: skip
    prior_sd: float | Mapping[str, float] | None = option(
        None, "Prior scale", "Larger lets growth be more non-linear. Left empty, it is cross-validated.",
        within=(1e-4, 100.0),
    )  # fmt: skip
    interpolation_samples: int = option(100, "Interpolations", "Networks for each variable.", within=(1, 2000))
    process_samples: int = option(30, "Process fits", "Networks for each species' growth.", within=(1, 2000))
    activation: str = option("exponential", "Activation", "The shape of the non-linear units.", among=ACTIVATIONS)
    hold_out: bool = option(False, "Hold out the last third", "Fit growth to two thirds, and test it on the rest.")
    drop_inputs: bool = option(False, "Drop idle inputs", "Remove sources that do not improve the likelihood.")


def interpolate_series(series: Series, options: BngmOptions, seed: int, progress: Progress) -> Trajectories:
    networks = interpolate(series, options.interpolation_samples, options.smoothness, seed, progress.part(0, 0.9))
    return summarise(networks, progress.part(0.9, 1))


def interpolated_path(series: Series, seed: int, progress: Progress) -> FittedPath:
    """A quick interpolation, from which other methods start."""
    return interpolate_series(
        series, BngmOptions(interpolation_samples=25), seed, progress.part(0, 1, "Interpolating")
    ).path


def fit_bngm(series: Series, options: BngmOptions, seed: int, progress: Progress) -> Fit:
    allowed = options.allowed(series)
    prior_scales = _given_scales(series, options)
    trajectories = interpolate_series(series, options, seed, progress.part(0, 0.3, "Interpolating"))
    regressions = [_regression(series, trajectories, k, allowed[k], options) for k in range(len(series.targets))]
    open_targets = {k: each for k, each in enumerate(regressions) if k not in prior_scales}
    curves = cross_validate(open_targets, seed, progress.part(0.3, 0.75, "Cross-validating"))
    prior_scales |= {k: float(PRIOR_SCALES[each.best]) for k, each in curves.items()}
    notes = [*trajectories.notes, *_validation_notes(series, curves), *coarse_for_gradients(series)]

    if options.drop_inputs:
        regressions = progress.part(0.75, 0.85, "Dropping idle inputs").map(
            lambda k: drop_inputs(regressions[k], prior_scales[k], np.random.default_rng([seed, 3, k]), progress),
            range(len(regressions)),
        )
        for k, name in enumerate(series.targets):
            if dropped := [series.variables[j] for j in np.flatnonzero(allowed[k]) if j not in regressions[k].sources]:
                notes.append(
                    Note("changed", f"Dropped as idle from the growth of {shown(name)}: {listing(dropped, 30)}.")
                )

    def batch(task: tuple[int, int]) -> tuple[Array, Array]:
        regression = regressions[task[0]]
        count = min(BATCH, options.process_samples - task[1])
        rng = np.random.default_rng([seed, 4, *task])
        weights, residuals = regression.fit(np.full(count, prior_scales[task[0]]), regression.train, rng)
        return weights, residuals.sum(axis=0) / options.process_samples

    firsts = range(0, options.process_samples, BATCH)
    tasks = [(k, first) for k in range(len(regressions)) for first in firsts]
    batches = progress.part(0.85, 1, "Fitting growth").map(batch, tasks)
    grouped = [batches[k * len(firsts) : (k + 1) * len(firsts)] for k in range(len(regressions))]
    growth = as_growth(regressions, [np.concatenate([weights for weights, _ in group]) for group in grouped])
    residuals = [np.sum([each for _, each in group], axis=0) for group in grouped]
    tables = {
        "interpolation": trajectories.table,
        "process": _process_table(series, regressions, residuals, prior_scales),
    }
    if curves:
        tables["cross_validation"] = _validation_table(series, curves)
    if flat := [name for name, r2 in zip(series.targets, tables["process"]["train_r2"], strict=True) if r2 < 0.01]:
        text = f"The fitted growth of {listing(flat)} is flat, so its shares mean nothing. Try a wider prior."
        notes.append(Note("warning", text, "flat_growth"))
    return Fit(series, growth, trajectories.path, tables=tables, notes=tuple(notes))


def require_fittable(series: Series, options: BngmOptions) -> None:
    """Raise now any error that `fit_bngm` would raise for these data and options."""
    _given_scales(series, options)
    for target, allowed in enumerate(options.allowed(series)):
        _fitted_rows(series, target, allowed, options)


def _given_scales(series: Series, options: BngmOptions) -> dict[int, float]:
    given = options.prior_sd
    if isinstance(given, Mapping):
        return {series.targets.index(match(name, series.targets, "prior_sd", "species")): given[name] for name in given}
    return {} if given is None else dict.fromkeys(range(len(series.targets)), given)


def _fitted_rows(series: Series, target: int, allowed: Array, options: BngmOptions) -> tuple[Array, Array]:
    """The rows at which a target's growth is fitted, and which of those are not held out.

    They are where the target was observed and every source's interpolation rests on observations.
    """
    seen = np.isfinite(series.logged)
    keep = seen[:, target] & series.covered[:, allowed].all(axis=1)
    if keep.sum() < seen[:, target].sum() / 2:
        keep = seen[:, target]
    run = series.run[keep]
    train = np.ones(len(run), bool)
    if options.hold_out:
        sizes = np.bincount(run)
        train = np.arange(len(run)) - (np.cumsum(sizes) - sizes)[run] < 2 * sizes[run] // 3
    if train.sum() < 3:
        raise InputError(
            f"{shown(series.targets[target])} has too few samples to fit. Leave it out, or use more times."
        )
    return keep, train


def _regression(
    series: Series, trajectories: Trajectories, target: int, allowed: Array, options: BngmOptions
) -> Regression:
    keep, train = _fitted_rows(series, target, allowed, options)
    run = series.run[keep]
    sources = tuple(np.flatnonzero(allowed).tolist())
    return Regression(
        trajectories.path.mean[keep], trajectories.rates[keep, target], run, train, sources, options.activation
    )


def _validation_notes(series: Series, curves: dict[int, Curves]) -> list[Note]:
    poor = [series.targets[k] for k, each in curves.items() if np.median(each.validation[:, each.best]) > 0.98]
    text = (
        f"On blocks left out, BNGM predicts the growth of {listing(poor)} no better than its mean. Distrust those "
        "links."
    )
    return [Note("warning", text, "poor_validation")] if poor else []


def _validation_table(series: Series, curves: dict[int, Curves]) -> pd.DataFrame:
    parts = []
    for k, each in curves.items():
        columns = {
            "target": series.targets[k],
            "prior_sd": PRIOR_SCALES,
            "chosen": np.arange(len(PRIOR_SCALES)) == each.best,
        }
        for name, errors in (("train", each.train), ("validation", each.validation)):
            _, lower, upper = band(errors)
            columns |= {name: np.median(errors, axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _process_table(
    series: Series, regressions: list[Regression], residuals: list[Array], prior_scales: dict[int, float]
) -> pd.DataFrame:
    rows = []
    for k, (regression, errors) in enumerate(zip(regressions, residuals, strict=True)):
        rates = regression.standard[-1, : len(errors)].astype(float)
        scores = [r_squared(rates[part], (rates - errors)[part]) for part in (regression.train, ~regression.train)]
        rows.append((series.targets[k], prior_scales[k], *scores))
    table = pd.DataFrame(rows, columns=["target", "prior_sd", "train_r2", "test_r2"])
    return table.drop(columns="test_r2") if regressions[0].train.all() else table
