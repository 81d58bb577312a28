"""Reading the values again in the light of a fit: what each really says, and which are outliers."""

from dataclasses import replace

import numpy as np

from bngm_core.methods.refined.observations import OBSERVERS
from bngm_core.methods.refined.observations.observer import Expected
from bngm_core.methods.refined.outliers import screened, set_aside
from bngm_core.methods.refined.samples import Samples
from bngm_core.methods.refined.search import Estimate
from bngm_core.numerics.arrays import Array, rounded

# The root mean square change in the normal values, in their own sds, below which a new fit would gain nothing.
NEGLIGIBLE = 0.05


def _expected(estimate: Estimate) -> Expected:
    """Standardised, (sample, target). An error that a sample's values share counts as part of their states."""
    model, smoothed, values = estimate.model, estimate.smoothed, estimate.values
    mean, variance = (each[model.grid.sampled, : model.size] for each in (smoothed.mean, smoothed.variance))
    variance = variance + np.outer(values.common_error, model.record.common**2)
    fitted = np.isfinite(model.record.observed)
    return Expected(
        np.where(fitted, model.record.observed - smoothed.miss, mean),
        np.maximum(np.where(fitted, smoothed.miss_variance - values.errors, variance), 1e-3 * values.errors),
        values.errors[0] - model.samples.variance[0],
    )


def _in_logs(expected: Expected, samples: Samples) -> Expected:
    """(row, species)"""
    count = len(samples.series.species)
    mean, variance = np.full((2, len(samples.series.time), count), np.nan)
    scale = samples.scale[:count]
    mean[samples.rows] = expected.mean[:, :count] * scale + samples.centre[:count]
    variance[samples.rows] = expected.variance[:, :count] * scale**2
    return Expected(mean, variance, expected.error[:count] * scale**2)


def _moved(old: Samples, new: Samples, error: Array) -> bool:
    before, after = old.variance + error, new.variance + error
    change = (new.shift - old.shift) ** 2 / np.maximum(before, after) + np.log(after / before) ** 2 / 2
    seen = np.isfinite(new.observed)
    return not np.array_equal(seen, np.isfinite(old.observed)) or change[seen].mean() > NEGLIGIBLE**2


def _half_way(old: Samples, new: Samples, error: Array) -> Samples:
    """All values are renewed at once, and neighbours that go the whole way can overshoot each other for ever."""
    before, after = 1 / (old.variance + error), 1 / (new.variance + error)
    share = before / (before + after)
    shift, variance = (b + share * (a - b) for a, b in ((old.shift, new.shift), (old.variance, new.variance)))
    return replace(new, shift=rounded(shift), variance=variance)


def reread(estimate: Estimate, whole: Samples, screen: bool) -> Samples | None:
    """None if the estimate was fitted to much the same samples. `whole` are those with nothing set aside."""
    old, expected = estimate.model.samples, _expected(estimate)
    with np.errstate(invalid="ignore"):
        samples = whole.telling(OBSERVERS[whole.series.observation.kind].given(whole.series, _in_logs(expected, whole)))
    if old is not whole:
        samples = _half_way(old, samples, expected.error)
    if screen:
        samples = screened(samples, set_aside(old, whole), expected)
    return samples if _moved(old, samples, expected.error) else None
