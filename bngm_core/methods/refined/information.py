"""How sharply the likelihood falls away from an estimate: Fisher's information, for the model as the filter
linearised it.

In a small community it is exact. Its cost grows with the fifth power of the species, so in a larger one each target
has a block of its own, from the part of the filter that follows that target and its partner, given all the others.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bngm_core.methods.refined.model import KINDS, Evaluation, Model
from bngm_core.numerics import kalman_information
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman import Filtered, Record
from bngm_core.numerics.kalman_information import Effect, Passage
from bngm_core.numerics.work import Progress

# Parameters do not interact in the sensitivities, so they go in pieces of this many values, which fit the cache.
PIECE_VALUES = 40_000
MOST_EXACT = 8
# A filter forgets its errors. One that grows more than this many times in a target's block is the block's own fault.
MOST_GROWTH = 3.0
FADING, PROCESS, LOADING, ERROR, COMMON_ERROR = map(KINDS.index, KINDS[1:])


class Piece(NamedTuple):
    places: Array  # within the block
    effect: Effect


class Block(NamedTuple):
    """Some parameters, and the part of the model that they are taken to move."""

    places: slice
    states: Array
    seen: Array  # the observed ones among them
    record: Record
    pieces: list[Piece]


class Sensed(NamedTuple):
    course: Filtered
    passage: Passage
    means: Array  # (sample, observed, parameter): how each whitened prediction moves
    matrix: Array


def _pieces(model: Model, places: slice, record: Record, state: Array, owner: Array, spreading: Array) -> list[Piece]:
    """`state` and `owner` are those of each parameter and each feature, as `record` counts them."""
    kind, left, right = model.kind[places], model.left[places], model.right[places]
    size, (samples, seen) = record.present.shape[1], record.observed.shape
    directions = np.vstack([np.eye(size, seen), record.common])[np.where(kind == COMMON_ERROR, -1, state)]

    def piece(own: Array, spreads: bool) -> Piece:
        weights, errors = own[kind[own] <= FADING], own[kind[own] >= ERROR]
        acted_on, variances = state[own[: len(own) - len(errors)]], int((kind[own] == PROCESS).sum())
        effect = Effect(
            acted_on, left[weights], right[weights], owner, variances,
            np.zeros(size), writable(directions[errors]), np.ones((samples, len(errors))), spreads,
        )  # fmt: skip
        return Piece(own, effect)

    ordered = np.flatnonzero(spreading)[np.argsort(kind[spreading], kind="stable")]
    pieces = [piece(own, True) for own in np.array_split(ordered, -(-len(ordered) * size**2 // PIECE_VALUES))]
    return pieces + [piece(np.flatnonzero(~spreading), False)] * int(not spreading.all())


def _whole(model: Model) -> Block:
    places = slice(0, len(model.parameters))
    moving = [(each[places] > 0) & (each[places] < model.moving_features) for each in (model.left, model.right)]
    spreading = moving[0] | moving[1] | (model.kind[places] >= PROCESS)
    pieces = _pieces(model, places, model.record, model.state[places], model.owner, spreading)
    return Block(places, np.arange(len(model.states)), np.arange(model.size), model.record, pieces)


def _of_target(model: Model, i: int) -> Block:
    """Its states are followed by a blank one, which stands for all the others."""
    places, record = slice(*np.searchsorted(model.belongs, [i, i + 1]).tolist()), model.record
    states = np.unique(model.state[places])
    local = np.full(len(model.states), len(states))
    local[states] = np.arange(len(states))
    record = record._replace(
        present=writable(np.pad(record.present[:, states], ((0, 0), (0, 1)))),
        observed=writable(record.observed[:, [i]]),
        common=record.common[[i]],
    )
    spreading = np.ones(places.stop - places.start, bool)
    pieces = _pieces(model, places, record, local[model.state[places]], local[model.owner], spreading)
    return Block(places, states, np.array([i]), record, pieces)


def _target_courses(model: Model, blocks: list[Block], course: Filtered) -> Iterator[Filtered]:
    """The filter as each target's block sees it: its innovation is what remains given the rest of the sample."""
    sd = np.einsum("sij,sij->sj", course.whitener, course.whitener) ** -0.5
    innovation = (course.innovation[:, None] @ course.whitener)[:, 0] * sd
    features = course.features.copy()
    features[:, 0] += model.record.implicit * features[:, 1] * course.move[:, model.owner]
    for block in blocks:
        states, (i,), size = block.states, block.seen, len(block.states)
        steps, gain = np.zeros((3, len(features), size + 1, size + 1)), np.zeros((len(sd), size + 1, 1))
        for k, whole in enumerate((course.spread, course.transition, course.lever)):
            steps[k, :, :size, :size] = whole[:, states[:, None], states]
        gain[:, :size, 0], root = course.gain[:, states, i], writable(sd[:, i, None, None])
        yield course._replace(
            features=features, move=np.zeros(steps.shape[1:3]), spread=steps[0], transition=steps[1], lever=steps[2],
            root=root, whitener=1 / root, gain=gain, innovation=writable(innovation[:, [i]]),
        )  # fmt: skip


