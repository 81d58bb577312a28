"""Effects and Geber contributions, through time and on average, and how they differ by condition and by delay.

If gᵢ is the per-capita growth of target i, the effect of source j is ∂gᵢ/∂xⱼ and its contribution is
(∂gᵢ/∂xⱼ)·(dxⱼ/dt), so that the contributions sum to dgᵢ/dt (Hairston et al. 2005). A source's share is its sum of
squared contributions over that of all sources (Bonnaffé & Coulson 2023).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bngm_core.data.fit import Fit, once_per_fit, path_growth
from bngm_core.data.growth import Growth, averaging_weights, effect_chunks, share_columns
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array, band
from bngm_core.runtime.errors import InputError, match

SHARE_RULE = 0.1
OF_TESTED_LINKS = (
    "lower", "upper", "standardised_lower", "standardised_upper", "link_probability", "sign_probability", "confidence",
)  # fmt: skip
MOST_ROWS, MOST_DRAWS = 500, 30  # enough for an sd


def pair_columns(series: Series, repeat: int = 1, chosen: slice = slice(None)) -> dict[str, Array]:
    targets = np.array(series.targets, object)[chosen]
    sources = np.array(series.variables, object)
    return {
        "target": np.tile(np.repeat(targets, len(sources)), repeat),
        "source": np.tile(sources, len(targets) * repeat),
    }


def of_target(growth: Growth, target: int | None) -> Growth:
    """The growth of one target alone, whose derivatives cost that much less."""
    if target is None:
        return growth
    program = growth.program
    starts = growth.program.need_starts[target : target + 2]
    needs = program.needs[starts[0] : starts[1]]
    own = program._replace(outputs=program.outputs[[target]], needs=needs, need_starts=starts - starts[0])
    return replace(growth, program=own)


@once_per_fit
def effect_bands(fit: Fit, target: int | None = None) -> Array:
    """(mean, lower, upper; row; target; source), of one target or of all."""
    spread = of_target(fit.for_intervals, target)
    central = of_target(fit.growth.central, target)
    bands = np.concatenate([band(each) for _, each in effect_chunks(spread, fit.path.mean)], axis=1)
    if fit.growth.centre is None:
        return bands
    mean = np.concatenate([each[0] for _, each in effect_chunks(central, fit.path.mean)])
    return np.array([mean, np.minimum(bands[1], mean), np.maximum(bands[2], mean)])


def _target_index(series: Series, target: str | None) -> int | None:
    return None if target is None else series.targets.index(match(target, series.targets, "target", "species"))


def effects_through_time(fit: Fit, target: str | None = None) -> pd.DataFrame:
    """The derivative of each target's per-capita growth with respect to each source, at each time."""
    index = _target_index(fit.series, target)
    return _tidy(fit.series, effect_bands(fit, index), index)


def contributions_through_time(fit: Fit, target: str | None = None) -> pd.DataFrame:
    """Each effect times the rate of change of its source: the Geber method (Hairston et al. 2005)."""
    index = _target_index(fit.series, target)
    mean, *ends = effect_bands(fit, index) * fit.path.change[:, None, :]
    return _tidy(fit.series, np.array([mean, np.minimum(*ends), np.maximum(*ends)]), index)


def _tidy(series: Series, bands: Array, target: int | None) -> pd.DataFrame:
    values = {name: each.ravel() for name, each in zip(("mean", "lower", "upper"), bands, strict=True)}
    pairs = pair_columns(series, len(series.time), slice(None) if target is None else slice(target, target + 1))
    return pd.DataFrame(series.keys(bands[0, 0].size) | pairs | values)


class Averages(NamedTuple):
    """Over the rows of a series."""

    effects: Array  # (draw, target, source)
    squares: Array  # (draw, target, source) the summed squared contributions
    central: Array  # (target, source) the same for the ensemble's mean
    level: Array  # (target, source) the source's density, weighted by the size of the effect. 1 for any but a species


def _averages(fit: Fit, growth: Growth) -> Averages:
    weights = averaging_weights(fit.series)
    per_log = fit.series.per_log(fit.path.mean)
    sums, squares = np.zeros((2, len(growth), *weights.shape[1:]))
    central, sizes, levels = np.zeros((3, *weights.shape[1:]))
    for rows, effects in effect_chunks(growth, fit.path.mean):
        effects = np.where(weights[rows], effects, 0.0)
        sums += effects.sum(axis=1)
        size = np.abs(effects).mean(axis=0)
        sizes += size.sum(axis=0)
        levels += (size * per_log[rows, None, :]).sum(axis=0)
        effects *= fit.path.change[rows, None, :]
        squares += np.einsum("mrij,mrij->mij", effects, effects)
        central += (effects.mean(axis=0) ** 2).sum(axis=0)
    level = np.where(sizes > 0, levels / np.where(sizes > 0, sizes, 1), per_log.mean(axis=0))
    return Averages(sums / weights.sum(axis=0), squares, central, level)


