"""The priors of the parameters, but for the groups' spike and slab."""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.model import Model
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.cholesky import zero_blocks
from bngm_core.numerics.matrices import dot
from bngm_core.runtime.compiled import strict_inner


class NormalPriors(NamedTuple):
    """Parameters of one part and kind that have a hierarchical sd are a family, whose shared shift is integrated out.

    By Woodbury's identity, the precision is then diag(diagonal) - rowsᵀ·rows. Arrays are (parameter,) unless marked.
    """

    mean: Array
    diagonal: Array
    rows: Array  # (family, parameter)
    above: Array  # the precision that is added above the mean
    blocks: Array  # of the precision without that, as `Cholesky` takes them

    @classmethod
    def of(cls, model: Model, grouped: Array) -> "NormalPriors":
        """The parameters at the places `grouped` get no precision here."""
        mean, sd, shared, positive = np.array(
            [(each.mean, each.sd, each.hierarchical_sd, each.positive_sd) for each in model.parameters]
        ).T.copy()
        diagonal = sd**-2.0
        diagonal[grouped] = 0.0
        labels = np.char.add(model.part_names, model.kind)
        families = (labels == np.unique(labels[shared > 0])[:, None]) & (shared > 0)
        rows = families * diagonal
        rows /= np.sqrt(rows.sum(axis=1) + (families * shared).max(axis=1) ** -2)[:, None]
        blocks = zero_blocks(model.block_edges)
        for block, own, size in zip(blocks, model.blocks, np.diff(model.block_edges), strict=True):
            block[:size, :size] = np.diag(diagonal[own]) - rows[:, own].T @ rows[:, own]
        return cls(mean, diagonal, rows, positive**-2.0, blocks)


@strict_inner
def log_density(priors: NormalPriors, theta: Array, gradient: Array, one_sided: Array) -> float:
    """Up to a constant. It also fills the gradient, and the precision that `blocks` lacks.

    That precision sets in smoothly, where the true one jumps.
    """
    for p in range(len(theta)):
        offset, above = theta[p] - priors.mean[p], priors.above[p]
        gradient[p] = -(priors.diagonal[p] + above * (offset > 0)) * offset
        one_sided[p] = above / (1 + np.exp(-3 * offset * np.sqrt(above))) if above else 0.0
    for family in range(len(priors.rows)):
        shift = dot(priors.rows[family], theta) - dot(priors.rows[family], priors.mean)
        for p in range(len(theta)):
            gradient[p] += priors.rows[family, p] * shift
    return (dot(gradient, theta) - dot(gradient, priors.mean)) / 2
