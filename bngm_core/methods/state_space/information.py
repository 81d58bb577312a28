"""The information that the samples hold about the parameters, as the curvature of the log likelihood.

A small change in a parameter pushes on some states or some samples. The filter carries that push into the innovations,
and the information is the sum of squares of their standardised changes. For a weight, the push is its term at the
smoothed states, which is the Gauss-Newton matrix. For a variance, it is the smoothed noise, which is the average
information of Gilmour, Thompson & Cullis (1995).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.linearisation import Linearisation
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import ONE
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.kalman.filter import Trace
from bngm_core.numerics.kalman.smoother import during_steps, smooth
from bngm_core.runtime.compiled import kernel


class Slopes(NamedTuple):
    targets: Array
    parameters: Array
    values: Array  # (sample, target, parameter) of the whitened predictions


def whitening(precision: Array) -> Array:
    """(sample, target, target): what makes innovations with these precisions independent and standard normal."""
    missing = np.einsum("nii->ni", precision) == 0
    return (np.linalg.cholesky(precision + missing[:, None] * np.eye(precision.shape[1])) * ~missing[:, None]).mT


class _Pushes(NamedTuple):
    """Each adds value·left·right to the rate of a state or, if its place is past the states, to a target's sample."""

    place: Array
    parameter: Array
    left: Array  # a column of the factors
    right: Array
    value: Array


@kernel
def _innovation_slopes(
    c: float, width: Array, sample: Array, transition: Array, gain: Array, whiten: Array, factors: Array,
    pushes: _Pushes, out: Array,
) -> None:  # fmt: skip
    """Fill `out`, (sample, target, parameter), with the changes in the whitened predictions.

    `width` is (node, state), and zero where a state is not active. filter.py has the symbols.
    """
    states, targets, count = gain.shape[1], gain.shape[2], out.shape[2]
    slopes, earlier, values = np.zeros((states, count)), np.zeros((states, count)), np.zeros(len(pushes.value))
    predicted = np.zeros((targets, count))
    for k in range(len(sample)):
        slopes, earlier, n = earlier, slopes, sample[k]
        # Since M = c·F + (1 − c)·I, a share c of a push comes before the step, and the rest after it.
        for push in range(len(values)):
            place, column = pushes.place[push], pushes.parameter[push]
            values[push] = pushes.value[push] * factors[k, pushes.left[push]] * factors[k, pushes.right[push]]
            if place < states:
                earlier[place, column] += c * width[k, place] * values[push]
        np.dot(transition[k], earlier, slopes)
        for push in range(len(values)):
            place, column = pushes.place[push], pushes.parameter[push]
            if place < states:
                slopes[place, column] += (1 - c) * width[k, place] * values[push]
            elif n >= 0:
                predicted[place - states, column] += values[push]
        if n >= 0:
            for i in range(targets):
                for column in range(count):
                    predicted[i, column] += slopes[i, column]
            np.dot(whiten[n], predicted, out[n])
            np.dot(gain[n], predicted, earlier)
            for i in range(states):
                for column in range(count):
                    slopes[i, column] -= earlier[i, column]
            predicted.fill(0.0)


def _pushes(lines: Linearisation, theta: Array, trace: Trace) -> tuple[Array, _Pushes]:
    """The factors, (node, factor), and the pushes of all parameters but the common error."""
    model = lines.model
    derivatives, smoothed = model.derivatives(theta, model.weights(theta)), smooth(model.system, trace)
    features, terms = lines.features_at(during_steps(model.system, smoothed)), model.term_table[derivatives.term]
    pushes = [(terms[:, 0], derivatives.parameter, terms[:, 1], terms[:, 2], derivatives.value)]

    of_noises = [model.of_kind[kind] for kind in ("loading", "process", "error")]
    loading, process, error = (each[each < len(theta)] for each in of_noises)
    errors = np.zeros((len(features), len(error)))
    errors[model.grid.sampled] = smoothed.error_score[:, model.state[error]] * model.error_factors
    shock = np.repeat((smoothed.process_score @ model.by_state(theta, "loading"))[:, None], len(loading), axis=1)
    factors = np.hstack([features, shock, smoothed.process_score[:, model.state[process]], errors])
    noises = np.concatenate([loading, process, error])
    places = model.state[noises] + len(model.states) * np.isin(noises, error)
    sizes = np.append(np.ones(len(loading)), np.sqrt(2) * np.exp(2 * theta[noises[len(loading) :]]))
    columns = features.shape[1] + np.arange(len(noises))
    pushes.append((places, noises, columns, np.full(len(noises), model.features[ONE]), sizes))
    if pooled := model.pooled(theta):
        surveys, shares = pooled.surveys, np.zeros((len(factors), 2 * pooled.shares.shape[1]))
        shares[model.grid.sampled] = np.hstack(
            [pooled.shares, pooled.shares**2 * smoothed.error_score[:, surveys.target]]
        )
        parameters, places = np.append(surveys.catchabilities, surveys.errors), np.tile(surveys.target, 2)
        sizes = np.append(np.ones(len(surveys.errors)), np.sqrt(2) * np.exp(2 * theta[surveys.errors]))
        free = np.flatnonzero(parameters < len(theta))
        ones = np.full(len(free), model.features[ONE])
        pushes.append((len(model.states) + places[free], parameters[free], factors.shape[1] + free, ones, sizes[free]))
        factors = np.hstack([factors, shares])
    return factors, _Pushes(*map(np.concatenate, zip(*pushes, strict=True)))


