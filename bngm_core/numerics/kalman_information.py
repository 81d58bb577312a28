"""The Fisher information of a Kalman filter's likelihood, by forward sensitivities with the linearisation held fixed.

Sensitivities are kept in coordinates in which the innovations are white, so that each sample costs one congruence.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import kernel
from bngm_core.numerics.kalman import Filtered, Record


class Passage(NamedTuple):
    """How a change reaches the prediction of the next sample, in that sample's whitened coordinates."""

    carry: Array  # (sample, state, state) from the prediction of the sample before
    gain: Array  # (sample, state, observed) from the values of the sample before
    reach: Array  # (node, state, state) from the rates of a step
    lever: Array  # (node, state, state)


class Effect(NamedTuple):
    """How some parameters act: first weights, then variances of process noise, loadings, and variances of errors."""

    target: Array  # (weight + variance + loading,) the state that each acts on
    left: Array  # (weight,) features
    right: Array
    owner: Array  # (feature,)
    variances: int  # how many are variances of process noise
    loading: Array  # (state,)
    directions: Array  # (error, observed): each adds to the errors' covariance its direction's outer square,
    strength: Array  # (sample, error) times this
    spreads: bool  # False if all are weights of known inputs, which move no covariance


@kernel
def _passage(record: Record, course: Filtered, out: Passage) -> None:
    size, seen = record.present.shape[1], len(record.common)
    onward, work, sample = np.zeros((size, size)), np.zeros((size, size)), 0
    for node in range(len(record.width) - 1, -1, -1):
        if record.sample[node] >= 0:
            later, sample = sample, record.sample[node]
            if later:
                np.dot(onward, course.gain[sample], out.gain[later])
                for i in range(size):
                    for j in range(size):
                        total = onward[i, j] if j >= seen else 0.0
                        for k in range(j, seen):
                            total += (onward[i, k] - out.gain[later, i, k]) * course.root[sample, k, j]
                        out.carry[later, i, j] = total
            for i in range(size):
                for j in range(size):
                    onward[i, j] = course.whitener[sample, i, j] if max(i, j) < seen else i == j
        for i in range(size):
            for j in range(size):
                onward[i, j] *= record.present[node, j]
        np.dot(onward, course.spread[node], out.reach[node])
        np.dot(onward, course.lever[node], out.lever[node])
        np.dot(onward, course.transition[node], work)
        onward, work = work, onward


def passage(record: Record, course: Filtered) -> Passage:
    samples, size, _ = course.gain.shape
    out = Passage(*map(np.zeros, ((samples, size, size), course.gain.shape, course.spread.shape, course.spread.shape)))
    _passage(record, course, out)
    return out


