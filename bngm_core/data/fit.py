"""What a method returns: plain data, from which `analysis` derives every table."""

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
class Path:
    """The fitted course of every variable at the times of the series. Arrays are (row, variable)."""

    mean: Array
    lower: Array
    upper: Array
    change: Array  # d(variable)/d(time)


@dataclass(frozen=True, eq=False)
class Noise:
    """Sds on the log scale for species, (member, target). Process noise is what builds up in one unit of time."""

    process: Array
    shared: Array  # loadings on one process noise that all targets feel
    error: Array
    last: Array  # (run, target, target) the covariance of the state at the end of each run


@dataclass(frozen=True, eq=False)
class Fit:
    series: Series
    growth: Growth
    path: Path
    # (target, source) arrays that become columns of `interactions`. Without "supported", the share rule applies.
    evidence: Mapping[str, Array] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # the method's own, in tidy form
    notes: tuple[Note, ...] = ()
    wide: Array | None = None  # other members, from which the intervals of effects come, if `growth` is shrunk
    noise: Noise | None = None
    extras: Mapping[str, Array] = field(default_factory=dict)  # what the method needs to rework its own fit
    hidden: Hidden | None = None
    # Filled in by `fit`.
    start: "Fit | None" = None  # the fit that was refined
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
    def spread(self) -> Growth:
        """The members from which the intervals of effects come."""
        return self.growth if self.wide is None else self.growth.of(self.wide)

    @property
    def lasting(self) -> "Fit":
        """For the long run, in which an unrecorded partner follows its species, and so holds it back."""
        if self.hidden is None or not self.hidden.partners.size:
            return self
        growth, (best, *own) = self.growth, self.hidden.partners
        members = np.hstack([growth.members, own])
        centre = np.append(growth.central.members[0], best)
        # The wide members may have been thinned, in their opposite pairs.
        kept = np.arange(len(own)) // 2 % -(-len(own) // len(self.spread)) == 0
        wide = np.hstack([self.spread.members, np.array(own)[kept]])
        return replace(
            self, growth=Growth(self.hidden.lasting, members, centre, growth.step, True), wide=wide, hidden=None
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
