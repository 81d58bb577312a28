"""Mean effects as linear functions of a model's parameters."""

import numpy as np
from scipy import sparse

from bngm_core.methods.refined.model import Evaluation, Model
from bngm_core.numerics.arrays import Array


def fitted_points(model: Model, at: Evaluation) -> Array:
    """(row, variable): the smoothed course, in the user's units."""
    return model.samples.points(model.grid.to_rows(model.shapes.felt(model.smooth(at).mean[:, : model.size])))


def averaging_rows(model: Model, points: Array) -> sparse.csr_array:
    """(target·source, parameter), in the user's units. The mean is over the rows at which both are present."""
    samples, present = model.samples, model.grid.series.present
    values, slopes = model.shapes.evaluate(samples.standardised(points)), model.shapes.slopes(points)
    cells = []
    for place, each in enumerate(model.parameters):
        _, state, left, right = each.slot
        if left.kind == "shape":
            cells.append(
                (place, state.owner, left.owner, left.number, right.owner, right.number, right.kind == "shape")
            )
            if right.kind == "shape":
                cells.append((place, state.owner, right.owner, right.number, left.owner, left.number, True))
    place, target, source, own, other, others, joint = np.array(cells, int).reshape(-1, 7).T
    both = present[:, target] & present[:, source]
    counted = np.where(both.any(axis=0), both, present[:, target])
    slope = slopes[:, source, own] * np.where(joint, values[:, other, others], 1.0)
    means = (slope * counted).sum(axis=0) / counted.sum(axis=0) * samples.rate_scale[target]
    shape = model.size * model.variables, len(model.parameters)
    return sparse.csr_array((means, (target * model.variables + source, place)), shape)


def sign_rows(rows: sparse.csr_array, signs: Array) -> sparse.csr_array:
    """The functions of the parameters that the imposed signs make positive."""
    known = np.flatnonzero(np.abs(signs) == 1)
    return sparse.csr_array(rows[known] * signs.ravel()[known, None])