def _standard_scale(fit: Fit, level: Array) -> Array:
    """(target, source): what turns a mean effect into sds of the target's growth for one sd of the source.

    A species' sd is that of its log. An effect that keeps its sign then becomes the mean slope against the log, which
    the few rows where a source is scarce and its effect steep cannot inflate.
    """
    series, size = fit.series, len(fit.series.targets)
    source_sd = _sd(series.to_log(fit.path.mean), series.present)
    rows = slice(None, None, len(series.time) // MOST_ROWS + 1)
    rates = fit.for_intervals.thinned(MOST_DRAWS).rates(fit.path.mean[rows])
    # A trajectory smoothed almost flat must not make every effect on it look vast.
    fitted = np.sqrt((_sd(rates, series.present[rows, :size]) ** 2).mean(axis=0))
    growth = np.maximum(_sd(path_growth(series, fit.path), series.present[:, :size]), fitted)
    return level * source_sd / np.where(growth > 0, growth, np.inf)[:, None]


def _sd(values: Array, among: Array) -> Array:
    """Over the rows of (..., row, column)."""
    used = among & np.isfinite(values)
    count, values = np.maximum(used.sum(axis=-2, keepdims=True), 1), np.where(used, values, 0.0)
    deviations = (values - values.sum(axis=-2, keepdims=True) / count) * used
    return np.sqrt((deviations**2 / count).sum(axis=-2))


@once_per_fit
def interactions(fit: Fit) -> pd.DataFrame:
    """One row for each pair: the mean effect, the share and the standardised effect, with the method's evidence."""
    given = "share_lower" in fit.evidence  # the method gives every interval, so its draws need not be run
    draws = _averages(fit, fit.growth.central if given else fit.for_intervals)
    best = draws if given or fit.growth.centre is None else _averages(fit, fit.growth.central)
    _, lower, upper = band(draws.effects)
    mean, shares = best.effects.mean(axis=0), share_columns(best.central, draws.squares)
    share = shares.pop("contribution_share")
    columns = {"mean_effect": mean, "lower": lower, "upper": upper, "contribution_share": share}
    columns |= {"supported": (share > SHARE_RULE) & (best.central > 0), **shares, **fit.evidence}
    columns |= {"lower": np.minimum(columns["lower"], mean), "upper": np.maximum(columns["upper"], mean)}
    if "standardised_effect" not in columns:
        scale = _standard_scale(fit, draws.level)
        columns |= {
            "standardised_effect": mean * scale,
            "standardised_lower": columns["lower"] * scale,
            "standardised_upper": columns["upper"] * scale,
        }
    # Of a pair that never met, a method can only repeat its prior.
    met = fit.series.met
    columns |= {name: np.where(met, columns[name], np.nan) for name in OF_TESTED_LINKS if name in columns}
    tested = fit.evidence.get("tested", fit.method != "bngm")
    columns |= {"supported": columns["supported"] & met, "tested": tested & met}
    # Only the default method grades its verdicts.
    columns.setdefault("evidence", np.where(columns["supported"], "supported", "open"))
    columns.setdefault("direction", np.where(columns["standardised_effect"] < 0, -1, 1))
    columns.setdefault("rival", np.full(met.shape, ""))
    columns.setdefault("effect_without_rival", np.full(met.shape, np.nan))
    return pd.DataFrame(pair_columns(fit.series) | {name: values.ravel() for name, values in columns.items()})


def effect_draws(fit: Fit) -> pd.DataFrame:
    """Each draw's mean and standardised effects, from which the intervals of `interactions` come."""
    draws = _averages(fit, fit.for_intervals)
    standardised = fit.extras.get("standardised_draws")
    if standardised is None:
        standardised = draws.effects * _standard_scale(fit, draws.level)
    values = {"mean_effect": draws.effects, "standardised_effect": standardised}
    numbers = {"draw": np.repeat(np.arange(len(standardised)) + 1, fit.series.met.size)}
    columns = {name: np.where(fit.series.met, each, np.nan).ravel() for name, each in values.items()}
    return pd.DataFrame(numbers | pair_columns(fit.series, len(standardised)) | columns)


def changes(fit: Fit) -> pd.DataFrame:
    if "changes" not in fit.tables:
        raise InputError(
            "In this fit, each link is the same throughout. Fit the default method with vary_by set to a time, a "
            "driver, or a column that is constant in each run.", "vary_by",
        )  # fmt: skip
    return fit.table("changes")


def conditions(fit: Fit) -> dict[str, str]:
    """The labels of the "first" and the "second" condition, of a fit that has changes."""
    fields = next(note.fields for note in fit.notes if note.code == "vary_by")
    return {name: str(fields[name]) for name in ("first", "second")}


def ranked_changes(fit: Fit) -> pd.DataFrame:
    """Those that were estimated: the supported first, and the largest first within each kind."""
    table = changes(fit).query("lower < upper")
    return table.sort_values(["supported", "difference"], key=abs, ascending=False, ignore_index=True)


def lag_profiles(fit: Fit) -> dict[tuple[str, str], pd.DataFrame]:
    """By (target, source), for the links that were estimated at more than one delay."""
    groups = fit.tables["lags"].query("lower < upper").groupby(["target", "source"]) if "lags" in fit.tables else ()
    return {pair: profile for pair, profile in groups if len(profile) > 1}
