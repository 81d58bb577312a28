"""A link as a contrast: the target's growth when the source is low and when it is high."""

import numpy as np
import pandas as pd

from bngm_core.analysis.quality import path_growth
from bngm_core.analysis.surfaces import ranges_widely, response, typical_point
from bngm_core.model.fit import Fit
from bngm_core.numerics.arrays import Array

LOW, HIGH = 0.1, 0.9  # quantiles of the source's fitted course
STEPS, SAMPLED, MEMBERS = 21, 100, 20
COLUMNS = ["low", "high", "turn", "growth_low", "growth_high", "growth_turn"]


def _offsets(fit: Fit, column: int) -> Array:
    """(target,): what makes growth along one source average, over its values, to the growth that was seen.

    All the medians at once may be a state that never occurred, and the other causes have their part in growth too.
    """
    series, values = fit.series, fit.path.mean[fit.series.present[:, column], column]
    points = np.tile(typical_point(fit), (SAMPLED, 1))
    points[:, column] = np.quantile(values, (np.arange(SAMPLED) + 0.5) / SAMPLED, method="inverted_cdf")
    along = fit.growth.central.thinned(MEMBERS).rates(points).mean(axis=(0, 1))
    return np.nanmean(path_growth(series, fit.path), axis=0) - along


def typical_response(fit: Fit, target: str, source: str) -> pd.DataFrame:
    """The curve on which a link's contrast lies."""
    series = fit.series
    held = dict(zip(series.variables, typical_point(fit), strict=True))
    curve = response(fit, target, source, held, ranges_widely(series, source))
    curve[["mean", "lower", "upper"]] += _offsets(fit, series.variables.index(source))[series.targets.index(target)]
    return curve


def contrasts(fit: Fit, links: pd.DataFrame) -> pd.DataFrame:
    """`links` with COLUMNS added. The other variables are at their medians, and a treatment goes from off to on.

    `turn` is where, between the two, growth lies furthest beyond both ends: the top of a hump or the foot of a trough.
    It is NaN where growth only rises or only falls.
    """
    series, typical, central = fit.series, typical_point(fit), fit.growth.central.thinned(MEMBERS)
    values = np.full((len(links), len(COLUMNS)), np.nan)
    for source, rows in links.groupby("source", sort=False).indices.items():
        column = series.variables.index(source)
        low, high = np.quantile(fit.path.mean[series.present[:, column], column], [LOW, HIGH])
        points = np.tile(typical, (STEPS, 1))
        if source in {event.name for event in series.events}:
            points[:, column] = np.linspace(0, 1, STEPS)
        else:
            points[:, column] = (np.geomspace if source in series.species else np.linspace)(low, high, STEPS)
        rates = central.rates(points).mean(axis=0) + _offsets(fit, column)
        for row in rows:
            curve = rates[:, series.targets.index(links["target"].iloc[row])]
            beyond = np.maximum(curve - curve[[0, -1]].max(), curve[[0, -1]].min() - curve)
            turn = beyond.argmax()
            at_turn = (points[turn, column], curve[turn]) if beyond[turn] > 0 else (np.nan, np.nan)
            values[row] = *points[[0, -1], column], at_turn[0], *curve[[0, -1]], at_turn[1]
    return links.assign(**dict(zip(COLUMNS, values.T, strict=True)))
