"""Conditional Granger tests (Granger 1969): does a source's past improve a linear forecast of a target?

The target is regressed on the past of all variables, with and without the source's. With residual sums of squares
RSS₁ and RSS₀, q coefficients left out and d degrees of freedom, F = ((RSS₀ - RSS₁)/q) / (RSS₁/d).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bngm_core.analysis.checks.regular import Run, lagged, shared_rhythms
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, spread

MOST_LAGS = 3
LEAST_FREEDOM = 5  # with fewer samples to spare, the test is not made
SAMPLES_FOR_A_TERM = 4  # BIC is trusted to add a lag or a trend only while each coefficient has this many


@dataclass(frozen=True)
class Granger:
    """Arrays are (target, variable), and NaN where there was no test."""

    statistic: Array  # F
    p: Array
    lags: int
    trend: bool


def granger(series: Series, runs: list[Run]) -> Granger:
    """A vector autoregression on log densities, with a level for each run and the season. BIC picks lags and trend."""
    columns = [k for k, name in enumerate(series.variables) if name not in series.derived]
    lags, trend = _best_structure(series, runs, columns)
    statistic, p = np.full((2, len(series.targets), len(series.variables)), np.nan)
    design = _design(series, runs, columns, lags, trend)
    for i, values in enumerate(_targets(series, runs).T):
        used = np.isfinite(values) & np.isfinite(design).all(axis=1)
        whole, rank = _residual_squares(design[used], values[used])
        if (freedom := used.sum() - rank) < LEAST_FREEDOM or whole <= 0:
            continue
        for place, j in enumerate(columns):
            others = np.delete(design[used], place + len(columns) * np.arange(lags), axis=1)
            without, lower_rank = _residual_squares(others, values[used])
            if (tested := rank - lower_rank) > 0:
                statistic[i, j] = max(without - whole, 0) / tested / (whole / freedom)
                p[i, j] = special.fdtrc(tested, freedom, statistic[i, j])
    return Granger(statistic, p, lags, trend)


def _targets(series: Series, runs: list[Run]) -> Array:
    return np.vstack([run.logs[:, : len(series.targets)] for run in runs])


def _design(series: Series, runs: list[Run], columns: list[int], lags: int, trend: bool) -> Array:
    """(slot, term): the variables at each lag in turn, then what is allowed for."""
    centre = np.nanmean(series.logged[:, columns], axis=0)
    scale = spread(series.logged[:, columns])
    parts = []
    for k, run in enumerate(runs):
        logs = (run.logs[:, columns] - centre) / scale
        logs[:, np.isnan(logs).all(axis=0)] = 0  # a species absent from a run is part of that run's level
        levels = np.tile(np.arange(len(runs)) == k, (len(logs), 1))
        elapsed = [(run.time - series.time.mean()) / np.ptp(series.time)] if trend else []
        past = [lagged(logs, lag + 1) for lag in range(lags)]
        parts.append(np.column_stack([*past, levels, shared_rhythms(series, run), *elapsed]))
    return np.vstack(parts)


def _residual_squares(design: Array, values: Array) -> tuple[float, int]:
    """The residual sum of squares, and the design's rank."""
    weights, _, rank, _ = np.linalg.lstsq(design, values)
    return float(((values - design @ weights) ** 2).sum()), int(rank)


def _best_structure(series: Series, runs: list[Run], columns: list[int]) -> tuple[int, bool]:
    """The lags, and whether there is a trend, with the least BIC: n·log(RSS/n) + k·log(n) over the targets."""
    structures = [(lags, trend) for lags in range(1, MOST_LAGS + 1) for trend in (False, True)]
    designs = {structure: _design(series, runs, columns, *structure) for structure in structures}
    complete = {structure: np.isfinite(design).all(axis=1) for structure, design in designs.items()}
    structures = [
        structure
        for structure in structures
        if complete[structure].sum() >= SAMPLES_FOR_A_TERM * designs[structure].shape[1]
    ]
    if not structures:
        return 1, False

    def criterion(structure: tuple[int, bool]) -> float:
        total = 0.0
        for values in _targets(series, runs).T:
            used = complete[structures[-1]] & np.isfinite(values)  # all are scored on the same samples
            if count := used.sum():
                left, rank = _residual_squares(designs[structure][used], values[used])
                total += count * np.log(max(left, 1e-300) / count) + rank * np.log(count)
        return total

    return min(structures, key=criterion)
