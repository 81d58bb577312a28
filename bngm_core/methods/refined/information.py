"""How sharply the likelihood falls away from an estimate."""

from dataclasses import dataclass

import numpy as np

from bngm_core.methods.refined.model import KINDS, Evaluation, Model
from bngm_core.numerics import kalman_information
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.work import Progress

# Parameters do not interact in the sensitivities, so they go in blocks of this many values, which fit the cache.
BLOCK_VALUES = 40_000


@dataclass(frozen=True, eq=False)
class Information:
    """Fisher's, exact for the model as the filter linearised it."""

    model: Model
    at: Evaluation
    blocks: list[Array]
    passage: kalman_information.Passage
    means: Array  # (sample, target, parameter): how each whitened prediction moves

    def absorbed(self, roots: list[Array]) -> Array:
        """The gradient, by the noises, of the misfit that is to be expected from the parameters' uncertainty.

        Adding it to the loss corrects the noises for what the fit has absorbed, as REML does.
        """
        model, (samples, size, count) = self.model, self.means.shape
        misses = (self.means.reshape(-1, count) @ roots[0].T).reshape(samples, size, count)
        noise, errors = np.zeros((len(model.states),) * 2), np.zeros((samples, size + 1))
        kalman_information.absorbed(model.record, self.at.course, self.passage, misses, noise, errors)
        return -model.by_parameter(self.at, 0.0, noise, errors[:, :-1], errors[:, -1]) / 2


def _least_information(model: Model, parameters: Array, natural: Array) -> Array:
    """Fisher's information on a loading vanishes at zero, although the data bound it there through its square.

    A normal of this precision has the mass of exp(-information·loading⁴/2), so the evidence still pays for it.
    """
    on_variance = model.by_state(np.pad(natural, (0, len(model.fixed))), "process")
    least = model.squared * np.sqrt(on_variance[model.state[: len(natural)]]) / 0.74
    for kind in np.unique(model.squared[model.squared > 0]):  # away from zero, Fisher's is right again
        own = model.squared == kind
        least[own] *= np.exp(-np.mean(least[own] * parameters[own] ** 2))
    return least


def information(model: Model, at: Evaluation, progress: Progress) -> Information:
    record, size, count = model.record, model.size, len(at.parameters)
    samples, kind = len(record.observed), model.kind[:count]
    stride = max(min(size // 2, samples // 25), 1) | 1
    height = len(range(stride // 2, samples, stride)) * size * (size + 1) // 2
    moving = [(each[:count] > 0) & (each[:count] < model.moving_features) for each in (model.left, model.right)]
    spreading = moving[0] | moving[1] | (kind >= KINDS.index("process"))
    ordered = np.flatnonzero(spreading)[np.argsort(kind[spreading], kind="stable")]
    pieces = np.array_split(ordered, -(-len(ordered) * len(model.states) ** 2 // BLOCK_VALUES))
    passage = kalman_information.passage(record, at.course)
    directions = np.vstack([np.eye(len(model.states), size), record.common])[
        np.where(kind == KINDS.index("common error"), -1, model.state[:count])
    ]

    def sensitivities(places: Array, spreads: bool) -> tuple[Array, Array]:
        progress.check()
        own = kind[places]
        weights, errors = places[own <= KINDS.index("fading")], places[own >= KINDS.index("error")]
        effect = kalman_information.Effect(
            model.state[places[: len(places) - len(errors)]], model.left[weights], model.right[weights], model.owner,
            int((own == KINDS.index("process")).sum()), at.values.loading,
            writable(directions[errors]), np.ones((samples, len(errors))), spreads,
        )  # fmt: skip
        out = np.zeros((samples, size, len(places))), np.zeros((height * spreads, len(places)))
        kalman_information.sensitivities(record, at.course, passage, effect, stride, *out)
        return out

    means, spreads = np.empty((samples, size, count)), []
    for places in filter(len, pieces):
        means[:, :, places], rows = sensitivities(places, True)
        spreads.append(rows)
    means[:, :, ~spreading] = sensitivities(np.flatnonzero(~spreading), False)[0]
    slopes = model.natural(at.parameters)[1][:count]
    means *= slopes
    flat, rows = means.reshape(-1, count), np.hstack(spreads) * slopes[ordered]
    matrix = flat.T @ flat
    matrix[np.ix_(ordered, ordered)] += rows.T @ rows
    matrix[np.diag_indices(count)] += _least_information(model, at.parameters, np.diag(matrix) / slopes**2)
    return Information(model, at, [matrix], passage, means)
