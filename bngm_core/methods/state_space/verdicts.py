"""The graded verdict on each link, from the series, from the reading without rivals, and from any experiment."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bngm_core.data.series import Series
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.experiments import Contrasts
from bngm_core.methods.state_space.link_probability import probability_from_z
from bngm_core.methods.state_space.posterior import Effects
from bngm_core.methods.state_space.support import SURE, Changes, Judged
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.runtime.errors import Note, listing, shown

# A standardised effect is large from here on, as a correlation of this size is called medium (Cohen 1988).
LARGE = 0.3


def _link_note(series: Series, i: int, j: int, template: str, code: str) -> Note:
    link = f"the effect of {shown(series.variables[j])} on {shown(series.targets[i])}"
    return Note(
        "warning", template.replace("{}", link), code, {"target": series.targets[i], "source": series.variables[j]}
    )


def series_columns(series: Series, judged: Judged, signs: Array) -> tuple[dict[str, Array], list[Note]]:
    """The columns of `interactions` by the series alone, and the warnings about them."""
    columns = {"standardised_effect": judged.slope.mean}
    for prefix, effects in (("", judged.mean_effect), ("standardised_", judged.slope)):
        lower, upper = (effects.quantile(share) for share in INTERVAL)
        columns[f"{prefix}lower"] = np.where(signs == 1, np.maximum(lower, 0), lower)
        columns[f"{prefix}upper"] = np.where(signs == -1, np.minimum(upper, 0), upper)
    small = (judged.largest < LARGE) & (signs != 0) & series.met
    confounded, notes = _inseparable(series, judged.slope, judged.supported)
    text = "The data contradict the sign imposed on {}. Other estimates may be distorted to make up for it."
    for i, j in np.argwhere((np.abs(signs) == 1) & (judged.sign_probability < 1 - SURE)):
        notes.append(_link_note(series, i, j, text, "sign_contradicted"))
    columns |= {
        "supported": judged.supported,
        "sign_probability": judged.sign_probability,
        "imposed": ~np.isnan(signs),
        "confounded_with": confounded,
        "varies": judged.varies,
        "humped": judged.humped,
        "link_probability": judged.probability,
        "evidence": np.select([judged.supported, small], ["supported", "small"], "open"),
        "direction": np.where(judged.slope.mean < 0, -1, 1),
    }
    return columns, notes


def _pairs(series: Series, keep: Array, **columns: Array) -> pd.DataFrame:
    """A row for each link in `keep`. All arrays are (target, source)."""
    i, j = np.nonzero(keep)
    names = {"target": np.array(series.targets, object)[i], "source": np.array(series.variables, object)[j]}
    return pd.DataFrame(names | {name: column[i, j] for name, column in columns.items()})


def _interval(effects: Effects, prefix: str = "") -> dict[str, Array]:
    return {f"{prefix}lower": effects.quantile(INTERVAL[0]), f"{prefix}upper": effects.quantile(INTERVAL[1])}


def mean_lag(judged: Judged, step: float) -> Array:
    """The delays, weighted by the effects that have the link's own sign."""
    sizes = np.maximum([each.mean * np.sign(judged.slope.mean) for each in judged.by_lag or [judged.slope]], 0)
    return np.tensordot(step * np.arange(len(sizes)), sizes, 1) / np.maximum(sizes.sum(axis=0), 1e-300)


def lag_table(series: Series, judged: Judged, step: float) -> pd.DataFrame:
    """The standardised effect at each delay, of the links that may act late."""
    late, parts = judged.by_lag[1].sd > 0, []
    for lag, effects in enumerate(judged.by_lag):
        columns = {"lag": np.full(late.shape, lag * step), "effect": effects.mean, **_interval(effects)}
        parts.append(_pairs(series, late & (effects.sd > 0), **columns))
    return pd.concat(parts).sort_values(["target", "source", "lag"], ignore_index=True)


