"""How the species were observed: as densities, as counts for some effort, or as sequencing reads."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bngm_core.numerics.arrays import Array

Kind = Literal["density", "counts", "reads"]


@dataclass(frozen=True, eq=False)
class Observation:
    kind: Kind = "density"
    # (row,) the effort behind counts, or a sample's reads of all taxa. It is 1 in a row where nothing was observed.
    exposure: Array | None = None
    total: Array | None = None  # (row, repeat) measures of the density of all taxa together, NaN where missing

    def __post_init__(self) -> None:
        for array in (self.exposure, self.total):
            if array is not None:
                array.setflags(write=False)

    def rows(self, keep: Array) -> "Observation":
        exposure, total = (None if each is None else each[keep] for each in (self.exposure, self.total))
        return replace(self, exposure=exposure, total=total)

    def densities(self, numbers: Array) -> Array:
        """(row, species): count over effort, share times mean total, or the share alone. NaN where a total lacks."""
        if self.exposure is None:
            return numbers
        shares = numbers / self.exposure[:, None]
        if self.total is None:
            return shares
        repeats = np.isfinite(self.total).sum(axis=1)
        return shares * (np.nansum(self.total, axis=1) / np.where(repeats, repeats, np.nan))[:, None]
