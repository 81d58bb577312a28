"""The model's rates as straight lines in the states, about a reference trajectory.

Each feature is replaced by its mean and its mean slope over the uncertainty of that trajectory, which is statistical
linearisation (García-Fernández, Svensson & Särkkä 2017).

The reference is the prediction of an earlier fit, and is fixed while the objective is maximised. Lines that followed
the filter's own estimate would make the likelihood rough wherever it crosses a gap. Lines about a smoothed trajectory
would hold the very samples that they are to predict, and a fit could then raise the likelihood without bound.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.basis import FUNCTIONS, evaluate
from bngm_core.methods.state_space.model import Model
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman.filter import Trace, empty_trace, run_filter
from bngm_core.runtime.compiled import kernel

# Gauss-Hermite quadrature with three points.
POINTS, WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6


class Reference(NamedTuple):
    """The targets' states over the step into each node, (node, target)."""

    mean: Array
    variance: Array


def _predicted(model: Model, trace: Trace) -> Reference:
    """What a filter predicted from the earlier samples: at the start of each step of a map, or its middle in a flow."""
    system, size = model.system, model.size
    filtered = np.array([trace.mean[:, :size], np.einsum("kii->ki", trace.covariance)[:, :size]])
    start, end = np.roll(filtered, 1, axis=1), filtered.copy()
    start[0] += system.jump[:, :size]
    end[:, model.grid.sampled] = trace.predicted[:, :2].swapaxes(0, 1)
    mean, variance = np.where(system.active[:, :size], start + system.implicit * (end - start), 0.0)
    # A line says little beyond the states that were seen.
    return Reference(np.minimum(mean, model.highest_states), np.minimum(variance, 1.0))


def first_reference(model: Model) -> Reference:
    """From the samples alone, each filtered as an Ornstein-Uhlenbeck process or, in a culture, a random walk."""
    (nodes, states), trace = model.system.start.shape, empty_trace(model.system)
    drift, targets = np.zeros((nodes, states, states + 1)), np.arange(model.size)
    if not model.grid.laboratory:  # a culture grows away from its inoculum, and has no mean to return to
        drift[:, targets, targets] = -model.samples.return_rate
    run_filter(model.system, model.values(model.start, drift), trace)
    return _predicted(model, trace)


def next_reference(model: Model, trace: Trace, first: Reference) -> Reference:
    """A fit's predictions, which give way to the `first` where they are unsure.

    Far into a gap, a prediction magnifies the least change in the fit, and the next fit would inherit that.
    """
    own = _predicted(model, trace)
    share = 1 / (1 + own.variance**2)  # one half where the prediction's variance equals the samples'
    return Reference(*(share * new + (1 - share) * old for new, old in zip(own, first, strict=True)))


@kernel
def _add_terms(entries: Array, lines: Array, weights: Array, drift: Array) -> None:
    for term, line, cell in entries:
        for k in range(lines.shape[1]):
            drift[cell, k] += weights[term] * lines[line, k]


@kernel
def _add_gradients(entries: Array, lines: Array, by_drift: Array, by_weights: Array) -> None:
    for term, line, cell in entries:
        total = 0.0
        for k in range(lines.shape[1]):
            total += by_drift[cell, k] * lines[line, k]
        by_weights[term] += total


class Linearisation:
    """The filter's drift is then a linear function of the terms' weights."""

    def __init__(self, model: Model, reference: Reference) -> None:
        self.model, states = model, len(model.states)
        self._set_features(reference)
        # Each pair of features is coded as one number, which is far quicker to sort than rows.
        pairs, pair = np.unique(model.term_table[:, 1:] @ [len(model.features), 1], return_inverse=True)
        left, right = np.divmod(pairs, len(model.features))
        values, slopes, about = self._values, self._slopes, self._about[:, self._owner]
        by_left, by_right = slopes[:, left] * values[:, right], values[:, left] * slopes[:, right]
        at_zero = values[:, left] * values[:, right] - by_left * about[:, left] - by_right * about[:, right]
        # (line, node): for each pair of features, its product's intercept, and its slopes by their two states.
        self._lines = writable(np.hstack([at_zero, by_left, by_right]).T)

        # Each entry adds a term's weight times a line to one cell of the drift.
        term, line = np.tile(np.arange(len(pair)), 3), np.concatenate([pair + k * len(pairs) for k in range(3)])
        column = np.concatenate([np.full(len(pair), states), *self._owner[model.term_table[:, 1:].T]])
        entries = np.column_stack([term, line, model.term_table[term, 0] * (states + 1) + column])
        self._entries = writable(entries[np.count_nonzero(self._lines, axis=1)[line] > 0], np.int64)

    def _set_features(self, reference: Reference) -> None:
        """Their values and slopes, (node, feature), the state on which each depends, and the states, (node, state)."""
        model, size, active = self.model, self.model.size, self.model.system.active
        nodes, latent, inputs = len(active), len(model.latent), list(model.inputs.values())
        absent = ~active[:, :size] & (model.basis.scale[:size] > 0)
        points = np.where(absent, -np.inf, reference.mean + POINTS[:, None, None] * np.sqrt(reference.variance))
        drivers = np.broadcast_to(model.grid.drivers, (len(POINTS), *model.grid.drivers.shape))
        at_points = evaluate(model.basis, np.concatenate([points, drivers], axis=-1))
        values, slopes = (np.tensordot(WEIGHTS, each, 1).reshape(nodes, -1) for each in at_points)
        slopes[:, size * FUNCTIONS :] = 0.0
        self._values = np.column_stack([values, np.zeros((nodes, latent)), np.ones(nodes), *inputs])
        self._slopes = np.column_stack([slopes, active[:, size:], np.zeros((nodes, 1 + len(inputs)))])
        # What has no slope may as well depend on the first state.
        of_functions = np.repeat(np.arange(model.variables) * (np.arange(model.variables) < size), FUNCTIONS)
        self._owner = np.concatenate([of_functions, size + np.arange(latent), np.zeros(1 + len(inputs), int)])
        self._about = np.pad(reference.mean, ((0, 0), (0, latent)))

    def features_at(self, states: Array) -> Array:
        """(node, feature), from (node, state)."""
        return self._values + self._slopes * (states - self._about)[:, self._owner]

    def drift(self, weights: Array) -> Array:
        """(node, state, state + 1)"""
        nodes, states = self._about.shape
        drift = np.zeros((states * (states + 1), nodes))
        _add_terms(self._entries, self._lines, weights, drift)
        return writable(drift.T).reshape(nodes, states, states + 1)

    def by_weights(self, by_drift: Array) -> Array:
        """(term,): a gradient by the drift, carried to the weights."""
        by_weights = np.zeros(len(self.model.terms))
        _add_gradients(self._entries, self._lines, writable(by_drift.reshape(len(by_drift), -1).T), by_weights)
        return by_weights
