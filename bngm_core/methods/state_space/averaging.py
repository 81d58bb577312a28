"""Mean effects as linear functions of a model's weights."""

import numpy as np
from scipy import sparse

from bngm_core.methods.state_space.basis import FUNCTIONS
from bngm_core.methods.state_space.model import Model
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.smoother import Smoothed


def fitted_states(model: Model, smoothed: Smoothed) -> Array:
    """(node, target), cut where effects level off. In a gap nothing holds a smoothed state back from there."""
    basis, size = model.basis, model.size
    highest = (np.log(basis.shapes.ceiling) - basis.shapes.unit) / model.samples.scale
    return np.minimum(smoothed.mean[:, :size], np.where(basis.species, highest, np.inf)[:size])


def fitted_points(model: Model, smoothed: Smoothed) -> Array:
    """(row, variable): the smoothed trajectory, in the user's units."""
    return model.samples.points(model.grid.to_rows(fitted_states(model, smoothed)))


def averaging_rows(model: Model, theta: Array, points: Array) -> sparse.csr_array:
    """(target·source, parameter), in the user's units. The mean is over the rows at which both are present.

    The columns of the exponents are derivatives at `theta`, and so act on an exponent's departure from there.
    """
    samples, present = model.samples, model.grid.series.present
    values, slopes = (each.reshape(len(points), -1) for each in model.basis_at(theta).at(points))
    values = np.column_stack([np.ones(len(points)), values])
    terms = model.free_terms[model.term_state[model.free_terms] < model.size]
    # A product of two basis functions adds to the effects of both their variables.
    own, other = (
        np.concatenate([a[terms], b[terms]]) for a, b in ((model.left, model.right), (model.right, model.left))
    )
    kept = (own > 0) & (own < values.shape[1])
    terms, own, other = np.tile(terms, 2)[kept], own[kept] - 1, other[kept]
    target, source = model.term_state[terms], own // FUNCTIONS
    both = present[:, target] & present[:, source]
    counted = np.where(both.any(axis=0), both, present[:, target])
    means = (slopes[:, own] * values[:, other] * counted).sum(axis=0) / counted.sum(axis=0) * samples.rate_scale[target]
    means *= np.append(theta, 1.0)[model.term_multiplier[terms]]
    shape = model.size * model.variables, len(model.parameters)
    return sparse.csr_array((means, (target * model.variables + source, model.term_place[terms])), shape)


def sign_rows(model: Model, rows: sparse.csr_array, signs: Array) -> sparse.csr_array:
    """The functions of the weights that the imposed signs make positive."""
    known = np.flatnonzero(np.abs(signs) == 1)
    return sparse.csr_array(rows[known] * signs.ravel()[known, None] * (model.kind != "exponent"))
