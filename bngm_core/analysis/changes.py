"""Links that differ between two conditions, and links that act late, as the default method tables them."""

import pandas as pd

from bngm_core.data.fit import Fit
from bngm_core.runtime.errors import InputError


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