def _hold_back(passage: Passage, course: Filtered) -> None:
    """A target that the filter tracks through the others can look runaway in its own block, which lacks them."""
    sd = course.root[:, 0, 0]
    logs = np.append(0, np.log(np.maximum(np.abs(passage.carry[1:, 0, 0]) * sd[1:] / sd[:-1], 1e-9))).cumsum()
    excess = np.maximum(logs - np.minimum.accumulate(logs) - np.log(MOST_GROWTH), 0)
    passage.carry[1:, 0, 0] *= np.exp(-np.maximum(np.diff(excess), 0))


def _sense(block: Block, course: Filtered, loading: Array | None, slopes: Array, progress: Progress) -> Sensed:
    (samples, seen), count = block.record.observed.shape, len(slopes)
    stride = max(min(max(seen // 2, 3 * (loading is None)), samples // 25), 1) | 1
    height = len(range(stride // 2, samples, stride)) * seen * (seen + 1) // 2
    passage = kalman_information.passage(block.record, course)
    if loading is None:
        _hold_back(passage, course)
    rows = np.zeros((samples * seen + height, count))
    for places, effect in block.pieces:
        progress.check()
        means, spreads = np.zeros((samples, seen, len(places))), np.zeros((height * effect.spreads, len(places)))
        effect = effect if loading is None else effect._replace(loading=loading)
        kalman_information.sensitivities(block.record, course, passage, effect, stride, means, spreads)
        rows[: samples * seen, places] = means.reshape(-1, len(places))
        rows[samples * seen : samples * seen + len(spreads), places] = spreads
    rows *= slopes
    return Sensed(course, passage, rows[: samples * seen].reshape(samples, seen, count), rows.T @ rows)


def _shared_information(model: Model, at: Evaluation) -> Array:
    """(parameter,): roughly, on what no one target's block can see: the loadings and the parameters that all share."""
    count, whitener = len(at.parameters), at.course.whitener
    kind, natural, diagonal = model.kind[:count], at.natural, np.zeros(count)
    if (loadings := kind == LOADING).any():
        whitened = whitener @ at.values.loading[: model.size]
        each = np.einsum("sij,sij->sj", whitener, whitener) * (whitened**2).sum(axis=1)[:, None]
        diagonal[loadings] = (each + (whitened[:, None] @ whitener)[:, 0] ** 2).sum(axis=0)[
            model.state[:count][loadings]
        ]
    for place in np.flatnonzero(model.belongs == model.size):
        if kind[place] == COMMON_ERROR:
            diagonal[place] = 2 * ((natural[place] * ((whitener @ model.record.common) ** 2).sum(axis=1)) ** 2).sum()
        else:  # that on the log of an autoregressive state's rate of fading
            diagonal[place] = len(whitener) * abs(natural[place]) / 2
    return diagonal


def _least_information(model: Model, parameters: Array, natural: Array) -> Array:
    """Fisher's information on a loading vanishes at zero, although the data bound it there through its square.

    A normal of this precision has the mass of exp(-information·loading⁴/2), so the evidence still pays for it.
    """
    on_variance = model.by_state(np.append(natural, np.zeros(len(model.fixed))), "process")
    least = model.squared * np.sqrt(on_variance[model.state[: len(natural)]]) / 0.74
    for kind in np.unique(model.squared[model.squared > 0]):  # away from zero, Fisher's is right again
        own = model.squared == kind
        least[own] *= np.exp(-np.mean(least[own] * parameters[own] ** 2))
    return least


@dataclass(frozen=True, eq=False)
class Information:
    sensor: "Sensor"
    at: Evaluation
    blocks: list[Array]
    sensed: list[Sensed]

    def absorbed(self, roots: list[Array]) -> Array:
        """The gradient, by the noises, of the misfit that is to be expected from the parameters' uncertainty.

        Adding it to the loss corrects the noises for what the fit has absorbed, as REML does.
        """
        model, samples = self.sensor.model, len(self.at.values.errors)
        noise, errors = np.zeros((len(model.states),) * 2), np.zeros((samples, model.size + 1))
        for block, (course, passage, means, _), root in zip(self.sensor.blocks, self.sensed, roots, strict=False):
            misses = (means.reshape(-1, len(root)) @ root.T).reshape(means.shape)
            own, own_errors = np.zeros(course.spread.shape[1:]), np.zeros((samples, len(block.seen) + 1))
            kalman_information.absorbed(block.record, course, passage, misses, own, own_errors)
            noise[block.states[:, None], block.states] = own[: len(block.states), : len(block.states)]
            errors[:, block.seen], errors[:, -1] = own_errors[:, :-1], own_errors[:, -1]
        gradient = -model.by_parameter(self.at, 0.0, noise, errors[:, :-1], errors[:, -1]) / 2
        if not self.sensor.exact:
            # A target's block takes a shared noise for the target's own, and would inflate it without end.
            gradient[np.isin(model.kind[: len(gradient)], (LOADING, COMMON_ERROR))] = 0
        return gradient


class Sensor:
    """What the information needs of a model, whatever its parameters are."""

    def __init__(self, model: Model) -> None:
        self.model, self.exact = model, model.size <= MOST_EXACT
        self.blocks = [_whole(model)] if self.exact else [_of_target(model, i) for i in range(model.size)]
        self.slices = [block.places for block in self.blocks]
        if self.slices[-1].stop < len(model.parameters):
            self.slices.append(slice(self.slices[-1].stop, len(model.parameters)))

    def information(self, at: Evaluation, progress: Progress) -> Information:
        model, count = self.model, len(at.parameters)
        slopes, loading = at.slopes, at.values.loading if self.exact else None
        courses = [at.course] if self.exact else _target_courses(model, self.blocks, at.course)
        sensed = [
            _sense(block, course, loading, slopes[block.places], progress)
            for block, course in zip(self.blocks, courses, strict=True)
        ]
        matrices = [each.matrix for each in sensed]
        matrices += [np.zeros((own.stop - own.start,) * 2) for own in self.slices[len(sensed) :]]
        added = np.zeros(count) if self.exact else _shared_information(model, at)
        if model.squared.any():
            diagonal = np.concatenate([each.diagonal() for each in matrices])
            added += _least_information(model, at.parameters, diagonal / slopes**2)
        for matrix, own in zip(matrices, self.slices, strict=True):
            matrix.flat[:: len(matrix) + 1] += added[own]
        return Information(self, at, matrices, sensed)
