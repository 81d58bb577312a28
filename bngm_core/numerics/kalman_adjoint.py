"""One sweep back through the filter gives the exact gradient of its loss, or else the smoothed states.

The two are the same recursion: the smoother is the adjoint of the filter with its linearisation held fixed. It
inverts nothing, and so stands a process noise near zero.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import kernel
from bngm_core.numerics.kalman import Filtered, Record, Values
from bngm_core.numerics.rates import Terms, pull_back


class Slopes(NamedTuple):
    """The derivatives of the loss."""

    weights: Array  # (term,)
    noise: Array  # (state, state) by the covariance of the process noise
    errors: Array  # (sample, observed state)
    common_error: Array  # (sample,)
    observed: Array  # (sample, observed state)
    mean: Array  # (node, state) by the filtered state
    covariance: Array  # (node, state, state), or empty


class Smoothed(NamedTuple):
    mean: Array  # (node, state) given all samples
    variance: Array
    miss: Array  # (sample, observed state) each value less what all the others predict for it; NaN where missing
    miss_variance: Array


@kernel
def _sweep(terms: Terms, record: Record, values: Values, course: Filtered, out: Slopes) -> None:
    size, seen, implicit = len(values.process), len(record.common), record.implicit
    smoothing = len(out.covariance) > 0
    by_mean, by_rate, by_covariance = np.zeros(size), np.zeros(size), np.zeros((size, size))
    half, whole, by_jacobian = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    through_gain, by_error, inverse = np.zeros((size, seen)), np.zeros((seen, seen)), np.zeros((seen, seen))
    pull, passed = np.zeros(seen), np.zeros(seen)
    for node in range(len(record.width) - 1, -1, -1):
        for i in range(size if smoothing else 0):
            out.mean[node, i] = by_mean[i]
            for j in range(size):
                out.covariance[node, i, j] = by_covariance[i, j]

        sample = record.sample[node]
        if sample >= 0:
            gain, whitener = course.gain[sample], course.whitener[sample]
            np.dot(whitener.T, whitener, inverse)
            np.dot(by_covariance, gain, through_gain)
            np.dot(gain.T, through_gain, by_error)
            for i in range(seen):
                pull[i] = passed[i] = 0.0
                if np.isnan(record.observed[sample, i]):
                    inverse[i, i] = 0.0
                for k in range(i, seen):
                    pull[i] += whitener[k, i] * course.innovation[sample, k]
                for k in range(size):
                    passed[i] += gain[k, i] * by_mean[k]
            for i in range(seen):
                for j in range(seen):
                    by_error[i, j] += (inverse[i, j] - pull[i] * (pull[j] + passed[j]) - passed[i] * pull[j]) / 2
                    by_covariance[i, j] += by_error[i, j]
                    out.common_error[sample] += record.common[i] * by_error[i, j] * record.common[j]
                for k in range(size):
                    change = by_mean[k] * pull[i] / 2 - through_gain[k, i]
                    by_covariance[k, i] += change
                    by_covariance[i, k] += change
                out.errors[sample, i], out.observed[sample, i] = by_error[i, i], pull[i] + passed[i]
            for i in range(seen):
                by_mean[i] -= out.observed[sample, i]

        h, present = record.width[node], record.present[node]
        for i in range(size):
            by_mean[i] *= present[i]
            for j in range(i + 1):
                both = (by_covariance[i, j] + by_covariance[j, i]) / 2 * present[i] * present[j]
                by_covariance[i, j] = by_covariance[j, i] = both
        if not h:
            continue
        spread, transition = course.spread[node], course.transition[node]
        for i in range(size):
            by_rate[i] = 0.0
        for k in range(size):
            for i in range(size):
                by_rate[i] += (transition[k, i] if smoothing else h * spread[k, i]) * by_mean[k]
        if implicit:
            np.dot(spread.T, by_covariance, half)
            np.dot(half, spread, whole)
            np.dot(half, course.lever[node], by_jacobian)
            for i in range(size):
                for j in range(size):
                    out.noise[i, j] += h * whole[i, j]
                    by_covariance[i, j] += 4 * whole[i, j] - 2 * (half[i, j] + half[j, i])
        else:
            np.dot(by_covariance, course.lever[node], by_jacobian)
            for i in range(size):
                for j in range(size):
                    out.noise[i, j] += h * by_covariance[i, j]
            np.dot(transition.T, by_covariance, half)
            np.dot(half, transition, by_covariance)
        if smoothing:
            for i in range(size):
                by_mean[i] = by_rate[i]
            continue
        for i in range(size):
            for j in range(size):
                by_jacobian[i, j] = 2 * h * by_jacobian[i, j] + implicit * by_rate[i] * course.move[node, j]
        pull_back(terms, values.weights, course.features[node], present, by_rate, by_jacobian, out.weights, by_mean)


def _swept(terms: Terms, record: Record, values: Values, course: Filtered, smoothing: bool) -> Slopes:
    size, kept = len(values.process), len(record.width) * smoothing
    shapes = values.weights.shape, (size, size), values.errors.shape, values.common_error.shape, values.errors.shape
    out = Slopes(*map(np.zeros, (*shapes, (kept, size), (kept, size, size))))
    _sweep(terms, record, values, course, out)
    return out


def gradient(terms: Terms, record: Record, values: Values, course: Filtered) -> Slopes:
    return _swept(terms, record, values, course, False)


def smooth(terms: Terms, record: Record, values: Values, course: Filtered) -> Smoothed:
    slopes, covariance = _swept(terms, record, values, course, True), course.covariance
    shift = np.einsum("nij,nj->ni", covariance, slopes.mean)
    lost = 2 * np.einsum("nij,nij->ni", covariance @ slopes.covariance, covariance) + shift**2
    precision = np.where(np.isnan(record.observed), np.nan, np.maximum(2 * slopes.errors + slopes.observed**2, 1e-12))
    variance = np.maximum(np.einsum("nii->ni", covariance) - lost, 0)
    return Smoothed(course.mean - shift, variance, slopes.observed / precision, 1 / precision)
