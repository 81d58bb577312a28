"""The step of Fisher scoring: the gradient times the inverse of the objective's approximate curvature.

Only the speed of a fit depends on how good that approximation is. Its maximum does not.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from bngm_core.methods.state_space.model import KINDS
from bngm_core.methods.state_space.objective import Objective
from bngm_core.numerics.arrays import Array

# A weight whose information is below this share of its prior precision is taken as independent of the others.
SLIGHT = 0.1


class Scoring:
    """Call `take_information` and then `factorise`, each just after the objective's gradient."""

    def __init__(self, objective: Objective) -> None:
        self.objective, model, self.count = objective, objective.model, len(objective.mean)
        logs = np.concatenate([model.of_kind[kind] for kind in KINDS if kind not in ("weight", "loading")])
        self._logs = np.append(logs[logs < self.count], np.arange(self.count, len(objective.start)))
        responses = model.factor_responses
        self._responses = [responses[np.isin(responses, model.of_kind[kind])] for kind in ("weight", "loading")]

        # The scales' curvature has an entry for every two scales of one weight. Only its values will change.
        scaled, scale, size = objective.scaled, objective.scale, len(objective.scales)
        ends = np.searchsorted(scaled, scaled, "right") - np.searchsorted(scaled, scaled)
        first = np.repeat(np.arange(len(scaled)), ends)
        second = (
            np.searchsorted(scaled, scaled[first]) + np.arange(len(first)) - np.repeat(np.cumsum(ends) - ends, ends)
        )
        cells, self._cell = np.unique(scale[first] * size + scale[second], return_inverse=True)
        self._weight, self._diagonal = scaled[first], np.searchsorted(cells, np.arange(size) * (size + 1))
        starts = np.searchsorted(cells, np.arange(size + 1) * size)
        self._curvature = sparse.csc_array((np.ones(len(cells)), cells % max(size, 1), starts), (size, size))

    def take_information(self) -> None:
        strong = self.objective.relative_information() > SLIGHT
        self._chosen = [each[strong[each]] for each in self.objective.model.block_members]
        self._information = self.objective.information(self._chosen)

    def _damping(self, gradient: Array) -> Array:
        """The curvature that the information leaves out, for parameters that act through a log or through a square.

        It is in proportion to the gradient, and keeps a step within about a half on a log scale. A latent factor's
        responses hold no information while they are near zero, so their step is kept within about their own size.
        """
        point, damping = self.objective.point, np.zeros(len(gradient))
        damping[self._logs] = 2 * np.abs(gradient[self._logs])
        for places in filter(len, self._responses):
            sd = np.exp(self.objective.log_sd[places])
            size = np.linalg.norm(point[places] / sd) + 1e-300
            damping[places] = np.linalg.norm(gradient[places] * sd) / size / sd**2
        return damping

    def factorise(self, gradient: Array) -> None:
        objective, damping, self._roots = self.objective, self._damping(gradient), []
        self._variances = objective.sd**2 / (1 + objective.relative_information())
        for information, places in zip(self._information, self._chosen, strict=True):
            precision = objective.precision(information, places)
            precision.flat[:: len(places) + 1] += damping[places]
            root, failed = lapack.dpotrf(precision.T, lower=True, overwrite_a=True, clean=False)
            if failed:
                raise np.linalg.LinAlgError
            self._roots.append(root)
        self._coupling = 2 * (objective.point[: self.count] - objective.mean) / objective.sd**2
        if objective.scales:
            self._curvature.data = 2 * np.bincount(self._cell, objective.determined[self._weight] ** 2)
            self._curvature.data[self._diagonal] += objective.scale_precision + damping[self.count :]
            self._of_scales = splu(self._curvature, permc_spec="NATURAL", diag_pivot_thresh=0)

    def _solve(self, gradient: Array) -> Array:
        step = gradient * self._variances
        for root, places in zip(self._roots, self._chosen, strict=True):
            step[places] = lapack.dpotrs(root, gradient[places], lower=True)[0]
        return step

    def __call__(self, gradient: Array) -> Array:
        """The scales' step allows for how the weights will follow it, and the weights then do."""
        objective, by_parameters, by_scales = self.objective, gradient[: self.count], gradient[self.count :]
        if not objective.scales:
            return self._solve(by_parameters)
        in_scales = self._of_scales.solve(
            by_scales + objective.over_scales(self._coupling * self._solve(by_parameters))
        )
        following = self._coupling * objective.by_scales(in_scales)
        return np.concatenate([self._solve(by_parameters + following), in_scales])
