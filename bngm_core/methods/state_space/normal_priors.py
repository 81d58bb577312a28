"""The priors of the parameters, but for the groups' spike and slab."""

import numpy as np
from scipy.special import expit

from bngm_core.methods.state_space.model import Model
from bngm_core.numerics.arrays import Array


class NormalPriors:
    """Parameters of one part and kind that have a hierarchical sd share a shift, which is integrated out."""

    def __init__(self, model: Model, grouped: Array) -> None:
        self.mean = np.array([each.mean for each in model.parameters])
        self._diagonal = np.array([each.sd for each in model.parameters]) ** -2.0
        self._diagonal[grouped] = 0.0
        shared = np.array([each.hierarchical_sd for each in model.parameters])
        labels = np.char.add(model.part_names, model.kind)
        families = (labels == np.unique(labels[shared > 0])[:, None]) & (shared > 0)
        # By Woodbury's identity, each family takes an outer product from the diagonal precision.
        rows = families * self._diagonal
        self._rows = rows / np.sqrt(rows.sum(axis=1) + (families * shared).max(axis=1) ** -2)[:, None]
        self._above = np.array([each.positive_sd for each in model.parameters]) ** -2.0
        self.blocks = [np.diag(self._diagonal[own]) - self._rows[:, own].T @ self._rows[:, own] for own in model.blocks]

    def one_sided(self, theta: Array) -> Array:
        """(parameter,): the precision that `blocks` lacks. It sets in smoothly, where the true one jumps."""
        return self._above * expit(3 * (theta - self.mean) * np.sqrt(self._above))

    def log_density(self, theta: Array) -> tuple[float, Array]:
        """Up to a constant, and its gradient."""
        offset = theta - self.mean
        gradient = self._rows.T @ (self._rows @ offset) - (self._diagonal + self._above * (offset > 0)) * offset
        return float(offset @ gradient / 2), gradient
