"""Can it predict? Refit without whole sets of species, predict their runs, and compare with each species' usual run."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from bngm_core.analysis.cultures.design import SCARCE, Composition, compositions, mean_densities, memberships, names_of
from bngm_core.analysis.cultures.growing import final_rows
from bngm_core.analysis.cultures.prediction import predict
from bngm_core.analysis.scenario import continued_dilutions
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress

FOLDS = 5
MOST_SETS, MOST_RUNS, DRAWS = 40, 3, 100  # the sets that are predicted, the runs of each, and the draws for one run


def folds(series: Series) -> list[dict[Composition, list[int]]]:
    """The mixtures, dealt into folds. One stays in the fit if a species would otherwise be in no run."""
    members = memberships(series)
    mixtures = [(each, runs) for each, runs in compositions(members).items() if len(each) > 1]
    mixtures, dealt = mixtures[:: -(-len(mixtures) // MOST_SETS) or 1], []
    for k in range(FOLDS):
        fold: dict[Composition, list[int]] = {}
        for composition, runs in mixtures[k::FOLDS]:
            if np.delete(members, [*runs, *(run for each in fold.values() for run in each)], axis=0).any(axis=0).all():
                fold[composition] = runs
        dealt.append(fold)
    return [fold for fold in dealt if fold]


def _logs(series: Series, scarce: Array) -> Array:
    """(row, species): log10(density + scarce), and NaN where a species is absent."""
    return np.log10(np.where(series.present, series.values, np.nan)[:, : len(scarce)] + scarce)


def typical_trajectory(series: Series, scarce: Array, elapsed: Array) -> Array:
    """(time, species): the mean of `_logs` over the runs that hold a species, at these times since their starts."""
    logs = _logs(series, scarce)
    trajectories = np.full((len(series.runs), len(elapsed), len(scarce)), np.nan)
    for run, rows in enumerate(series.runs):
        time = series.time[rows] - series.time[rows.start]
        for k, column in enumerate(logs[rows].T):
            if (seen := np.isfinite(column)).any():
                trajectories[run, :, k] = np.interp(elapsed, time[seen], column[seen])
    return np.nanmean(trajectories, axis=0)


def _scored(fitted: Fit, series: Series, run: int) -> Iterator[tuple[float, float, bool]]:
    """For each later value of a run: the squared errors of the model and the typical trajectory, and its coverage."""
    count, scarce = len(series.species), SCARCE * mean_densities(series)
    if len(rows := final_rows(series, run)) < 2:
        return
    members = np.flatnonzero(series.present[rows[0], :count])
    first = pd.DataFrame(series.values[rows, : len(series.targets)], columns=series.targets).bfill().iloc[0].dropna()
    if not len(members) or not set(names_of(series, tuple(members))) <= set(first.index):
        return
    dilutions = continued_dilutions(series, run, series.time[rows[-1]])
    table = predict(fitted, dict(zip(map(str, first.index), first, strict=True)), series.labels[rows], dilutions, DRAWS)
    table = table[table["variable"].isin(series.species)]
    median, lower, upper = (
        np.log10(table[name].to_numpy().reshape(len(rows), -1) + scarce[members])
        for name in ("median", "lower", "upper")
    )
    actual = _logs(series, scarce)[rows][:, members]
    typical = typical_trajectory(fitted.series, scarce, series.time[rows] - series.time[series.runs[run].start])[
        :, members
    ]
    # A value below the detection limit lies anywhere from zero up to it.
    least = np.log10(np.minimum(series.seen, series.values)[rows][:, members].clip(0) + scarce[members])
    covered = (lower <= actual) & (least <= upper)
    used = np.isfinite(actual) & (rows > rows[0])[:, None]
    yield from zip((median - actual)[used] ** 2, (typical - actual)[used] ** 2, covered[used], strict=True)


def composition_skill(fit: Fit, refit: Callable[[Series, Progress], Fit], progress: Progress) -> pd.DataFrame:
    """The table of `Result.composition_skill`."""
    series, dealt = fit.series, folds(fit.series)
    if not dealt:
        raise InputError("No mixture can be held out: its species are in no other run. Add runs of other species.")

    def held_out(fold: dict[Composition, list[int]]) -> list[tuple[object, ...]]:
        kept = series.rows(~np.isin(series.run, np.concatenate(list(fold.values()))))
        try:
            fitted = refit(kept, progress.silent())
        except InputError:
            return []
        rows: list[tuple[object, ...]] = []
        for composition, runs in fold.items() if fitted.method == fit.method else ():
            progress.check()
            if scores := [each for run in runs[:MOST_RUNS] for each in _scored(fitted, series, run)]:
                model, typical, covered = np.mean(scores, axis=0)
                names = names_of(series, composition)
                rows.append((" + ".join(names), len(runs[:MOST_RUNS]), len(scores), model**0.5, typical**0.5, covered))
        return rows

    rows = [row for own in progress.map(held_out, dealt) for row in own]
    if not rows:
        raise InputError("The method could not be fitted without any of the mixtures. It needs more runs.")
    return pd.DataFrame(rows, columns=["members", "runs", "points", "log_error", "typical_log_error", "covered"])


def pooled_skill(table: pd.DataFrame) -> tuple[float, float, float]:
    """The model's error, the typical trajectory's error and the share covered, over all points of that table."""
    model, typical = np.sqrt(np.average(table[["log_error", "typical_log_error"]] ** 2, 0, table["points"]))
    return float(model), float(typical), float(np.average(table["covered"], weights=table["points"]))
