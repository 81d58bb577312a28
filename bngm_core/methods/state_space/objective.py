"""The one objective of a fit: Laplace's approximation to the log evidence, with the weights of growth integrated out.

    objective = log likelihood + log prior of the parameters and of the scales − ½·Σᵢ log det(Gᵢ/vᵢ + Λᵢ)

The last term is the Occam factor of target i's weights, whose prior precision is Λᵢ. Their information is taken as a
fixed matrix Gᵢ, from the samples, over the variance vᵢ of the target's noises. So that term has an exact gradient too,
and corrects the noises and the scales for the fitted weights, as in restricted maximum likelihood.
"""

from collections import Counter
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bngm_core.methods.state_space.information import information
from bngm_core.methods.state_space.linearisation import Linearisation, Reference
from bngm_core.methods.state_space.model import NOISE_FLOOR, Model
from bngm_core.methods.state_space.parts import Slot, target
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import empty_trace, run_filter
from bngm_core.numerics.kalman.gradient import likelihood_gradient


class _Regression(NamedTuple):
    """The weights of one target's growth."""

    places: Array
    gram: Array  # G


class Objective:
    """A function of a point, which holds the model's parameters and then the logs of its scales."""

    def __init__(self, model: Model, reference: Reference) -> None:
        self.model, self.lines, parameters = model, Linearisation(model, reference), model.parameters
        self.trace = empty_trace(model.system)
        self.mean, self.log_sd = np.array([each.mean for each in parameters]), np.log([each.sd for each in parameters])
        # The most widely shared come last, so that the factors of their curvature stay sparse.
        sharing = Counter(scale for each in parameters for scale in each.scales)
        self.scales = {scale: k for k, scale in enumerate(sorted(sharing, key=sharing.__getitem__))}
        self.scale_precision = np.array([scale.sd**-2 for scale in self.scales])
        pairs = [(k, self.scales[scale]) for k, each in enumerate(parameters) for scale in each.scales]
        self.scaled, self.scale = np.array(pairs, int).reshape(-1, 2).T
        # A shift adds a rank-one term to the prior covariance, so it takes one from the precision: u·uᵀ for each row.
        shifts = list(dict.fromkeys(each.shift for each in parameters if each.shift))
        members = np.array([[each.shift == shift for each in parameters] for shift in shifts]) / np.exp(2 * self.log_sd)
        widening = 1 + members.sum(axis=1) * [shift.sd**2 for shift in shifts]
        self.shifts = members * ([shift.sd for shift in shifts] / np.sqrt(widening))[:, None]

        self.start = np.append(model.start, np.zeros(len(self.scales)))
        self._noises = np.array(
            [[model.places[Slot(kind, target(i))] for i in range(model.size)] for kind in ("process", "error")]
        )
        self._counting = np.median(model.samples.variance, axis=0) + NOISE_FLOOR**2
        run_filter(model.system, model.values(model.start, self.lines.drift(model.weights(model.start))), self.trace)
        self._regressions = self._fixed_information()

    def with_kinds_alone(self) -> "Objective":
        """The same, with only the scales of whole kinds of term left free. It is far quicker to maximise."""
        other = copy(self)
        of_kinds = [isinstance(each.name, str) for each in self.scales]
        other.scale_precision = np.where(of_kinds, self.scale_precision, 1e8)
        return other

    def about(self, reference: Reference) -> "Objective":
        """The same, linearised about another trajectory."""
        other = copy(self)
        other.lines, other.trace = Linearisation(self.model, reference), empty_trace(self.model.system)
        return other

    def _fixed_information(self) -> list[_Regression]:
        """From the filter at the start, where no weight has been fitted."""
        model, regressions = self.model, []
        weights = np.array([each.slot.kind == "weight" and each.start is None for each in model.parameters])
        chosen, variances = [each[weights[each]] for each in model.block_members], self._variances(model.start)[0]
        matrices = information(self.lines, model.start, self.trace, chosen)
        for i in range(model.size):
            places, matrix = chosen[model.block_of(i)], matrices[model.block_of(i)]
            own = slice(*np.searchsorted(model.owner[places], [i, i + 1]))
            regressions.append(_Regression(places[own], matrix[own, own] * variances[i]))
        return regressions

    def _variances(self, theta: Array) -> tuple[Array, Array]:
        """v, (target,), and the derivatives of its log by the logs of the two noises, (2, target).

        A slow term meets the process noise alone, and a fast one the error too, so v is the geometric mean of both.
        """
        own = np.exp(2 * theta[self._noises])
        process, both = own[0] + NOISE_FLOOR**2, own[0] + own[1] + self._counting
        by_logs = own / both
        by_logs[0] += own[0] / process
        return np.sqrt(process * both), by_logs

    def prior_sd(self, point: Array) -> Array:
        """(parameter,): given the scales, and without the shifts."""
        return np.exp(self.log_sd + self.by_scales(point[len(self.mean) :]))

    def by_scales(self, values: Array) -> Array:
        """(parameter,): the sum of values, (scale,), over each parameter's scales."""
        return np.bincount(self.scaled, values[self.scale], len(self.mean))

    def __call__(self, point: Array) -> float:
        """The objective, or NaN where the filter breaks down. The methods below are about the last point given."""
        model, theta, log_scales = self.model, point[: len(self.mean)], point[len(self.mean) :]
        self.point, self._weights, self.sd = point, model.weights(theta), self.prior_sd(point)
        self._values = model.values(theta, self.lines.drift(self._weights))
        objective = run_filter(model.system, self._values, self.trace)
        objective += pooled.log_likelihood if (pooled := model.pooled(theta)) else 0.0
        standardised, shifted = (theta - self.mean) / self.sd, self.shifts @ (theta - self.mean)
        objective -= (standardised @ standardised - shifted @ shifted + self.scale_precision @ log_scales**2) / 2

        # The prior's own normalising constant turns log det(G/v + Λ) into log det(I + Λ^-½·G·Λ^-½/v).
        self._roots, (self._noise, self._by_noises) = [], self._variances(theta)
        for (places, gram), variance in zip(self._regressions, self._noise, strict=True):
            sd = self.sd[places]
            relative = gram * (sd / variance)
            relative *= sd[:, None]
            relative.flat[:: len(sd) + 1] += 1
            root, failed = linalg.lapack.dpotrf(relative.T, lower=True, overwrite_a=True)
            objective -= np.nan if failed else np.log(root.diagonal()).sum()
            self._roots.append(root)
        return float(objective)

    def _determined(self) -> Array:
        """(parameter,): the share of each weight's prior variance that the data remove (MacKay 1992)."""
        shares = np.zeros(len(self.mean))
        for (places, _), root in zip(self._regressions, self._roots, strict=True):
            inverse = linalg.lapack.dtrtri(root, lower=True)[0]
            shares[places] = 1 - np.vecdot(inverse.T, inverse.T)
        return shares

    def relative_information(self) -> Array:
        """(parameter,): roughly, a weight's information over its prior precision. It is infinite for the others."""
        ratios = np.full(len(self.mean), np.inf)
        for (places, gram), variance in zip(self._regressions, self._noise, strict=True):
            ratios[places] = gram.diagonal() * self.sd[places] ** 2 / variance
        return ratios

    def gradient(self) -> Array:
        """This also sets `determined`."""
        model, theta, log_scales = self.model, self.point[: len(self.mean)], self.point[len(self.mean) :]
        by_values = likelihood_gradient(model.system, self._values, self.trace)
        gradient = model.gradient(theta, by_values, self.lines.by_weights(by_values.drift), self._weights)
        deviation, determined = theta - self.mean, self._determined()
        self.determined = determined
        gradient -= deviation / self.sd**2 - self.shifts @ deviation @ self.shifts
        fitted = np.bincount(model.owner, determined)[: model.size]
        gradient[self._noises] += fitted * self._by_noises / 2
        by_scales = self.over_scales((deviation / self.sd) ** 2 - determined) - self.scale_precision * log_scales
        return np.append(gradient, by_scales)

    def over_scales(self, values: Array) -> Array:
        """(scale,): the sum of values, (parameter,), over the parameters that have each scale."""
        return np.bincount(self.scale, values[self.scaled], len(self.scales))

    def information(self, chosen: list[Array]) -> list[Array]:
        return information(self.lines, self.point[: len(self.mean)], self.trace, chosen)

    def precision(self, information: Array, places: Array) -> Array:
        """The posterior precision of some parameters, given the scales."""
        shifts = self.shifts[:, places]
        matrix = information - shifts.T @ shifts
        matrix.flat[:: len(places) + 1] += self.sd[places] ** -2
        return matrix
