"""The one posterior: Laplace's approximation at the objective's maximum, with Student's tails for the weights."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from bngm_core.data.fit import FittedPath
from bngm_core.methods.state_space.ascent import Ascent, Stop
from bngm_core.methods.state_space.objective import Objective
from bngm_core.methods.state_space.trajectory import fitted_path
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.smoother import smooth, smoothed_variances


class Effects(NamedTuple):
    """Linear functions of the terms' weights, one for each (target, source), as Student's t."""

    mean: Array
    covariance: Array  # (target, source, source)
    degrees_of_freedom: Array  # (target, 1)

    @property
    def sd(self) -> Array:
        return np.sqrt(np.maximum(np.einsum("ijj->ij", self.covariance), 0))

    @property
    def positive(self) -> Array:
        """The probability that each is above zero."""
        return special.stdtr(self.degrees_of_freedom, np.divide(self.mean, self.sd, out=0 * self.sd, where=self.sd > 0))

    def quantile(self, share: float) -> Array:
        return self.mean + special.stdtrit(self.degrees_of_freedom, share) * self.sd


def _inverse(precision: Array) -> Array:
    lower = np.tril(linalg.lapack.dpotri(linalg.cholesky(precision, lower=True), lower=True)[0])
    return lower + np.tril(lower, -1).T


def _degrees_of_freedom(objective: Objective) -> Array:
    """(target,): its samples, less each run's first and the effective number of weights.

    Two smooth series can match by chance, so the samples count as in Bartlett's (1935) effective sample size.
    """
    model, samples = objective.model, objective.model.samples
    fitted = np.bincount(model.owner, objective.determined, model.size)[: model.size]
    starts = (~model.grid.active[model.grid.sampled] & samples.present).sum(axis=0)
    left = np.isfinite(samples.observed).sum(axis=0) - starts - fitted
    autocorrelation = np.maximum(1 - samples.rms_change**2 / 2 - np.median(samples.variance, axis=0), 0)
    return np.maximum(left * (1 - autocorrelation**2) / (1 + autocorrelation**2), 3)


class Posterior:
    """Of the model's parameters, given the fitted scales. Each block has its own covariance."""

    def __init__(self, objective: Objective, ascent: Ascent) -> None:
        """The objective's last call, and its last gradient, must have been at the ascent's point."""
        self.model, self.lines, self.trace, self.ascent = objective.model, objective.lines, objective.trace, ascent
        model, self.converged = objective.model, ascent.stop is Stop.CONVERGED
        self.mean, self.prior_sd = ascent.point[: len(model.parameters)].copy(), objective.sd
        precisions = map(objective.precision, objective.information(model.block_members), model.block_members)
        self.covariances = [_inverse(each) for each in precisions]
        self.smoothed = smooth(model.system, self.trace)
        self.degrees_of_freedom = _degrees_of_freedom(objective)
        self._set_weights()

    @cached_property
    def state_variances(self) -> Array:
        """(node, state)"""
        return smoothed_variances(self.model.system, self.trace)

    @cached_property
    def path(self) -> FittedPath:
        return fitted_path(self.model, self.smoothed.mean, self.state_variances)

    def _set_weights(self) -> None:
        """The terms' weights at the mean, and their derivatives by the parameters."""
        self.weights = self.model.weights(self.mean)
        term, parameter, value = self.model.derivatives(self.mean, self.weights)
        self._derivatives = sparse.csr_array((value, (term, parameter)), (len(self.weights), len(self.mean)))

    def effects(self, by_term: sparse.csr_array) -> Effects:
        """`by_term` is (target·source, term)."""
        model, mean, rows = self.model, by_term @ self.weights, by_term @ self._derivatives
        covariance = np.zeros((model.size, model.variables, model.variables))
        for i in range(model.size):
            own = rows[i * model.variables : (i + 1) * model.variables].toarray()
            for k in {model.block_of(i), len(model.blocks) - 1}:
                covariance[i] += own[:, model.blocks[k]] @ self.covariances[k] @ own[:, model.blocks[k]].T
        return Effects(mean.reshape(model.size, -1), covariance, self.degrees_of_freedom[:, None])

    def impose(self, by_term: sparse.csr_array, signs: Array) -> None:
        """Cut the posterior off where an effect has the wrong sign, and take the normal one with the same moments."""
        values, rows, start = by_term @ self.weights, by_term @ self._derivatives, self.mean.copy()
        for i, j in np.argwhere(np.abs(signs) == 1):
            pair, k = i * signs.shape[1] + j, self.model.block_of(i)
            block, covariance = self.model.blocks[k], self.covariances[k]
            row = signs[i, j] * rows[[pair]].toarray()[0, block]
            if row.any():
                along = covariance @ row
                sd = np.sqrt(row @ along)
                z = (signs[i, j] * values[pair] + row @ (self.mean - start)[block]) / sd
                hazard = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
                self.mean[block] += along * hazard / sd
                covariance -= np.outer(along, along) * hazard * (hazard + z) / sd**2
        self._set_weights()

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """(draw, parameter), in opposite pairs."""
        model, pairs = self.model, count // 2
        blocks = [rng.standard_normal((pairs, len(each))) @ np.linalg.cholesky(each).T for each in self.covariances]
        deviations, freedom = np.hstack(blocks), np.append(self.degrees_of_freedom, self.degrees_of_freedom.mean())
        # All targets have the same quantile of their tails, so that a draw keeps what ties their weights together.
        tails = np.sqrt(freedom / special.chdtri(freedom, (rng.permutation(pairs)[:, None] + 0.5) / pairs))
        weights = model.of_kind["weight"]
        deviations[:, weights] *= tails[:, model.owner[weights]]
        # Near zero, a latent factor's responses hold no information, and their draws would only add noise.
        deviations[:, model.factor_responses] = 0.0
        return self.mean + np.stack([deviations, -deviations], axis=1).reshape(count, -1)
