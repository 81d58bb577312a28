"""What the user knows of the species' densities: which survey gave each, its sampling error, and what was removed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bngm_core.numerics.arrays import Array

# Each array, and what it holds where there is nothing to say.
BLANK = {"by_survey": np.nan, "cv": np.nan, "catches": 0.0}


@dataclass(frozen=True, eq=False)
class Sampling:
    surveys: tuple[str, ...] = ()
    by_survey: Array | None = None  # (row, survey, species) densities after the rule for zeros, NaN where there is none
    cv: Array | None = None  # (row, survey or 1, species) known coefficients of variation, NaN where unknown
    catches: Array | None = None  # (row, species) removed just after the row's sample, on the scale of `Series.values`

    def __post_init__(self) -> None:
        for array in self.arrays.values():
            array.setflags(write=False)

    @property
    def arrays(self) -> dict[str, Array]:
        """Those that are given, by name."""
        return {name: array for name in BLANK if (array := getattr(self, name)) is not None}

    def _each(self, change: Callable[[Array, float], Array]) -> "Sampling":
        changed = {name: change(array, BLANK[name]) for name, array in self.arrays.items()}
        return replace(self, surveys=self.surveys, **changed)

    def rows(self, keep: Array) -> "Sampling":
        return self._each(lambda array, _: array[keep])

    def species(self, keep: list[bool]) -> "Sampling":
        return self._each(lambda array, _: array[..., keep])

    def with_blank_row(self, at: int) -> "Sampling":
        return self._each(lambda array, blank: np.insert(array, at, blank, axis=0))


def log_catchabilities(logs: Array) -> tuple[Array, bool]:
    """The least-squares q in logs[row, survey] = level[row] + q[survey], and whether shared rows settle all of it.

    It is zero for the first survey that has values, and NaN for one that has none. Surveys that no row connects get
    the same mean level.
    """
    used = np.isfinite(logs).any(axis=0)
    logs = logs[np.isfinite(logs).any(axis=1)][:, used]
    seen, means = np.isfinite(logs), np.nanmean(logs, axis=0)
    centred = logs - means
    # The normal equations, once each row's level is eliminated.
    normal = np.diag(seen.sum(axis=0)) - seen.T @ (seen / seen.sum(axis=1, keepdims=True))
    deviations = np.nansum(centred - np.nanmean(centred, axis=1, keepdims=True), axis=0)
    shift, _, rank, _ = np.linalg.lstsq(normal, deviations, rcond=1e-10)
    q = np.full(used.shape, np.nan)
    q[used] = means + shift - (means + shift)[0]
    return q, bool(rank >= used.sum() - 1)
