"""What one fitted model says: its estimate, and draws from its two normal posteriors.

Forecasts come from the shrunk posterior, in which doubtful terms are pulled towards zero. Intervals come from the
unshrunk one, in which every link stays free, so that lack of evidence never looks like evidence of absence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bngm_core.methods.state_space.averaging import averaging_rows, fitted_points, sign_rows
from bngm_core.methods.state_space.calibration import calibrated
from bngm_core.methods.state_space.inference import Estimate
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.normal import Normal
from bngm_core.numerics.arrays import Array

# However clean the data, the basis is not the truth: a linear weight is this uncertain, relative to its target's.
MODEL_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Posterior:
    estimate: Estimate
    signs: Array  # (target, source)

    @property
    def model(self) -> Model:
        return self.estimate.model

    @cached_property
    def points(self) -> Array:
        """(row, variable) over which effects are averaged."""
        return fitted_points(self.model, self.estimate.smoothed)

    @cached_property
    def rows(self) -> sparse.csr_array:
        return averaging_rows(self.model, self.estimate.theta, self.points)

    @cached_property
    def origin(self) -> Array:
        """(parameter,): the exponents' estimates, from which draws give their departures, and zero for the rest."""
        return self.estimate.theta * (self.model.kind == "exponent")

    def effects(self, theta: Array) -> Array:
        """(..., target, source): the mean effects."""
        return (self.rows @ (theta - self.origin).T).T.reshape(*theta.shape[:-1], *self.signs.shape)

    @cached_property
    def _linear(self) -> tuple[Array, Array, Array]:
        """The linear terms' places among the pairs and among the parameters, and their mean effects per weight."""
        priors = self.estimate.priors
        pairs = np.flatnonzero(priors.linear >= 0)
        places = priors.places[priors.edges[priors.linear.ravel()[pairs]]]
        return pairs, places, self.rows[pairs, places] if len(pairs) else np.zeros(0)

    def _shifted(self, draws: Array, changes: Array) -> Array:
        """The draws, with their linear weights moved so that their mean effects change by these amounts."""
        (pairs, places, per_weight), draws = self._linear, draws.copy()
        draws[:, places] += changes.reshape(len(draws), -1)[:, pairs] / per_weight
        return draws

    def _within_signs(self, draws: Array) -> Array:
        """Mirror the few mean effects that the normal approximation leaves on the wrong side of zero."""
        effects = self.effects(draws)
        return self._shifted(draws, np.where(effects * self.signs < 0, -2 * effects, 0))

    def _signed(self, posterior: Normal) -> Normal:
        if not (np.abs(self.signs) == 1).any():
            return posterior
        return posterior + posterior.keep_positive(sign_rows(self.model, self.rows, self.signs))

    @cached_property
    def centre(self) -> Array:
        """(parameter,): the point estimate, in which doubtful terms of growth are all but left out.

        Each such group's prior variance is multiplied by the square of its calibrated probability, and the regression
        weights are solved for again. That is a smooth form of the median probability model (Barbieri & Berger 2004).
        """
        estimate, model, priors = self.estimate, self.model, self.estimate.priors
        variance, least = estimate.inclusion.variance, priors.floors(estimate.round.least_variance)
        selected = least + (variance - least) * calibrated(estimate.inclusion.probability) ** 2
        added = priors.precision(np.maximum(selected, 1e-6 * variance)) - priors.precision(variance)
        added *= model.regression & (model.part_names == "growth")
        held = estimate.posterior.with_diagonal(added + 1e9 * ~model.regression)
        return self._within_signs((estimate.theta - model.regression * held.solve(added * estimate.theta))[None])[0]

    @cached_property
    def shrunk(self) -> Normal:
        return self._signed(self.estimate.under(self.estimate.inclusion.variance))

    @cached_property
    def _unshrunk_variance(self) -> Array:
        """A linear term has at least the prior scale that is expected of one that is on."""
        least = [float(group.linear) for group in self.model.groups]
        return np.maximum(self.estimate.inclusion.variance, least)

    @cached_property
    def unsigned(self) -> Normal:
        """The unshrunk posterior, as if no sign were imposed."""
        return self.estimate.under(self._unshrunk_variance)

    @cached_property
    def unshrunk(self) -> Normal:
        return self._signed(self.unsigned)

    @cached_property
    def model_error(self) -> Array:
        """(target, source)"""
        (pairs, places, per_weight), weights, error = (
            self._linear,
            np.zeros(self.signs.shape),
            np.zeros(self.signs.shape),
        )
        weights.flat[pairs], error.flat[pairs] = self.centre[places], np.abs(per_weight)
        return MODEL_ERROR * np.linalg.norm(weights, axis=1, keepdims=True) * error

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """(target,): the samples, less each run's start, the intercept and the effective number of other weights."""
        model, precision = self.model, self.estimate.priors.precision(self._unshrunk_variance)
        variance, grouped = self.unsigned.variances, precision > 0
        used = np.bincount(model.target_of[model.state[grouped]], (1 - variance * precision)[grouped], model.size)
        starts = model.design.members[:, : model.size].sum(axis=0)
        return np.maximum(np.isfinite(model.samples.observed).sum(axis=0) - starts - 1 - used, 3)

    def moments(self, posterior: Normal) -> tuple[Array, Array]:
        """The mean effects' mean, (target, source), and their covariance on each target, (target, source, source)."""
        size, count = self.signs.shape
        within = self.model_error[..., None] ** 2 * np.eye(count)
        for i in range(size):
            rows = self.rows[i * count : (i + 1) * count]
            for block in np.unique(np.searchsorted(self.model.block_edges, rows.indices, "right") - 1):
                spread = rows[:, posterior.slices[block]] @ posterior.roots[block].T
                within[i] += spread @ spread.T
        return self.effects(posterior.mean), within

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """(draw, parameter), from the shrunk posterior and from the unshrunk one, in opposite pairs."""

        def draw(posterior: Normal, centre: Array) -> Array:
            errors = rng.standard_normal((count // 2, 1, *self.signs.shape)) * self.model_error
            errors = np.concatenate([errors, -errors], axis=1)
            deviations = posterior.deviations(count, rng)
            if (np.abs(self.signs) == 1).any():  # only then is a mean effect linear in the draw, and its sign exact
                deviations[:, self.model.of_kind["exponent"]] = 0.0
            return self._within_signs(self._shifted(centre + deviations, errors))

        return draw(self.shrunk, self.estimate.theta), draw(self.unshrunk, self.unshrunk.mean)
