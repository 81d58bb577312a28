"""Sources that move as one, such as close competitors whose total barely varies.

The data then say little about how strongly they act together. The sparse prior settles on the weakest such effects,
and there the likelihood looks far sharper than it is towards strong ones. So the model is fitted again with these
sources' effects left free.
"""

import numpy as np

from bngm_core.methods.refined.posterior import OPEN_WIDTH
from bngm_core.methods.refined.search import Estimate
from bngm_core.methods.refined.shapes import MAIN
from bngm_core.methods.refined.widths import WIDTHS
from bngm_core.numerics.arrays import Array, spread

# The usual rule of thumb for a variance inflation factor: the other sources explain four fifths of this one.
ENTANGLED = 5.0


def inflation(values: Array) -> Array:
    """(column,): the variance inflation factors of (row, column), less what chance gives in so few rows."""
    rows, columns = values.shape
    standard = (values - values.mean(axis=0)) / spread(values)
    correlation = standard.T @ standard / rows
    np.fill_diagonal(correlation, 1 + 1e-6)  # also of a constant column, and exact twins stay invertible
    return np.linalg.inv(correlation).diagonal() * max(rows - columns, 0) / max(rows - 1, 1)


def source_inflation(estimate: Estimate) -> Array:
    """(variable,): along the fitted course, since errors of measurement hide how closely the sources move."""
    model, grid = estimate.model, estimate.model.grid
    states = model.shapes.felt(estimate.smoothed.mean[grid.sampled, : model.size])
    states = np.where(grid.series.present[model.samples.rows, : model.size], states, -np.inf)
    return inflation(model.shapes.evaluate(np.hstack([states, grid.drivers[grid.sampled]]))[..., MAIN])


def free_variances(estimate: Estimate, factors: Array) -> Array:
    """(group,): wide enough that what is a source's own can do as much as the whole of a usual source."""
    wanted = np.where(factors > ENTANGLED, np.minimum(OPEN_WIDTH**2 * factors, WIDTHS[-1] ** 2), 0.0)
    least = [wanted[group.sources[0]] if group.sparsity.straight else 0.0 for group in estimate.model.groups]
    return np.maximum(estimate.widths.variance, least)
