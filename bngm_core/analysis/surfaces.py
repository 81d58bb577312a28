"""Where the fitted growth is looked at: in which runs, about which point, along one variable and over two."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bngm_core.analysis.quality import rate_band
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, match

GRID = 41
WIDE_RANGE = 100  # greatest over least density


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
