"""What a method returns: plain data, from which `analysis` derives every table."""

import math
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from bngm_core.data.growth import Growth
from bngm_core.data.hidden import Hidden
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, Note, listing, shown

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False)
class FittedPath:
    """The fitted trajectory of every variable at the times of the series. Arrays are (row, variable)."""

    mean: Array
    lower: Array
    upper: Array
    change: Array  # d(variable)/d(time)


@dataclass(frozen=True, eq=False)
class Noise:
    """Sds on the log scale for species, (draw, target). Process noise is what builds up in one unit of time."""

    process: Array
    shared: Array  # loadings on one process noise that all targets feel
    error: Array
    last: Array  # (run, target, target) the covariance of the state at the end of each run


@dataclass(eq=False)
class Preview:
    """The BNGM fit that goes with a state-space fit, or the call that makes it when it is first needed."""

    source: "Fit | Callable[[], Fit]"

    @property
    def fit(self) -> "Fit":
        if callable(self.source):
            self.source = self.source()
        return self.source


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted method. `growth` holds its draws, and `path` the trajectory along which effects are taken."""

    series: Series
    growth: Growth
    path: FittedPath
    # (target, source) arrays that become columns of `interactions`. Without "supported", the share rule applies.
    evidence: Mapping[str, Array] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # the method's own, in tidy form
    notes: tuple[Note, ...] = ()
    unshrunk: Array | None = None  # in fits that earlier releases saved: the draws of a second posterior, for intervals
    noise: Noise | None = None
    extras: Mapping[str, Array] = field(default_factory=dict)  # what the method needs to rework its own fit
    hidden: Hidden | None = None
    # Filled in by `run_method`.
    start: Preview | None = None
    method: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    seconds: float = 0.0
    # The only parts that change: the tables of the checks run so far, and what `once_per_fit` has computed.
    checks: dict[str, pd.DataFrame] = field(default_factory=dict)
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "checks", dict(self.checks))  # or `replace` would share them between two fits

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cache": {}}  # it can be large, and workers do not need it

    @property
    def all_notes(self) -> tuple[Note, ...]:
        """The notes on the series, and then those on the fit."""
        return (*self.series.notes, *self.notes)

    @property
    def table_names(self) -> tuple[str, ...]:
        """The names of the method's own tables, and of those of the checks that have been run."""
        return (*self.tables, *self.checks)

    def table(self, name: str) -> pd.DataFrame:
        """A copy of one of those tables."""
        tables = {**self.tables, **self.checks}
        if name not in tables:
            raise InputError(f"This result has no table {shown(name)}. Choose among {listing(tables, 30)}.")
        return tables[name].copy()

    @property
    def for_intervals(self) -> Growth:
        """The draws from which the intervals of effects come."""
        return self.growth if self.unshrunk is None else self.growth.of(self.unshrunk)

    @property
    def long_run(self) -> "Fit":
        """The fit for equilibria, in which each latent state has caught up with the species that it follows."""
        if self.hidden is None or not self.hidden.partners.size:
            return self
        growth, for_intervals = self.growth, self.for_intervals.draws
        best, drawn = self.hidden.partners[0], self.hidden.partners[1:]
        draws = np.hstack([growth.draws, drawn])
        centre = np.append(growth.central.draws[0], best)
        # The unshrunk draws may have been thinned, in their opposite pairs.
        pair = np.arange(len(drawn)) // 2
        kept = pair % math.ceil(len(drawn) / len(for_intervals)) == 0
        return replace(
            self,
            growth=Growth(self.hidden.lasting, draws, centre, growth.step, has_latent_states=True),
            unshrunk=np.hstack([for_intervals, drawn[kept]]),
            hidden=None,
        )


def once_per_fit(compute: Function) -> Function:
    """Cache a function of a fit and of hashable arguments in the fit. Each caller gets its own copy of the value."""

    @wraps(compute)
    def cached(fit: Fit, *arguments: Hashable) -> Any:
        key = (compute, *arguments)
        if key not in fit.cache:
            fit.cache[key] = compute(fit, *arguments)
        return copy(fit.cache[key])

    return cast(Function, cached)


def by_variable(series: Series, column: str = "variable", **values: Array) -> pd.DataFrame:
    """A tidy table of arrays shaped (row, variable) or (row, target)."""
    count = next(iter(values.values())).shape[1]
    names = {column: np.tile(np.array(series.variables[:count], object), len(series.time))}
    return pd.DataFrame(series.keys(count) | names | {key: each.ravel() for key, each in values.items()})


def path_growth(series: Series, path: FittedPath) -> Array:
    """(row, target): the growth along a path. NaN where a species is absent."""
    size = len(series.targets)
    per = series.per_log(path.mean[:, :size])
    return path.change[:, :size] / np.where(series.present[:, :size], per, np.nan)