def change_table(series: Series, changes: Changes) -> pd.DataFrame:
    first, second, difference, supported = changes
    columns = {"first": first.mean, "second": second.mean, "difference": difference.mean, **_interval(difference)}
    ends = _interval(first, "first_") | _interval(second, "second_")
    return _pairs(series, (difference.sd > 0) & series.met, **columns, supported=supported, **ends)


def with_rivals(columns: dict[str, Array], without: Judged, causes: pd.DataFrame) -> dict[str, Array]:
    """A link is ambiguous if it is supported `without` the unrecorded confounders, but is lost or cut to a third.

    Its rival is the one of them that explains the most of its target's growth.
    """
    cut = (np.abs(columns["standardised_effect"]) < np.abs(without.slope.mean) / 3) & ~columns["humped"]
    ambiguous = without.supported & (cut | ~columns["supported"])
    names = np.array([name for name in causes["cause"].unique() if CONFOUNDERS[name].unrecorded], str)
    shares = causes.loc[causes["cause"].isin(names), "share"].to_numpy().reshape(len(names), -1)
    return columns | {
        **{name: columns[name] & ~ambiguous for name in ("supported", "varies")},
        "evidence": np.where(ambiguous, "ambiguous", columns["evidence"]),
        "direction": np.where(ambiguous, np.where(without.slope.mean < 0, -1, 1), columns["direction"]),
        "rival": np.where(ambiguous, names[shares.argmax(axis=0), None], ""),
        "effect_without_rival": np.where(ambiguous, without.slope.mean, np.nan),
    }


def with_experiments(
    series: Series, columns: dict[str, Array], contrasts: Contrasts
) -> tuple[dict[str, Array], list[Note]]:
    """A contrast between cultures supports its link whatever the growth model says.

    Among other species it may be an indirect effect, which is no link, so there the model's sign must agree.
    """
    z, direction = contrasts.z, np.where(contrasts.z < 0, -1, 1)
    shows = (np.abs(z) > special.ndtri(SURE)) & ~(contrasts.among_others & (columns["direction"] != direction))
    other_sign = shows & (np.where(direction > 0, -columns["standardised_upper"], columns["standardised_lower"]) > 0)
    text = (
        "The cultures and the growth model disagree on the sign of {}. The verdict is that of the cultures. Do not "
        "rely on the fitted effect, or on forecasts that depend on it."
    )
    notes = [_link_note(series, i, j, text, "experiment_conflict") for i, j in np.argwhere(other_sign)]
    agreed = np.where(columns["direction"] == direction, columns["link_probability"], 0.0)
    shown_by_cultures: dict[str, ArrayLike] = {
        "evidence": "experiment",
        "supported": True,
        "direction": direction,
        "link_probability": np.maximum(probability_from_z(z, 0.5), agreed),
        "rival": "",
        "effect_without_rival": np.nan,
    }
    changed = {
        name: np.where(shows, value, columns[name]) for name, value in shown_by_cultures.items() if name in columns
    }
    return columns | changed, notes


def _inseparable(series: Series, effects: Effects, supported: Array) -> tuple[Array, list[Note]]:
    """Pairs of sources of which at least one acts, though the data cannot say which."""
    sd = np.where(effects.sd > 0, effects.sd, np.inf)
    z, correlation = effects.mean / sd, effects.covariance / sd[:, :, None] / sd[:, None, :]
    twin, notes = np.full(z.shape, "", object), []
    for i, j, k in np.argwhere(np.triu(np.abs(correlation), 1) > 0.9):
        r = correlation[i, j, k]
        joint = z[i, j] ** 2 - 2 * r * z[i, j] * z[i, k] + z[i, k] ** 2
        if joint > special.chdtri(2, 0.01) * (1 - r**2) and not (supported[i, j] and supported[i, k]):
            pair = [series.variables[j], series.variables[k]]
            twin[i, k], twin[i, j] = pair
            text = (
                f"The data cannot tell the effects of {listing(pair)} on {shown(series.targets[i])} apart, though at "
                "least one acts."
            )
            notes.append(Note("warning", text, "confounded", {"target": series.targets[i], "sources": pair}))
    return twin.astype(str), notes
