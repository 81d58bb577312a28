"""The one objective of a fit: Laplace's approximation to the log evidence, with the weights of growth integrated out.

    objective = log likelihood + log prior of the parameters and of the scales − ½·Σᵢ log det(Gᵢ/vᵢ + Λᵢ)

The last term is the Occam factor of target i's weights, whose prior precision is Λᵢ. Their information is taken as a
fixed matrix Gᵢ, from the samples, over the variance vᵢ of the target's noises. So that term has an exact gradient too,
and corrects the noises and the scales for the fitted weights, as in restricted maximum likelihood.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from bngm_core.methods.state_space.information import information
from bngm_core.methods.state_space.linearisation import Linearisation, Reference
from bngm_core.methods.state_space.model import KINDS, NOISE_FLOOR, Model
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
        self.scales = {scale: k for k, scale in enumerate(dict.fromkeys(s for p in parameters for s in p.scales))}
        self.scale_precision = np.array([scale.sd**-2 for scale in self.scales])
        pairs = [(k, self.scales[scale]) for k, each in enumerate(parameters) for scale in each.scales]
        self._scaled, self._scale = np.array(pairs, int).reshape(-1, 2).T
        # A shift adds a rank-one term to the prior covariance, so it takes one from the precision: u·uᵀ for each row.
        shifts = list(dict.fromkeys(each.shift for each in parameters if each.shift))
        members = np.array([[each.shift == shift for each in parameters] for shift in shifts]) / np.exp(2 * self.log_sd)
        widening = 1 + members.sum(axis=1) * [shift.sd**2 for shift in shifts]
        self.shifts = members * ([shift.sd for shift in shifts] / np.sqrt(widening))[:, None]

        self.start = np.append(model.start, np.zeros(len(self.scales)))
        self._logs = np.concatenate([model.of_kind[kind] for kind in KINDS if kind not in ("weight", "loading")])
        self._logs = np.append(self._logs[self._logs < len(parameters)], np.arange(len(parameters), len(self.start)))
        self._responses = [
            np.intersect1d(model.factor_responses, model.of_kind[kind]) for kind in ("weight", "loading")
        ]
        self._noises = np.array(
            [[model.places[Slot(kind, target(i))] for i in range(model.size)] for kind in ("process", "error")]
        )
        self._counting = np.median(model.samples.variance, axis=0) + NOISE_FLOOR**2
        run_filter(model.system, model.values(model.start, self.lines.drift(model.weights(model.start)[0])), self.trace)
        self._regressions = self._fixed_information()

    def about(self, reference: Reference) -> "Objective":
        """The same, linearised about another trajectory."""
        other = copy(self)
        other.lines, other.trace = Linearisation(self.model, reference), empty_trace(self.model.system)
        return other

    def _fixed_information(self) -> list[_Regression]:
        """From the filter at the start, where no weight has been fitted."""
        model, regressions = self.model, []
        matrices, variances = information(self.lines, model.start, self.trace), self._variances(model.start)[0]
        weights = np.array([each.slot.kind == "weight" and each.start is None for each in model.parameters])
        for i in range(model.size):
            places, k = np.flatnonzero(weights & (model.owner == i)), model.block_of(i)
            within = places - model.blocks[k].start
            regressions.append(_Regression(places, matrices[k][np.ix_(within, within)] * variances[i]))
        return regressions

    def _variances(self, theta: Array) -> tuple[Array, Array]:
        """v, (target,), and the derivatives of its log by the logs of the two noises, (2, target).

        A slow term meets the process noise alone, and a fast one the error too, so v is the geometric mean of both.
        """
        own = np.exp(2 * theta[self._noises])
        process, both = own[0] + NOISE_FLOOR**2, own.sum(axis=0) + self._counting
        return np.sqrt(process * both), own / both + own / process * [[1], [0]]

    def prior_sd(self, point: Array) -> Array:
        """(parameter,): given the scales, and without the shifts."""
        count = len(self.mean)
        return np.exp(self.log_sd + np.bincount(self._scaled, point[count:][self._scale], count))

    def __call__(self, point: Array) -> float:
        """The objective, or NaN where the filter breaks down. The methods below are about the last point given."""
        model, theta, log_scales = self.model, point[: len(self.mean)], point[len(self.mean) :]
        weights, self._derivatives = model.weights(theta)
        self._point, self._values, self.sd = point, model.values(theta, self.lines.drift(weights)), self.prior_sd(point)
        objective = run_filter(model.system, self._values, self.trace)
        objective += pooled.log_likelihood if (pooled := model.pooled(theta)) else 0.0
        standardised, shifted = (theta - self.mean) / self.sd, self.shifts @ (theta - self.mean)
        objective -= (standardised @ standardised - shifted @ shifted + self.scale_precision @ log_scales**2) / 2

        # The prior's own normalising constant turns log det(G/v + Λ) into log det(I + Λ^-½·G·Λ^-½/v).
        self._roots = []
        for (places, gram), variance in zip(self._regressions, self._variances(theta)[0], strict=True):
            relative = gram * np.outer(self.sd[places], self.sd[places] / variance) + np.eye(len(places))
            root, failed = linalg.lapack.dpotrf(relative, lower=True, overwrite_a=True)
            objective -= np.nan if failed else np.log(root.diagonal()).sum()
            self._roots.append(root)
        return float(objective)

    def determined(self) -> Array:
        """(parameter,): the share of each weight's prior variance that the data remove (MacKay 1992)."""
        shares = np.zeros(len(self.mean))
        for (places, _), root in zip(self._regressions, self._roots, strict=True):
            shares[places] = 1 - (linalg.lapack.dtrtri(root, lower=True)[0] ** 2).sum(axis=0)
        return shares

    def gradient(self) -> Array:
        model, theta, log_scales = self.model, self._point[: len(self.mean)], self._point[len(self.mean) :]
        by_values = likelihood_gradient(model.system, self._values, self.trace)
        gradient = model.gradient(theta, by_values, self.lines.by_weights(by_values.drift), self._derivatives)
        deviation, determined = theta - self.mean, self.determined()
        gradient -= deviation / self.sd**2 - self.shifts @ deviation @ self.shifts
        fitted = np.bincount(model.owner, determined)[: model.size]
        gradient[self._noises] += fitted * self._variances(theta)[1] / 2
        by_scales = self._over_scales((deviation / self.sd) ** 2 - determined) - self.scale_precision * log_scales
        return np.append(gradient, by_scales)

    def _over_scales(self, values: Array) -> Array:
        """(scale,): the sum of values, (parameter,), over the parameters that have each scale."""
        return np.bincount(self._scale, values[self._scaled], len(self.scales))

    def _damping(self, point: Array, gradient: Array) -> Array:
        """The curvature that the information leaves out, for parameters that act through a log or through a square.

        It is in proportion to the gradient, and keeps a step within about a half on a log scale. A latent factor's
        responses hold no information while they are near zero, so their step is kept within about their own size.
        """
        damping = np.zeros(len(point))
        damping[self._logs] = 2 * np.abs(gradient[self._logs])
        for places in self._responses:
            sd = np.exp(self.log_sd[places])
            damping[places] = (
                np.linalg.norm(gradient[places] * sd) / (np.linalg.norm(point[places] / sd) + 1e-300) / sd**2
            )
        return damping

    def precisions(self) -> list[Array]:
        """The posterior precision of each block of parameters, given the scales."""
        matrices = information(self.lines, self._point[: len(self.mean)], self.trace)
        for matrix, block in zip(matrices, self.model.blocks, strict=True):
            matrix -= self.shifts[:, block].T @ self.shifts[:, block]
            np.einsum("ii->i", matrix)[:] += self.sd[block] ** -2
        return matrices

    def scoring(self, gradient: Array) -> Callable[[Array], Array]:
        """The step of Fisher scoring, as a function of the gradient.

        The scales' step allows for how the weights will follow it, and the weights then do.
        """
        count, blocks, point = len(self.mean), self.model.blocks, self._point
        damping = self._damping(point, gradient)
        roots = [
            linalg.cho_factor(each + np.diag(damping[own]), check_finite=False)
            for each, own in zip(self.precisions(), blocks, strict=True)
        ]
        coupling = 2 * (point[:count] - self.mean) / self.sd**2
        members = sparse.csc_array(
            (self.determined()[self._scaled], (self._scaled, self._scale)), (count, len(self.scales))
        )
        curvature = sparse.csc_array(
            2 * members.T @ members + sparse.diags_array(self.scale_precision + damping[count:])
        )
        of_scales = splu(curvature, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0) if self.scales else None

        def solve(gradient: Array) -> Array:
            parts = (
                linalg.cho_solve(root, gradient[own], False, False) for root, own in zip(roots, blocks, strict=True)
            )
            return np.concatenate(list(parts))

        def step(gradient: Array) -> Array:
            if of_scales is None:
                return solve(gradient)
            in_scales = of_scales.solve(gradient[count:] + self._over_scales(coupling * solve(gradient[:count])))
            following = coupling * np.bincount(self._scaled, in_scales[self._scale], count)
            return np.append(solve(gradient[:count] + following), in_scales)

        return step