@kernel
def sensitivities(
    record: Record, course: Filtered, way: Passage, effect: Effect, stride: int, means: Array, spreads: Array
) -> None:
    """Fill `means`, (sample, observed, parameter), and `spreads`, (row, parameter), whose Gram matrices add up to
    the information. The covariance's part changes slowly, so it is taken at every `stride`-th sample only.
    """
    size, (_, seen, total) = record.present.shape[1], means.shape
    weights, acting, wide = len(effect.left), len(effect.target), size * effect.spreads
    first, second, half = np.zeros((size, total)), np.zeros((wide, wide, total)), np.zeros((wide, wide, total))
    u, v, push = np.zeros((size, total)), np.zeros((size, total)), np.zeros(total)
    slopes, columns = np.zeros((2, total)), np.zeros((2, total), np.uintp)
    for p in range(weights):
        columns[0, p], columns[1, p] = effect.owner[effect.left[p]], effect.owner[effect.right[p]]
    filled = 0
    for node in range(len(record.width)):
        h, reach, lever, features = record.width[node], way.reach[node], way.lever[node], course.features[node]
        for p in range(weights if h else 0):
            a, b, on = effect.left[p], effect.right[p], h * record.present[node, effect.target[p]]
            slopes[0, p], slopes[1, p] = on * features[1, a] * features[0, b], on * features[0, a] * features[1, b]
            push[p] = on * features[0, a] * features[0, b] + record.implicit * (
                slopes[0, p] * course.move[node, columns[0, p]] + slopes[1, p] * course.move[node, columns[1, p]]
            )
        for i in range(size if h else 0):
            for p in range(acting):
                u[i, p] = reach[i, np.uintp(effect.target[p])]
                first[i, p] += u[i, p] * push[p]
            if not wide:
                continue
            shared = 0.0
            for j in range(size):
                shared += reach[i, j] * effect.loading[j]
            for p in range(weights):
                v[i, p] = lever[i, columns[0, p]] * slopes[0, p] + lever[i, columns[1, p]] * slopes[1, p]
            for p in range(weights, acting):
                v[i, p] = h * (u[i, p] / 2 if p < weights + effect.variances else shared)
            for j in range(i + 1):
                for p in range(acting):
                    second[i, j, p] += u[i, p] * v[j, p] + v[i, p] * u[j, p]

        sample = record.sample[node]
        if sample < 0:
            continue
        observed, innovation = record.observed[sample], course.innovation[sample]
        for k in range(total - acting):
            push[acting + k] = 0.0
            for i in range(seen):
                direction = 0.0
                for j in range(i + 1):
                    direction += course.whitener[sample, i, j] * effect.directions[k, j]
                v[i, acting + k] = direction
                push[acting + k] += direction * innovation[i] * effect.strength[sample, k]
        for i in range(seen):
            for p in range(0 if np.isnan(observed[i]) else total):
                means[sample, i, p] = first[i, p]
            for j in range(i + 1 if wide and sample % stride == stride // 2 else 0):
                scale = 0.0 if np.isnan(observed[i] + observed[j]) else np.sqrt(stride / (1 + (i == j)))
                for p in range(total):
                    spreads[filled, p] = scale * second[i, j, p]
                for p in range(acting, total):
                    spreads[filled, p] += scale * v[i, p] * v[j, p] * effect.strength[sample, p - acting]
                filled += 1
        if sample + 1 == len(means):
            return

        # Through this sample's update, and on to the next.
        for i in range(wide):
            for j in range(i):
                for p in range(total):
                    second[j, i, p] = second[i, j, p]
        for i in range(wide):
            for j in range(seen):
                for p in range(total):
                    first[i, p] += second[i, j, p] * innovation[j]
        carry = way.carry[sample + 1]
        np.dot(carry, first, u)
        first, u = u, first
        if wide:
            np.dot(carry, second.reshape(size, size * total), half.reshape(size, size * total))
            for i in range(size):  # only the lower triangle is needed
                np.dot(carry[: i + 1], half[i], second[i, : i + 1])
        for p in range(acting, total):
            for i in range(size):
                direction = 0.0
                for j in range(seen):
                    direction += way.gain[sample + 1, i, j] * effect.directions[p - acting, j]
                v[i, p] = direction
                first[i, p] -= direction * push[p]
                for j in range(i + 1):
                    second[i, j, p] += direction * v[j, p] * effect.strength[sample, p - acting]


@kernel
def absorbed(record: Record, course: Filtered, way: Passage, misses: Array, noise: Array, errors: Array) -> None:
    """How the squares of further sets of whitened innovations fall as each noise grows.

    `misses` is (sample, observed, set). Adds to `noise`, (state, state), and fills `errors`, (sample, observed + 1),
    whose last column is for the common error.
    """
    size, (samples, seen, count) = len(noise), misses.shape
    later, now, by_value = np.zeros((size, count)), np.zeros((size, count)), np.zeros((2, seen, count))
    squares, half, whole = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    common = np.zeros(count)
    for node in range(len(record.width) - 1, -1, -1):
        sample = record.sample[node]
        if sample >= 0:
            np.dot(course.whitener[sample].T, misses[sample], by_value[0])
            if sample + 1 < samples:
                np.dot(way.gain[sample + 1].T, later, by_value[1])
                np.dot(way.carry[sample + 1].T, later, now)
            common[:] = 0.0
            for i in range(seen):
                total = 0.0
                for k in range(count):
                    slope = by_value[0, i, k] - by_value[1, i, k]
                    total += slope * slope
                    common[k] += slope * record.common[i]
                    now[i, k] += misses[sample, i, k]
                errors[sample, i] = total
            for k in range(count):
                errors[sample, seen] += common[k] ** 2
            np.dot(now, now.T, squares)
            later, now = now, later
        np.dot(way.reach[node].T, squares, half)
        np.dot(half, way.reach[node], whole)
        for i in range(size):
            for j in range(size):
                noise[i, j] += record.width[node] * whole[i, j]
