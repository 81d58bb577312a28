"""Round values to offer for a variable that is held or changed, each with the one to start from."""

import numpy as np

from bngm_core.analysis.scenario import treatments
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

COUNT = 21


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def held_levels(series: Series, name: str) -> tuple[float, list[float]]:
    """The mean, and values across the observed range. A treatment is off or on."""
    if name in treatments(series):
        return 0.0, [0.0, 1.0]
    values = series.values[:, series.variables.index(name)]
    levels = _rounded(np.append(np.linspace(np.nanmin(values), np.nanmax(values), COUNT), np.nanmean(values)))
    distinct = sorted(set(levels))
    return levels[-1], distinct * (1 + (len(distinct) == 1))  # a slider needs two


def scenario_levels(series: Series, kind: str, name: str) -> tuple[float, list[float]]:
    """For a part of a scenario that takes a number."""
    values = series.values[:, series.variables.index(name)]
    usual, sd = float(np.nanmean(values)), float(np.nanstd(values))
    low, high = {
        "set": (0.0, 2 * float(np.nanmax(values))),
        "multiply": (0.0, 1.0),
        "pulse": (0.0, 2 * usual),
        "harvest": (0.0, 0.4 * usual / series.step),
        "effort": (0.0, 0.6 / series.step),
        "shift": (-2 * sd, 2 * sd),
    }[kind]
    levels = _rounded(np.linspace(low, high, COUNT).round(12 - int(np.log10(high))))
    return levels[15 if low else 5], levels
