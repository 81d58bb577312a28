"""The extended Kalman filter of a state-space model whose first states are observed, with gaps.

A step of width h moves the state by h·S·rates, with S = (I - implicit·h·J)^-1 and J the rates' Jacobian. With
`implicit` at 0 that is a map. At 1/2 it follows a flow to second order, and is stable however stiff the flow is.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import inner, kernel
from bngm_core.numerics.rates import CURVES, Curves, Terms, fill_features, fill_rates


class Record(NamedTuple):
    """What is known before any fit."""

    width: Array  # (node,) of the step into the node
    inputs: Array  # (node, input) over that step
    present: Array  # (node, state) 1 where the state lives through that step; else 0, and it starts afresh
    start: Array  # (node, state) where it then starts
    start_variance: Array  # (state,)
    sample: Array  # (node,) the sample taken at the node, or -1
    observed: Array  # (sample, observed state), NaN where missing
    common: Array  # (observed state,) how each feels an error that is common to a sample
    implicit: float


class Values(NamedTuple):
    """What a fit sets. Process noise has the covariance diag(process) + loading·loadingᵀ in a unit of time."""

    weights: Array  # (term,)
    process: Array  # (state,)
    loading: Array  # (state,)
    errors: Array  # (sample, observed state) variances
    common_error: Array  # (sample,) variances


class Filtered(NamedTuple):
    mean: Array  # (node, state) after the node's sample, if it has one
    covariance: Array  # (node, state, state)
    features: Array  # (node, derivative, feature) at the start of the step
    move: Array  # (node, state)
    spread: Array  # (node, state, state) S
    transition: Array
    lever: Array  # a change dJ changes the covariance by h·S·dJ·leverᵀ and its transpose
    root: Array  # (sample, observed, observed) Cholesky factor of the innovations' covariance; identity where missing
    whitener: Array  # its inverse
    gain: Array  # (sample, state, observed)
    innovation: Array  # (sample, observed) whitened; zero where missing


@inner
def _invert(matrix: Array) -> bool:
    """Gauss-Jordan in place. The matrix is near the identity, so it needs no pivoting. False if it turns space over."""
    size, upright = len(matrix), True
    for k in range(size):
        pivot, row = 1 / matrix[k, k], matrix[k]
        upright ^= pivot < 0
        row[k] = 1.0
        for j in range(size):
            row[j] *= pivot
        for i in range(size):
            factor = matrix[i, k]
            if i != k and factor != 0.0:
                other = matrix[i]
                other[k] = 0.0
                for j in range(size):
                    other[j] -= factor * row[j]
    return upright


@inner
def _factor(covariance: Array, record: Record, values: Values, sample: int, root: Array, whitener: Array) -> None:
    observed, common = record.observed[sample], record.common
    for i in range(len(observed)):
        for j in range(i + 1):
            rest = 1.0 if i == j else 0.0
            if not np.isnan(observed[i] + observed[j]):
                rest = covariance[i, j] + rest * values.errors[sample, i]
                rest += values.common_error[sample] * common[i] * common[j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
        whitener[i, i] = 1.0
        for k in range(i):
            for j in range(k + 1):
                whitener[i, j] -= root[i, k] * whitener[k, j]
        for j in range(i + 1):
            whitener[i, j] /= root[i, i]


@kernel
def _filter(curves: Curves, terms: Terms, record: Record, values: Values, out: Filtered) -> float:
    size, seen, implicit, loss = len(values.process), len(record.common), record.implicit, 0.0
    rates, raw = np.zeros(size), np.zeros((3, CURVES))
    carried, work = np.zeros((size, size)), np.zeros((size, size))
    tied, whitened = np.zeros((size, seen)), np.zeros((size, seen))
    for node in range(len(record.width)):
        h, present, mean, covariance = record.width[node], record.present[node], out.mean[node], out.covariance[node]
        if h:
            before, spread, transition = out.mean[node - 1], out.spread[node], out.transition[node]
            fill_features(curves, before, present, record.inputs[node], out.features[node], raw)
            fill_rates(terms, values.weights, out.features[node], present, rates, work)
            for i in range(size):
                for j in range(size):
                    spread[i, j] = (i == j) - implicit * h * work[i, j]
            if implicit and not _invert(spread):
                return np.inf
            for i in range(size):
                move = 0.0
                for j in range(size):
                    move += spread[i, j] * rates[j]
                    transition[i, j] = 2 * spread[i, j] - (i == j) if implicit else (i == j) + h * work[i, j]
                out.move[node, i], mean[i] = h * move, before[i] + h * move
            lever = out.lever[node]
            if implicit:
                np.dot(transition, out.covariance[node - 1], carried)
                for i in range(size):
                    shared = 0.0
                    for j in range(size):
                        shared += spread[i, j] * values.loading[j]
                    for j in range(size):
                        noise = spread[i, j] * values.process[j] + shared * values.loading[j]
                        work[i, j] = carried[i, j] + h / 2 * noise
                np.dot(work, spread.T, lever)
                for i in range(size):
                    for j in range(size):
                        work[i, j] = 2 * lever[i, j] - carried[i, j]
            else:
                np.dot(transition, out.covariance[node - 1], lever)
                np.dot(lever, transition.T, work)
                for i in range(size):
                    work[i, i] += h * values.process[i]
                    for j in range(size):
                        work[i, j] += h * values.loading[i] * values.loading[j]
            for i in range(size):
                for j in range(size):
                    covariance[i, j] = (work[i, j] + work[j, i]) / 2 * present[i] * present[j]
        for i in range(size):
            if not present[i]:
                mean[i], covariance[i, i] = record.start[node, i], record.start_variance[i]

        sample = record.sample[node]
        if sample < 0:
            continue
        observed, whitener, innovation = record.observed[sample], out.whitener[sample], out.innovation[sample]
        _factor(covariance, record, values, sample, out.root[sample], whitener)
        for i in range(seen):
            missing = np.isnan(observed[i])
            rates[i] = 0.0 if missing else observed[i] - mean[i]
            for k in range(i + 1):
                innovation[i] += whitener[i, k] * rates[k]
            loss += np.log(out.root[sample, i, i]) + innovation[i] ** 2 / 2
            for j in range(size):
                tied[j, i] = 0.0 if missing else covariance[i, j]
        np.dot(tied, whitener.T, whitened)
        np.dot(whitened, whitener, out.gain[sample])
        np.dot(whitened, whitened.T, work)
        for i in range(size):
            for k in range(seen):
                mean[i] += whitened[i, k] * innovation[k]
            for j in range(size):
                covariance[i, j] -= work[i, j]
    return loss


def run_filter(curves: Curves, terms: Terms, record: Record, values: Values) -> tuple[float, Filtered]:
    """Minus the log likelihood, up to a constant and infinite where it cannot be had, and the filter's course."""
    (nodes, size), (samples, seen) = record.present.shape, record.observed.shape
    vector, matrix, square = (nodes, size), (nodes, size, size), (samples, seen, seen)
    shapes = vector, matrix, (nodes, 3, len(terms.owner)), vector, matrix, matrix, matrix, square, square
    out = Filtered(*map(np.zeros, (*shapes, (samples, size, seen), (samples, seen))))
    loss = _filter(curves, terms, record, values, out)
    return loss if np.isfinite(loss) else np.inf, out
