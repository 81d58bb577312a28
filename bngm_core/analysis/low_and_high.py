"""The target's growth when the source is low and when it is high, which a link's sentence tells."""

import numpy as np
import pandas as pd

from bngm_core.analysis.quality import rate_band
from bngm_core.analysis.surfaces import ranges_widely, typical_point
from bngm_core.data.fit import Fit, once_per_fit, path_growth
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array

LOW, HIGH = 0.1, 0.9  # quantiles of the source's fitted trajectory
STEPS, CURVE, SAMPLED, DRAWS = 21, 80, 100, 20
COLUMNS = ["low", "high", "turn", "growth_low", "growth_high", "growth_turn"]


def together(series: Series, target: str, source: str) -> Array:
    """(row,): where both are present, or else where the source is. Beyond these rows a link was never seen."""
    acted_on, acting = (series.present[:, series.variables.index(name)] for name in (target, source))
    return acting & acted_on if (acting & acted_on).any() else acting


def _growth(fit: Fit, target: str, source: str, values: Array) -> Array:
    """The target's growth at these values of the source, with the other variables at their medians."""
    points = np.tile(typical_point(fit), (len(values), 1))
    points[:, fit.series.variables.index(source)] = values
    return fit.growth.central.thinned(DRAWS).rates(points).mean(axis=0)[:, fit.series.targets.index(target)]


def _offset(fit: Fit, target: str, source: str) -> float:
    """What makes growth along one source average, over its values, to the growth that was seen.

    All the medians at once may be a state that never occurred, and the confounders have their part in growth too.
    """
    series, rows = fit.series, together(fit.series, target, source)
    shares = (np.arange(SAMPLED) + 0.5) / SAMPLED
    values = np.quantile(fit.path.mean[rows, series.variables.index(source)], shares, method="inverted_cdf")
    seen = path_growth(series, fit.path)[:, series.targets.index(target)]
    seen = seen[rows] if np.isfinite(seen[rows]).any() else seen
    return float(np.nanmean(seen) - _growth(fit, target, source, values).mean())


@once_per_fit
def typical_response(fit: Fit, target: str, source: str) -> pd.DataFrame:
    """The curve on which a link's low and high points lie: value, mean, lower and upper."""
    series, column = fit.series, fit.series.variables.index(source)
    rows = together(series, target, source)
    values = np.append(series.values[rows, column], np.quantile(fit.path.mean[rows, column], [LOW, HIGH]))
    points = np.tile(typical_point(fit), (CURVE, 1))
    spaced = np.geomspace if ranges_widely(series, source) else np.linspace
    points[:, column] = spaced(np.nanmin(values), np.nanmax(values), CURVE)
    mean, lower, upper = rate_band(fit, points)[:, :, series.targets.index(target)] + _offset(fit, target, source)
    return pd.DataFrame({"value": points[:, column], "mean": mean, "lower": lower, "upper": upper})


@once_per_fit
def low_and_high(fit: Fit, target: str, source: str) -> pd.Series:
    """COLUMNS for one link. The other variables are at their medians, and a treatment goes from off to on.

    `turn` is where, between the two, growth lies furthest beyond both ends: the top of a hump or the foot of a trough.
    It is NaN where growth only rises or only falls.
    """
    series = fit.series
    ends = np.quantile(fit.path.mean[together(series, target, source), series.variables.index(source)], [LOW, HIGH])
    low, high = (0, 1) if source in {event.name for event in series.events} else ends
    values = (np.geomspace if source in series.species else np.linspace)(low, high, STEPS)
    curve = _growth(fit, target, source, values) + _offset(fit, target, source)
    beyond = np.maximum(curve - curve[[0, -1]].max(), curve[[0, -1]].min() - curve)
    turn, at_turn = (values[beyond.argmax()], curve[beyond.argmax()]) if beyond.max() > 0 else (np.nan, np.nan)
    return pd.Series([low, high, turn, curve[0], curve[-1], at_turn], COLUMNS, float)


def with_low_and_high(fit: Fit, links: pd.DataFrame) -> pd.DataFrame:
    """`links` with COLUMNS added."""
    rows = [low_and_high(fit, link.target, link.source) for link in links.itertuples()]
    return links.join(pd.DataFrame(rows, links.index, COLUMNS))
