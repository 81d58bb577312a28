"""Rival models of the same data, by their evidence and by their predictions of held-out samples."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bngm_core.data.fit import Fit
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import InputError, shown

# A model is worse once it trails by this many standard errors, and by this much at least: between models that
# predict almost alike, the standard error is too small to be trusted.
ERRORS, LEAST_DIFFERENCE = 2.0, 2.0


def _held_out(fit: Fit) -> Array:
    return fit.extras["held_out"][fit.series.sampled]


def _same_data(first: Fit, second: Fit) -> bool:
    """Whether the same observations were explained. The drivers that explain them may differ."""

    def explained(fit: Fit) -> list[Array]:
        series, rows, surveys = fit.series, fit.series.sampled, fit.series.sampling.by_survey
        values = series.values[:, : len(series.targets)] if surveys is None else surveys
        return [series.time[rows], series.run[rows], values[rows], np.isnan(_held_out(fit))]

    kinds = {(fit.series.targets, fit.series.observation.kind) for fit in (first, second)}
    pairs = zip(explained(first), explained(second), strict=True)
    return len(kinds) == 1 and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)


def _require_comparable(fits: Mapping[str, Fit]) -> None:
    first = next(iter(fits))
    for name, fit in fits.items():
        if not {"log_evidence", "held_out"} <= fit.extras.keys():
            raise InputError(
                f"{shown(name)} has no evidence or held-out score, which only this release's state-space model gives. "
                "Fit it with the default method, or compare methods by their forecast skill."
            )
        if any(note.code == "unconverged" for note in fit.notes):
            raise InputError(f"The fit of {shown(name)} did not converge, so it cannot be ranked. Leave it out.")
        if not _same_data(fits[first], fit):
            raise InputError(
                f"{shown(first)} and {shown(name)} were fitted to different data, so their scores cannot be compared. "
                "Fit both to the same species and samples, with the same setting for outliers."
            )


def comparison(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The best log score first. A difference's standard error is √n times the sd of the n samples' own differences."""
    _require_comparable(fits)
    held_out = np.array([_held_out(fit) for fit in fits.values()])
    scores = np.nansum(held_out, axis=2)[:, np.isfinite(held_out[0]).any(axis=1)]  # (model, sample)
    if scores.shape[1] < 2:
        raise InputError("Too few samples could be held out to compare the models. Use a longer record.")
    differences = scores - scores[scores.sum(axis=1).argmax()]
    difference, error = differences.sum(axis=1), np.sqrt(scores.shape[1]) * differences.std(axis=1, ddof=1)
    columns = {
        "model": list(fits),
        "log_evidence": [float(fit.extras["log_evidence"]) for fit in fits.values()],
        "log_score": scores.sum(axis=1),
        "difference": difference,
        "standard_error": error,
        "worse": -difference > np.maximum(ERRORS * error, LEAST_DIFFERENCE),
    }
    return pd.DataFrame(columns).sort_values("log_score", ascending=False, kind="stable", ignore_index=True)