def _slopes(model: Model, trace: Trace, factors: Array, pushes: _Pushes, states: Array, parameters: Array) -> Slopes:
    """By these parameters, as far as they push on these states or on their samples."""
    targets, place = states[states < model.size], np.full(len(model.states) + model.size, -1)
    place[np.append(states, len(model.states) + targets)] = np.arange(len(states) + len(targets))
    column = np.full(len(model.parameters), -1)
    column[parameters] = np.arange(len(parameters))
    pushes = pushes._replace(place=place[pushes.place], parameter=column[pushes.parameter])
    own = np.flatnonzero((pushes.place >= 0) & (pushes.parameter >= 0))
    pushes = _Pushes(*(each[own] for each in pushes))

    def within(matrices: Array, rows: Array, columns: Array) -> Array:
        return matrices if len(states) == len(model.states) else writable(matrices[:, rows[:, None], columns])

    system, slopes = model.system, np.empty((len(trace.gain), len(targets), len(parameters)))
    steps = system.implicit, writable(system.width[:, None] * system.active[:, states]), system.sample
    transition, gain = within(trace.transition, states, states), within(trace.gain, states, targets)
    whiten = writable(whitening(within(trace.precision, targets, targets)))
    _innovation_slopes(*steps, transition, gain, whiten, factors, pushes, slopes)
    return Slopes(targets, parameters, slopes)


def standardised_slopes(lines: Linearisation, theta: Array, trace: Trace, chosen: list[Array]) -> Iterator[Slopes]:
    """By the parameters `chosen` from each block. `trace` is the filter's at `theta`.

    A small web's targets are taken together. In a large one, each is taken alone, with its block and then the last.
    """
    model, (factors, pushes) = lines.model, _pushes(lines, theta, trace)
    if len(chosen) == 1:
        yield _slopes(model, trace, factors, pushes, np.arange(len(model.states)), chosen[0])
        return
    for i in range(model.size):
        parameters = np.concatenate([chosen[i], *chosen[model.size :]])
        yield _slopes(model, trace, factors, pushes, np.flatnonzero(model.target_of == i), parameters)


def information(lines: Linearisation, theta: Array, trace: Trace, chosen: list[Array]) -> list[Array]:
    """A matrix for the parameters `chosen` from each block."""
    model, matrices = lines.model, [np.zeros((len(each), len(each))) for each in chosen]
    for number, (targets, _, slopes) in enumerate(standardised_slopes(lines, theta, trace, chosen)):
        own, shared = np.split(slopes[np.isfinite(model.system.observed[:, targets])], [len(chosen[number])], axis=1)
        matrices[number] = own.T @ own
        if shared.size:
            matrices[-1] += shared.T @ shared
    shares = model.common_variance(theta) * (trace.precision @ model.system.per_log) @ model.system.per_log
    common = model.of_kind["common error"]
    further = [(common, np.full((len(common),) * 2, 2 * shares @ shares))]
    for parameters, added in further + (pooled.information() if (pooled := model.pooled(theta)) else []):
        for matrix, own in zip(matrices, chosen, strict=True):
            rows, inside = np.nonzero(own[:, None] == parameters)
            matrix[rows[:, None], rows] += added[inside[:, None], inside]
    return matrices
