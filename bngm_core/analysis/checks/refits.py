"""Fitting a method again to other data, and the few numbers that the checks take from each fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bngm_core.analysis.effects import interactions, pair_columns
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.methods.running import refit
from bngm_core.numerics.arrays import NORMAL_95, Array
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import Progress

ESTIMATES = ("mean_effect", "lower", "upper", "standardised_effect", "standardised_lower", "standardised_upper")
# Samples times targets squared. A larger fit runs mostly in compiled code, and in a thread it can be stopped midway.
MOST_IN_A_PROCESS = 20_000


@dataclass(frozen=True)
class Links:
    """Columns of a table of interactions, as (target, source) arrays."""

    estimates: dict[str, Array]  # by the names in ESTIMATES
    supported: Array
    direction: Array
    humped: Array  # supported as an effect of any shape, whose slope says nothing

    @classmethod
    def of(cls, fit: Fit) -> "Links":
        table, shape = interactions(fit), (len(fit.series.targets), len(fit.series.variables))
        columns = {name: table[name].to_numpy().reshape(shape) for name in (*ESTIMATES, "supported", "direction")}
        supported, direction = columns.pop("supported"), columns.pop("direction")
        return cls(columns, supported, direction, supported & fit.evidence.get("humped", False))

    @property
    def error(self) -> Array:
        """The standard error of the mean effect, as its interval implies."""
        return (self.estimates["upper"] - self.estimates["lower"]) / (2 * NORMAL_95)

    @property
    def strength(self) -> Array:
        """The size of the standardised effect, in the standard errors that its interval implies."""
        width = self.estimates["standardised_upper"] - self.estimates["standardised_lower"]
        return 2 * NORMAL_95 * np.abs(self.estimates["standardised_effect"]) / np.where(width > 0, width, np.inf)

    @property
    def side(self) -> Array:
        """1 or -1 where that interval lies wholly to one side of zero, and 0 elsewhere."""
        return (self.estimates["standardised_lower"] > 0).astype(int) - (self.estimates["standardised_upper"] < 0)


def checkable(series: Series, links: Links) -> Array:
    """(target, source): the links that the fit allows and tests, from one measured variable to another."""
    measured = np.array([name not in series.derived for name in series.variables])
    between = np.eye(len(series.targets), len(measured)) == 0
    return between & measured & series.met & ((links.estimates["lower"] != 0) | (links.error != 0))


def link_table(series: Series, shown_links: Array, **columns: object) -> pd.DataFrame:
    """A row for each link marked in `shown_links`. A column is a (target, source) array, or one value for all."""
    flat = {name: np.broadcast_to(np.asarray(each), shown_links.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(pair_columns(series) | flat)[shown_links.ravel()].reset_index(drop=True)


def refit_each(
    fit: Fit, makers: Sequence[Callable[[], Series]], progress: Progress, samples: int = 0
) -> list[Links | None]:
    """The links in each series, on all cores. None where the method failed or gave way to another.

    `samples` is the number in each series, if that differs from the fit's. Each refit starts afresh: from the fit's
    own estimate it would take more rounds, and could end at a lower maximum.
    """
    size = (samples or len(fit.series.time)) * len(fit.series.targets) ** 2
    small = fit.method == "refined" and size <= MOST_IN_A_PROCESS
    return progress.map(partial(_refitted, fit, Progress() if small else progress.silent()), makers, processes=small)


def _refitted(fit: Fit, progress: Progress, make: Callable[[], Series]) -> Links | None:
    try:
        again = refit(fit, make(), progress)
    except InputError:
        return None
    return Links.of(again) if again.method == fit.method else None


def converged(outcomes: Sequence[Links | None], data: str) -> list[Links]:
    """The refits that worked, which must be most of them."""
    worked = [each for each in outcomes if each is not None]
    if 2 * len(worked) <= len(outcomes):
        raise InputError(
            f"The method could be fitted to only {len(worked)} of {len(outcomes)} {data}. Fewer variables may help."
        )
    return worked
