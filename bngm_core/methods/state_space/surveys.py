"""Several surveys of one population, each with its own catchability and error.

On the log scale, survey k records y = x + q + e, where e has the precision w. The filter takes each sample's weighted
mean of y − q, whose error has the variance 1/Σw. The surveys' scatter about that mean says nothing of x, and adds a
term of its own to the log likelihood. That split is exact.
"""

from collections.abc import Mapping

import numpy as np

from bngm_core.data.sampling import log_catchabilities
from bngm_core.methods.state_space.noises import USUAL_ERROR
from bngm_core.methods.state_space.parts import Feature, Parameter, Part, Slot, target
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array


def _logs(samples: Samples) -> Array:
    """(sample, survey, target): standardised, and NaN where no survey has a value or all of them found nothing."""
    by_survey, count = samples.series.sampling.by_survey, len(samples.series.species)
    assert by_survey is not None
    logs = np.full((len(samples.rows), by_survey.shape[1], samples.size), np.nan)
    logs[..., :count] = (np.log(by_survey[samples.rows]) - samples.centre[:count]) / samples.scale[:count]
    return np.where((np.isfinite(samples.observed) & np.isnan(samples.counts.number))[:, None], logs, np.nan)


def survey_part(samples: Samples) -> Part | None:
    """A species is measured in the units of its first survey."""
    if not samples.series.sampling.surveys:
        return None
    parameters, logs = [], _logs(samples)
    for i in np.flatnonzero(np.isfinite(logs).any(axis=(0, 1))).tolist():
        rough, scale = log_catchabilities(logs[..., i])[0], samples.scale[i]
        error = np.log(min(samples.rms_change[i], USUAL_ERROR / scale) / 2)
        for order, k in enumerate(np.flatnonzero(np.isfinite(rough)).tolist()):
            survey = Feature("input", "survey", k)
            parameters += [
                Parameter(Slot("catchability", target(i), survey), (order > 0) / scale, rough[k]),
                Parameter(Slot("survey error", target(i), survey), 1.0, error),
            ]
    return Part("surveys", parameters)


class Surveys:
    """The surveys' values, and where their parameters are. A pair is a species with a survey that measures it."""

    def __init__(self, samples: Samples, places: Mapping[Slot, int]) -> None:
        pairs = [slot for slot in places if slot.kind == "survey error"]
        self.survey, self.target = np.array([(each.left.number, each.state.owner) for each in pairs], int).T
        self.errors = np.array([places[each] for each in pairs])
        self.catchabilities = np.array([places[each._replace(kind="catchability")] for each in pairs])
        self.members = np.eye(samples.size)[self.target]  # (pair, target)
        # (sample, pair), from the index that the filter would otherwise take.
        self.values = _logs(samples)[:, self.survey, self.target] - samples.observed[:, self.target]
        self.known = samples.known_by_survey[:, self.survey, self.target]


class Pooled:
    """The surveys at some values of all the parameters, `whole`. Arrays are (sample, target) or (sample, pair)."""

    def __init__(self, surveys: Surveys, whole: Array) -> None:
        self.surveys, seen = surveys, np.isfinite(surveys.values)
        self._own = np.exp(2 * whole[surveys.errors])
        self._weights = seen / (self._own + surveys.known)
        values, total = np.nan_to_num(surveys.values - whole[surveys.catchabilities]), self._weights @ surveys.members
        self.variance = np.divide(1, total, out=np.zeros(total.shape), where=total > 0)
        self.shift = (self._weights * values) @ surveys.members * self.variance
        self.shares = self._weights * self.variance[:, surveys.target]
        self._scatter = values - self.shift[:, surveys.target]
        of_values = np.log(self._weights + ~seen) - self._weights * self._scatter**2
        self.log_likelihood = (of_values.sum() - np.log(total[total > 0]).sum()) / 2

    def add_gradient(self, by_shift: Array, by_variance: Array, gradient: Array) -> None:
        surveys, weights, shares, scatter = self.surveys, self._weights, self.shares, self._scatter
        by_shift, by_variance = by_shift[:, surveys.target], by_variance[:, surveys.target]
        gradient[surveys.catchabilities] = (weights * scatter - by_shift * shares).sum(axis=0)
        by_log_weight = by_shift * shares * scatter - by_variance * shares * self.variance[:, surveys.target]
        by_log_weight += (1 - shares - weights * scatter**2) / 2
        gradient[surveys.errors] = -2 * self._own * (weights * by_log_weight).sum(axis=0)

    def information(self) -> list[tuple[Array, Array]]:
        """What the scatter alone holds about the catchabilities, and about the errors: their places, and a matrix."""
        surveys, weights = self.surveys, self._weights
        same, scaled = surveys.members @ surveys.members.T, self._own * weights
        of_levels = np.diag(weights.sum(axis=0)) - weights.T @ self.shares * same
        of_errors = np.diag((scaled**2 * (1 - 2 * self.shares)).sum(axis=0))
        of_errors += (scaled * self.shares).T @ (scaled * self.shares) * same
        return [(surveys.catchabilities, of_levels), (surveys.errors, 2 * of_errors)]
