"""The shape of the fitted growth: along one variable, and over two."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bngm_core.analysis.quality import rate_band
from bngm_core.errors import InputError, match
from bngm_core.model.fit import Fit
from bngm_core.numerics.arrays import Array
from bngm_core.series.series import Series

GRID = 41


def usual_point(fit: Fit, held: Mapping[str, float]) -> Array:
    """Every variable at its mean where present, or at the value it is held at."""
    series = fit.series
    return series.by_name(held, series.variables, "held", fit.path.mean.sum(axis=0) / series.present.sum(axis=0))


def _across(series: Series, name: str, count: int) -> tuple[int, Array]:
    column = series.variables.index(match(name, series.variables, "source", "variable"))
    values = series.values[series.present[:, column], column]
    return column, np.linspace(np.nanmin(values), np.nanmax(values), count)


def response(fit: Fit, target: str, source: str, held: Mapping[str, float]) -> pd.DataFrame:
    series = fit.series
    row, (column, values) = (
        series.targets.index(match(target, series.targets, "target", "species")),
        _across(series, source, 80),
    )
    points = np.tile(usual_point(fit, held), (len(values), 1))
    points[:, column] = values
    mean, lower, upper = rate_band(fit, points)[:, :, row]
    names = {"target": series.targets[row], "source": series.variables[column]}
    return pd.DataFrame(names | {"value": values, "mean": mean, "lower": lower, "upper": upper})


def phase_plane(fit: Fit, x: str, y: str, held: Mapping[str, float]) -> pd.DataFrame:
    series = fit.series
    (first, xs), (second, ys) = _across(series, x, GRID), _across(series, y, GRID)
    if first == second:
        raise InputError("A phase plane needs two different variables. Change one of them.")
    points = np.tile(usual_point(fit, held), (GRID * GRID, 1))
    points[:, first], points[:, second] = np.tile(xs, GRID), np.repeat(ys, GRID)
    rates, size = fit.growth.central.thinned(50).rates(points).mean(axis=0), len(series.targets)
    return pd.DataFrame(
        {
            "x": points[:, first].repeat(size),
            "y": points[:, second].repeat(size),
            "target": series.targets * len(points),
            "growth": rates.ravel(),
        }
    )
