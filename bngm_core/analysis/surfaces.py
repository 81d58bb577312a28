"""Where the fitted growth is looked at: in which runs, about which point, along one variable and over two."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bngm_core.analysis.quality import rate_band
from bngm_core.data.fit import Fit, once_per_fit, path_growth
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, match

GRID = 41
WIDE_RANGE = 100  # greatest over least density
LOW, HIGH = 0.1, 0.9  # quantiles of the source's fitted trajectory
STEPS, CURVE, SAMPLED, DRAWS = 21, 80, 100, 20
COLUMNS = ["low", "high", "turn", "growth_low", "growth_high", "growth_turn"]


def usual_point(fit: Fit, held: Mapping[str, float]) -> Array:
    """Every variable at its mean where present and treatments off, or at the value it is held at."""
    series = fit.series
    means = fit.path.mean.sum(axis=0) / series.present.sum(axis=0)
    return series.by_name(held, series.variables, "held", _untreated(series, means))


def typical_point(fit: Fit) -> Array:
    """The same at the medians. A species that blooms is near its mean only in passing."""
    return _untreated(fit.series, np.nanmedian(np.where(fit.series.present, fit.path.mean, np.nan), axis=0))


def ranges_widely(series: Series, name: str) -> bool:
    """One more individual then means far more at one time than at another, and only ratios can be compared."""
    least, most = _across(series, name, 2)[1]
    return name in series.species and bool(most > WIDE_RANGE * least)


def runs_holding(series: Series, names: Sequence[str]) -> list[str]:
    """The replicates in which most of these variables are present at once. Those with a treatment come first."""
    columns = [series.variables.index(name) for name in names]
    counts = [series.present[rows][:, columns].sum(axis=1).max() for rows in series.runs]
    treated = {event.run for event in series.events}
    fullest = [run for run in range(len(series.replicates)) if counts[run] == max(counts)]
    return [series.replicates[run] for run in sorted(fullest, key=lambda run: run not in treated)]


def _untreated(series: Series, point: Array) -> Array:
    return np.where(np.isin(series.variables, [event.name for event in series.events]), 0.0, point)


def _across(series: Series, name: str, count: int) -> tuple[int, Array]:
    column = series.variables.index(match(name, series.variables, "source", "variable"))
    values = series.values[series.present[:, column], column]
    return column, np.linspace(np.nanmin(values), np.nanmax(values), count)


def response(fit: Fit, target: str, source: str, held: Mapping[str, float]) -> pd.DataFrame:
    series = fit.series
    row = series.targets.index(match(target, series.targets, "target", "species"))
    column, values = _across(series, source, 80)
    points = np.tile(usual_point(fit, held), (len(values), 1))
    points[:, column] = values
    mean, lower, upper = rate_band(fit, points)[:, :, row]
    names = {"target": series.targets[row], "source": series.variables[column]}
    return pd.DataFrame(names | {"value": values, "mean": mean, "lower": lower, "upper": upper})


def idle_drivers(fit: Fit, target: str, source: str, held: Mapping[str, float]) -> list[str]:
    """The held drivers that, in every draw, leave the effect of the source on the target just as it is."""
    series, idle = fit.series, []
    row = series.targets.index(match(target, series.targets, "target", "species"))
    column, values = _across(series, source, 5)
    for name in (match(each, series.variables, "held", "variable") for each in held):
        own, ends = _across(series, name, 2)
        points = np.tile(usual_point(fit, held), (2 * len(values), 1))
        points[:, own], points[:, column] = ends.repeat(len(values)), np.tile(values, 2)
        low, high = np.split(fit.growth.thinned(20).rates(points)[..., row], 2, axis=1)
        if (
            name in series.drivers
            and own != column
            and np.allclose(np.diff(low), np.diff(high), 1e-9, 1e-9 * np.ptp(low))
        ):
            idle.append(name)
    return idle


def phase_plane(fit: Fit, x: str, y: str, held: Mapping[str, float]) -> pd.DataFrame:
    series = fit.series
    first, xs = _across(series, x, GRID)
    second, ys = _across(series, y, GRID)
    if first == second:
        raise InputError("A phase plane needs two different variables. Change one of them.")
    points = np.tile(usual_point(fit, held), (GRID * GRID, 1))
    points[:, first] = np.tile(xs, GRID)
    points[:, second] = np.repeat(ys, GRID)
    rates = fit.growth.central.thinned(50).rates(points).mean(axis=0)
    size = len(series.targets)
    return pd.DataFrame(
        {
            "x": points[:, first].repeat(size),
            "y": points[:, second].repeat(size),
            "target": series.targets * len(points),
            "growth": rates.ravel(),
        }
    )


def run_of(series: Series, replicate: str | None) -> int:
    """Without a replicate, the first run."""
    if not replicate or not series.replicates:
        return 0
    return series.replicates.index(match(replicate, series.replicates, "replicate", "replicate"))


def present_in(series: Series, names: Sequence[str], replicate: str | None) -> list[str]:
    """Those of the variables that a run holds, so that no panel is empty. Failing those, the targets that it holds."""
    present = series.present[series.runs[run_of(series, replicate)]]
    held = [name for k, name in enumerate(series.variables) if present[:, k].any()]
    return [name for name in names if name in held] or [name for name in series.targets if name in held] or list(names)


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
    """COLUMNS for a link's sentence. The other variables are at their medians, and a treatment goes from off to on.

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
