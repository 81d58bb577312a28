"""What a method returns: plain data, from which `analysis` derives every table."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.data.growth import Growth
from bngm_core.data.hidden import Hidden
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import Note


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
    checks: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # tables that took refits or a second method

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
        members, centre = np.hstack([growth.members, own]), np.append(growth.central.members[0], best)
        # The wide members may have been thinned, in their opposite pairs.
        kept = np.arange(len(own)) // 2 % -(-len(own) // len(self.spread)) == 0
        wide = np.hstack([self.spread.members, np.array(own)[kept]])
        return replace(
            self, growth=Growth(self.hidden.lasting, members, centre, growth.step, True), wide=wide, hidden=None
        )
