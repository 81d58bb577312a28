"""With and without: a target's density in the presence of a source, over that in its absence."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from bngm_core.analysis.counting import as_shares, is_relative
from bngm_core.analysis.cultures.design import Comparison, comparisons, late_densities, observed_means, second_half
from bngm_core.analysis.cultures.growing import final_rows, fitted_start, grow, with_draws
from bngm_core.analysis.scenario import Scenario
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.numerics.arrays import INTERVAL, Array

DRAWS = 80
RUNS_GROWN = 3  # for one pair, shared among its comparisons, of which each has at least one
POINTS_DRAWN = 60
COLUMNS = ["target", "source", "ratio", "lower", "upper", "observed_ratio", "runs_with", "runs_without", "matched"]


@once_per_fit
def compared(fit: Fit) -> dict[tuple[int, int], list[Comparison]]:
    return comparisons(fit.series)


def _regrown(fit: Fit, run: int, removed: int | None, time: Array) -> Array:
    """(draw, time, target): a run grown again from its fitted start, perhaps without one species.

    The draws are those behind the intervals of the effects. Shrunk ones would call a doubtful link surely nil.
    """
    series = fit.series
    start = fitted_start(fit, final_rows(fit.series, run)[0])
    if removed is not None:
        start[removed] = 0.0
    unshrunk = with_draws(fit, fit.for_intervals.draws)
    rng = np.random.default_rng([fit.seed, 30])
    states = grow(unshrunk, run, start, time, np.arange(DRAWS) % len(fit.growth), Scenario(), rng).states
    return series.from_log(as_shares(series, states) if is_relative(series) else states)


@once_per_fit
def _late_means(fit: Fit, run: int, removed: int | None) -> Array:
    """(draw, target): the mean of the regrown run at the samples of its second half."""
    rows = final_rows(fit.series, run)
    densities = _regrown(fit, run, removed, fit.series.time[rows])
    return densities[:, np.isin(rows, second_half(fit.series, run))].mean(axis=1)


def _grown_runs(runs: list[int], most: int) -> list[int]:
    return runs[:: -(-len(runs) // max(most, 1))]


def _row(fit: Fit, late: Array, i: int, j: int, own: list[Comparison]) -> tuple[object, ...]:
    names = fit.series.species[i], fit.series.species[j]
    if not own:
        return *names, np.nan, np.nan, np.nan, np.nan, 0, 0, False
    both, alone = np.zeros((2, DRAWS))
    for each in own:
        runs = _grown_runs(each.runs_with, RUNS_GROWN // len(own))
        both += np.mean([_late_means(fit, run, None)[:, i] for run in runs], axis=0)
        alone += np.mean([_late_means(fit, run, j)[:, i] for run in runs], axis=0)
    logs = np.log(both + 1e-300) - np.log(alone + 1e-300)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        modelled = np.exp(np.quantile(logs, [0.5, *INTERVAL]))
        observed = np.divide(*observed_means(late, i, own))
    counts = sum(len(each.runs_with) for each in own), sum(len(each.runs_without) for each in own)
    return *names, *modelled, observed, *counts, own[0].others is not None


@once_per_fit
def contrast_table(fit: Fit) -> pd.DataFrame:
    """A row for each ordered pair of species. See `Result.contrasts`."""
    late, found = late_densities(fit.series), compared(fit)
    pairs = permutations(range(len(fit.series.species)), 2)
    return pd.DataFrame([_row(fit, late, i, j, found.get((i, j), [])) for i, j in pairs], columns=COLUMNS)


@once_per_fit
def observed_contrasts(fit: Fit) -> pd.DataFrame:
    """target, source, mean_with and mean_without, for the pairs that have runs on both sides. No model is involved."""
    series, late = fit.series, late_densities(fit.series)
    rows = [
        (series.species[i], series.species[j], *observed_means(late, i, own))
        for (i, j), own in compared(fit).items()
        if own[0].runs_without
    ]
    return pd.DataFrame(rows, columns=["target", "source", "mean_with", "mean_without"])


@dataclass(frozen=True)
class Contrast:
    """One comparison of a target with and without a source. Times are counted from the start of each run."""

    comparison: Comparison
    ratios: pd.Series  # as a row of `contrast_table`, for this comparison alone
    modelled: pd.DataFrame  # with_source, time, median, lower, upper
    observed: pd.DataFrame  # with_source, replicate, time, density


@once_per_fit
def contrast_of(fit: Fit, target: str, source: str, which: int) -> Contrast:
    """`which` is a place among the pair's comparisons."""
    series = fit.series
    i, j = series.species.index(target), series.species.index(source)
    comparison = compared(fit)[i, j][which]
    # Runs of one comparison may differ in length, and the curves end with the shortest.
    runs = _grown_runs(comparison.runs_with, RUNS_GROWN)
    times = [series.time[final_rows(series, run)] for run in runs]
    span = min(np.ptp(each) for each in times)
    falls = Scenario().diluting(series, runs[0])[:, 0] - times[0][0]
    falls = falls[(falls >= 0) & (falls < span)]
    elapsed = np.unique([*np.linspace(0, span, POINTS_DRAWN + 8 * len(falls)), *falls, *(falls + 1e-4 * series.step)])
    curves = []
    for removed in (None, j):
        grown = [_regrown(fit, run, removed, own[0] + elapsed)[..., i] for run, own in zip(runs, times, strict=True)]
        median, lower, upper = np.quantile(np.mean(grown, axis=0), [0.5, *INTERVAL], axis=0)
        time = elapsed + times[0][0] - series.time[series.runs[runs[0]].start]
        band = {"time": time, "median": median, "lower": lower, "upper": upper}
        curves.append(pd.DataFrame({"with_source": removed is None} | band))
    points = []
    for run in (*comparison.runs_with, *comparison.runs_without):
        rows = series.runs[run]
        name = series.replicates[run] if series.replicates else ""
        own = {"time": series.time[rows] - series.time[rows.start], "density": series.seen[rows, i]}
        points.append(pd.DataFrame({"with_source": run in comparison.runs_with, "replicate": name} | own))
    ratios = pd.Series(_row(fit, late_densities(series), i, j, [comparison]), COLUMNS)
    return Contrast(comparison, ratios, pd.concat(curves), pd.concat(points).dropna())
