"""How well a fit follows the data: fitted densities and growth, r², and checks on the residuals."""

import numpy as np
import pandas as pd
import scipy  # its slow submodules load when they are first used

from bngm_core.analysis.counting import dispersions, quantile_residuals
from bngm_core.data.fit import Fit, FittedPath, by_variable, once_per_fit, path_growth
from bngm_core.data.growth import Growth
from bngm_core.data.hidden import Hidden
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, band, r_squared

LATE_DRAWS = 100


def as_read(series: Series) -> pd.DataFrame:
    """The series as a wide table. Counts and reads are still whole numbers."""
    keys = series.keys()
    times = pd.Series(keys.pop("time"))
    times = times.astype(str) if series.clock.origin else times
    table = pd.concat([times, pd.DataFrame(keys), pd.DataFrame(series.observed)], axis=1)
    titles = [series.clock.name, *keys]
    return table.set_axis(
        [*(f"{each} " if each in series.variables else each for each in titles), *series.variables], axis=1
    )


def trajectory(fit: Fit) -> pd.DataFrame:
    """The observed and the fitted value of each variable at each time."""
    series, path = fit.series, fit.path
    return by_variable(series, observed=series.seen, mean=path.mean, lower=path.lower, upper=path.upper)


def rate_band(fit: Fit, points: Array) -> Array:
    """(estimate, lower, upper; point; target)"""
    mean = fit.growth.central.rates(points).mean(axis=0)
    _, lower, upper = band(fit.for_intervals.rates(points))
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])


def _late_rate_band(fit: Fit, hidden: Hidden, run: int) -> Array:
    """From the whole system, whose latent states remember the sources. In the growth functions all act at once."""
    rows, size = fit.series.runs[run], len(fit.series.targets)
    time, values = fit.series.time[rows], fit.path.mean[rows]
    latent = [hidden.states_at(run, each) for each in time]
    points = np.hstack([values[:, :size], latent, values[:, size:], hidden.known(run, time)])
    system = Growth(hidden.program, hidden.parameters(fit.growth.draws, run)).thinned(LATE_DRAWS)
    return np.array(band(system.rates(points)[..., :size]))


def _rate_bands(fit: Fit) -> Array:
    if fit.hidden and "lags" in fit.tables:
        return np.hstack([_late_rate_band(fit, fit.hidden, run) for run in range(len(fit.series.runs))])
    parts = np.array_split(fit.path.mean, len(fit.path.mean) // 2000 + 1)
    bands = np.concatenate([rate_band(fit, points) for points in parts], axis=1)
    if "hidden" in fit.tables:  # the season and the confounders are part of the fitted growth
        bands += fit.tables["hidden"]["mean"].to_numpy().reshape(len(fit.path.mean), -1, bands.shape[2]).sum(axis=1)
    return bands


@once_per_fit
def growth_rates(fit: Fit) -> pd.DataFrame:
    mean, lower, upper = _rate_bands(fit)
    return by_variable(
        fit.series, "target", smoothed=path_growth(fit.series, fit.path), mean=mean, lower=lower, upper=upper
    )


def residuals(series: Series, path: FittedPath) -> Array:
    """(row, variable): observed minus fitted, on the log scale for species."""
    return series.logged - series.to_log(np.where(series.present, path.mean, np.nan))


def judged_residuals(fit: Fit) -> Array:
    """The same, but the default method's targets have its standardised one-step innovations.

    In its older fits, species that were fitted as counts or reads have quantile residuals, since a zero has no log.
    """
    errors = residuals(fit.series, fit.path)
    if "innovations" in fit.extras:
        errors[:, : len(fit.series.targets)] = fit.extras["innovations"]
    elif (sizes := dispersions(fit)) is not None:
        errors[:, : len(sizes)] = quantile_residuals(fit, sizes)
    return errors


def residual_table(fit: Fit) -> pd.DataFrame:
    return by_variable(fit.series, residual=judged_residuals(fit))


def _checks(errors: Array, run: Array) -> tuple[float, float]:
    """Lag-one autocorrelation, and the p value of the Shapiro-Wilk test of normality."""
    seen = np.isfinite(errors)
    errors, run = errors[seen] - errors[seen].mean(), run[seen]
    if len(errors) < 4 or errors.std() < 1e-12:
        return np.nan, np.nan
    lagged = (errors[1:] * errors[:-1])[np.diff(run) == 0].sum() / (errors**2).sum()
    return float(lagged), float(scipy.stats.shapiro(errors[:: len(errors) // 5000 + 1] / errors.std()).pvalue)


@once_per_fit
def changes_explained(fit: Fit) -> pd.Series:
    """For each target, the r² of its observed changes from one sample to the next, against the fitted growth.

    Growth along a smoothed series is no test of a model that did the smoothing. These changes are the data's own.
    """
    series, rates, scores = fit.series, _rate_bands(fit)[0], {}
    first, count = rates[:-1], len(series.species)
    left = np.zeros(first.shape)  # the log of the share that is left after each sample
    left[:, :count] = -np.diff(series.log_diluted)[:, None] + series.log_uncaught[:-1] * (fit.hidden is not None)
    left[np.diff(series.run) != 0] = 0
    if left.any():  # a step sets out from what the dilutions and catches left
        points, central = fit.path.mean[:-1].copy(), fit.growth.central
        points[:, :count] *= np.exp(left[:, :count])
        first = first + (central.rates(points) - central.rates(fit.path.mean[:-1])).mean(axis=0)
    for k, name in enumerate(series.targets):
        seen = np.flatnonzero(np.isfinite(series.logged[:, k]))
        steps = first[:, k] if fit.growth.step else (first[:, k] + rates[1:, k]) / 2
        logs = series.logged[:, k] - np.append(0, np.cumsum(left[:, k]))
        grown = np.append(0, np.cumsum(np.nan_to_num(steps) * np.diff(series.time)))
        within = np.diff(series.run[seen]) == 0
        scores[name] = r_squared(np.diff(logs[seen])[within], np.diff(grown[seen])[within])
    return pd.Series(scores, dtype=float)


@once_per_fit
def quality(fit: Fit) -> pd.DataFrame:
    series = fit.series
    smoothed = path_growth(fit.series, fit.path)
    fitted = _rate_bands(fit)[0]
    errors, judged = residuals(series, fit.path), judged_residuals(fit)
    rows = []
    for k, name in enumerate(series.targets):
        of_states = (
            r_squared(series.logged[:, k], series.logged[:, k] - errors[:, k]),
            *_checks(judged[:, k], series.run),
        )
        of_growth = r_squared(smoothed[:, k], fitted[:, k]), *_checks(smoothed[:, k] - fitted[:, k], series.run)
        rows.append((name, *of_states, *of_growth))
    measures = [f"{part}_{each}" for part in ("density", "growth") for each in ("r2", "autocorrelation", "normality_p")]
    return pd.DataFrame(rows, columns=["target", *measures])
