"""What one candidate says: its estimate, and draws from its two normal posteriors.

Estimates and forecasts come from the shrunk posterior, in which doubtful terms are pulled towards zero. Intervals come
from the open one, in which every link stays free, so that lack of evidence never looks like evidence of absence.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bngm_core.methods.refined.averaging import averaging_rows, sign_rows
from bngm_core.methods.refined.model import Model
from bngm_core.methods.refined.normal import Normal
from bngm_core.methods.refined.search import Estimate
from bngm_core.numerics.arrays import Array

# The least width of a straight term in the open posterior: about that of a link that is on.
OPEN_WIDTH = 0.5
# However clean the data, the basis is not the truth: each effect is this uncertain, relative to all on its target.
MODEL_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class Posterior:
    estimate: Estimate
    weight: float
    signs: Array  # (target, source)
    points: Array  # (row, variable) over which effects are averaged

    @property
    def model(self) -> Model:
        return self.estimate.model

    @cached_property
    def rows(self) -> sparse.csr_array:
        return averaging_rows(self.model, self.points)

    @cached_property
    def _straight(self) -> tuple[Array, Array]:
        """The straight terms' places among the parameters, and among the (target, source) pairs."""
        model = self.model
        own = [k for k, group in enumerate(model.groups) if group.sparsity.straight]
        pairs = [model.groups[k].target * model.variables + model.groups[k].sources[0] for k in own]
        return model.group_starts[own], np.array(pairs, int)

    def effects(self, parameters: Array) -> Array:
        """(..., target, source): the mean effects."""
        return (self.rows @ parameters.T).T.reshape(*parameters.shape[:-1], *self.signs.shape)

    def _shifted(self, draws: Array, changes: Array) -> Array:
        """The draws, with their straight weights moved so that their mean effects change by these amounts."""
        places, pairs = self._straight
        draws = draws.copy()
        if len(places):
            draws[:, places] += changes.reshape(len(draws), -1)[:, pairs] / self.rows[pairs, places]
        return draws

    def _within_signs(self, draws: Array) -> Array:
        """Mirror the few mean effects that the normal approximation leaves on the wrong side of zero."""
        effects = self.effects(draws)
        return self._shifted(draws, np.where(effects * self.signs < 0, -2 * effects, 0))

    def _bound(self, posterior: Normal) -> Normal:
        imposed = (np.abs(self.signs) == 1).any()
        return posterior + posterior.keep_positive(sign_rows(self.rows, self.signs)) if imposed else posterior

    @cached_property
    def centre(self) -> Array:
        return self._within_signs(self.estimate.parameters[None])[0]

    @cached_property
    def _open_precision(self) -> Array:
        variance, kinds = self.estimate.widths.variance, [group.sparsity for group in self.model.groups]
        wider = np.where([kind.curved for kind in kinds], 2 * variance, variance)
        return self.estimate.mixtures.precision(
            np.where([kind.straight for kind in kinds], np.maximum(variance, OPEN_WIDTH**2), wider)
        )

    @cached_property
    def unsigned(self) -> Normal:
        """The open posterior, as if no sign were imposed."""
        return self.estimate.local.with_diagonal(self._open_precision)

    @cached_property
    def open(self) -> Normal:
        return self._bound(self.unsigned)

    @cached_property
    def model_error(self) -> Array:
        """(target, source)"""
        sds = np.maximum(self.points.std(axis=0), 1e-300)
        return MODEL_ERROR * np.linalg.norm(self.effects(self.centre) * sds, axis=1)[:, None] / sds * (self.signs != 0)

    @cached_property
    def freedom(self) -> Array:
        """(target,): the samples, less each run's start, the intercept and the effective number of other weights."""
        model, precision = self.model, self._open_precision
        variance = np.concatenate([(root**2).sum(axis=0) for root in self.unsigned.roots])
        used = np.bincount(model.belongs, (1 - variance * precision) * (precision > 0))[: model.size]
        return np.maximum(np.isfinite(model.samples.observed).sum(axis=0) - len(model.grid.series.runs) - 1 - used, 3)

    def moments(self, posterior: Normal) -> tuple[Array, Array]:
        """The mean effects' mean, (target, source), and their covariance on each target, (target, source, source)."""
        size, count = self.signs.shape
        within = np.zeros((size, count, count))
        for own, root in zip(posterior.slices, posterior.roots, strict=True):
            for i in np.unique(self.model.belongs[own][self.model.belongs[own] < size]):
                spread = self.rows[i * count : (i + 1) * count].toarray()[:, own] @ root.T
                within[i] = spread @ spread.T + np.diag(self.model_error[i] ** 2)
        return self.effects(posterior.mean), within

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """(member, parameter), from the shrunk posterior and from the open one."""

        def draw(posterior: Normal, centre: Array) -> Array:
            errors = rng.standard_normal((count // 2, 1, *self.signs.shape)) * self.model_error
            errors = np.concatenate([errors, -errors], axis=1)
            return self._within_signs(self._shifted(centre + posterior.deviations(count, rng), errors))

        shrunk = self._bound(self.estimate.posterior(self.estimate.widths.variance))
        return draw(shrunk, self.centre), draw(self.open, self.open.mean)
