"""Forecast skill: refit on the past alone, forecast, and compare with what was then observed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.lstm import train_lstm
from bngm_core.analysis.checks.surrogates import without_samples
from bngm_core.analysis.counting import as_counted, dispersions
from bngm_core.analysis.scenario import Scenario
from bngm_core.analysis.simulation import MOST_SAMPLES, last_sample, simulate_draws
from bngm_core.data.drivers import driver_values
from bngm_core.data.fit import Fit, FittedPath
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import INTERVAL, Array, spread
from bngm_core.runtime.errors import InputError, listing, whole_number
from bngm_core.runtime.work import Progress

LEAST_PAST = 0.6
MOST_ORIGINS = 1000  # each is a refit
ALWAYS = ("model", "no_change", "mean")
RIVALS = {"lstm": train_lstm}


def _with_known_drivers(past: Fit, series: Series, keep: Array) -> Fit:
    """The fit to the past, on the whole series' rows: later targets are hidden, later drivers are not."""
    mean = past.path.mean[np.maximum(np.cumsum(keep) - 1, 0)]
    return replace(past, series=without_samples(series, ~keep), path=FittedPath(mean, mean, mean, mean))


def _band(fit: Fit, states: Array) -> Array:
    """(lower, upper; time; target) of what would be observed."""
    densities = fit.series.from_log(states)
    if dispersions(fit) is not None:
        densities = as_counted(fit.series, densities, np.random.default_rng([fit.seed, 25]))
    return np.quantile(densities, INTERVAL, axis=0)


def _as_recorded(series: Series, logs: Array) -> Array:
    """(time, target). A forecast of none, or of less than can be detected, is scored as the least value on record."""
    size = logs.shape[1]
    least = np.nanmin(np.where(series.present, series.logged, np.nan)[:, :size], axis=0)
    undetected = (np.abs(series.values - series.observed) > 0)[:, :size].any(axis=0)
    return np.where(undetected | np.isneginf(logs), np.maximum(logs, least), logs)


def skill(
    fit: Fit, refit: Callable[[Series, Progress], Fit], origins: int, horizon: int, progress: Progress,
    rivals: Sequence[str] = (),
) -> pd.DataFrame:  # fmt: skip
    """Root mean square errors by horizon, in sds of each target's log density, and the 90% band's coverage."""
    series, size = fit.series, len(fit.series.targets)
    rivals = list(dict.fromkeys([rivals] if isinstance(rivals, str) else rivals))
    if unknown := [name for name in rivals if name not in RIVALS]:
        raise InputError(f"There is no rival named {listing(unknown)}. Choose among {listing(RIVALS)}.", "rivals")
    if rivals and series.log_diluted.any():
        raise InputError(f"The rival {listing(rivals)} cannot honour dilutions. Leave it out.", "rivals")
    longest = max(map(len, series.samples))
    origins = whole_number(origins, "origins", 1, MOST_ORIGINS)
    horizon = whole_number(horizon, "horizon", 1, MOST_SAMPLES)
    if longest < 10:
        raise InputError(f"{longest} samples in a run are too few to hold any out. Forecast skill needs ten.")
    horizon = min(horizon, longest - int(LEAST_PAST * longest))
    cuts = np.unique(np.linspace(longest - horizon, int(LEAST_PAST * longest), origins).round()) / longest
    unit, rows = spread(series.logged[:, :size]), []
    for k, cut in enumerate(cuts):
        ends = [max(round(cut * len(each)), min(2, len(each))) for each in series.samples]
        keep = np.zeros(len(series.time), bool)
        for run, (each, end) in enumerate(zip(series.samples, ends, strict=True)):
            keep[series.runs[run].start : each[end - 1] + 1 if end else series.runs[run].stop] = True
        past = series.rows(keep)
        if (np.add.reduceat(np.isfinite(past.values), [each.start for each in past.runs]) == 0).any():
            continue  # some variable had not been observed yet
        part = progress.part(k / len(cuts), (k + 1) / len(cuts))
        share = 1 / (1 + len(rivals))
        fitted = refit(past, part.part(0, share))
        if fitted.method != fit.method:
            continue
        fitted = _with_known_drivers(fitted, series, keep)
        others = [RIVALS[name](past, fit.seed, part.part(share, 1, "Training the rival")) for name in rivals]
        for run, (each, end) in enumerate(zip(series.samples, ends, strict=True)):
            if len(ahead := each[end : end + horizon]):
                states = simulate_draws(fitted, run, series.time[ahead], Scenario(noise=True), None).states
                middle = _as_recorded(series, np.median(states, axis=0))
                lower, upper = _band(fitted, states)
                before = pd.DataFrame(
                    series.logged[series.runs[run].start : last_sample(fitted.series, run) + 1, :size]
                )
                guesses = [middle, before.ffill().to_numpy()[-1], before.mean().to_numpy()]
                guesses += [one.run(run, series.time[ahead], [partial(driver_values, series, run)]) for one in others]
                actual = series.logged[ahead, :size]
                errors = np.array([((actual - guess) / unit) ** 2 for guess in guesses])
                seen = (series.values if dispersions(fitted) is None else series.seen)[ahead, :size]
                covered = (lower <= seen) & (seen <= upper)
                rows += [
                    (step + 1, *errors[:, step, i], covered[step, i], k) for step, i in np.argwhere(np.isfinite(actual))
                ]
    if not rows:
        raise InputError("The method could not be refitted on any shorter part of the series. Use a longer series.")
    grouped = pd.DataFrame(rows, columns=["horizon", *ALWAYS, *rivals, "covered", "origin"]).groupby("horizon")
    table = np.sqrt(grouped[[*ALWAYS, *rivals]].mean()).add_suffix("_error")
    return table.assign(
        covered=grouped["covered"].mean(), points=grouped.size(), origins=grouped["origin"].nunique()
    ).reset_index()
