"""The exact gradient and the Fisher information of a Kalman filter's likelihood, by forward sensitivities.

Each parameter p acts on one state, `target[p]`. Over the step into node k it changes the mean by
`push[k, p] · spread[k] e`, where e picks the target, and the covariance by `spread[k] (e wᵀ + w eᵀ) spread[k]ᵀ`, where
w is a weighted sum of two columns of `levers[k]`. Any parameters after those are the log sds of the
observation errors.
Sensitivities are kept in whitened coordinates, so that each sample costs one congruence.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import inner, kernel
from bngm_core.numerics.kalman import Filtered, multiply


class Influence(NamedTuple):
    """How the parameters act on a stretch of nodes that starts at `first`."""

    first: int
    spread: Array  # (node, state, state)
    levers: Array  # (node, state, lever)
    target: Array  # (parameter,)
    lever: Array  # (2, parameter)
    weight: Array  # (2, node, parameter)
    push: Array  # (node, parameter)

    def of(self, block: slice) -> "Influence":
        """That of some of the parameters."""
        return Influence(*self[:3], *(np.ascontiguousarray(each[..., block]) for each in self[3:]))


@inner
def _add_symmetric(second: Array, u: Array, v: Array) -> None:
    """second += u vᵀ + v uᵀ for every parameter, in the lower triangle."""
    for i in range(len(u)):
        for j in range(i + 1):
            for p in range(u.shape[1]):
                second[i, j, p] += u[i, p] * v[j, p] + v[i, p] * u[j, p]


@kernel
def advance(
    transition: Array, sampled: Array, observed: Array, error_slopes: Array, out: Filtered, influence: Influence,
    start: int, stop: int, stride: int, first: Array, second: Array, gradient: Array, rows: Array,
) -> int:  # fmt: skip
    """Carry the sensitivities of the mean, `first`, and the covariance, `second`, through samples start to stop.

    Adds to `gradient`, and fills `rows`, whose Gram matrix is the information; returns how many. The covariance's
    part changes slowly, so it may be taken at every `stride`-th sample only.
    """
    size, total = first.shape
    count, filled = len(influence.target), 0
    carry, reach, work = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    u, v, half = np.zeros((size, total)), np.zeros((size, total)), np.zeros((size, size, total))
    reaches = np.zeros(transition[influence.first : sampled[stop - 1] + 1].shape)
    for sample in range(start, stop):
        before = max(sample - 1, 0)
        begin, end = sampled[before] + 1 if sample else 0, sampled[sample] + 1
        whitener, innovation = out.whitener[sample], out.innovation[sample]
        for i in range(size):
            for j in range(size):
                carry[i, j] = whitener[i, j]
        for node in range(end - 1, begin - 1, -1):
            multiply(carry, influence.spread[node - influence.first], reaches[node - influence.first])
            multiply(carry, transition[node], work)
            carry, work = work, carry

        # Through the last sample's update, and on to this one.
        multiply(carry, out.gain[before], reach)
        for i in range(size):
            for j in range(size):
                carry[i, j] -= reach[i, j]
        multiply(carry, out.root[before], work)
        np.dot(work, first, u)
        np.dot(work, second.reshape(size, size * total), half.reshape(size, size * total))
        for i in range(size):
            np.dot(work, half[i], second[i])
            for p in range(total):
                first[i, p] = u[i, p]
        for k in range(total - count):
            pull = 0.0
            for i in range(size):
                pull += out.whitener[before, i, k] * out.innovation[before, i]
            for i in range(size):
                first[i, count + k] -= reach[i, k] * error_slopes[k] * pull
                for j in range(i + 1):
                    second[i, j, count + k] += reach[i, k] * reach[j, k] * error_slopes[k]
                u[i, count + k] = 0.0

        for node in range(begin - influence.first, end - influence.first):
            levers = np.dot(reaches[node], influence.levers[node])
            for i in range(size):
                for p in range(count):
                    u[i, p] = reaches[node, i, np.uintp(influence.target[p])]
                    first[i, p] += u[i, p] * influence.push[node, p]
                    v[i, p] = (
                        levers[i, np.uintp(influence.lever[0, p])] * influence.weight[0, node, p]
                        + levers[i, np.uintp(influence.lever[1, p])] * influence.weight[1, node, p]
                    )
            _add_symmetric(second, u, v)

        for i in range(size):
            if np.isnan(observed[sample, i]):
                continue
            for p in range(total):
                rows[filled, p] = first[i, p]
                gradient[p] -= innovation[i] * first[i, p]
            filled += 1
            for j in range(i + 1):
                if np.isnan(observed[sample, j]):
                    continue
                surprise = (1 - innovation[i] ** 2) / 2 if i == j else -innovation[i] * innovation[j]
                for p in range(total):
                    rows[filled, p] = second[i, j, p]
                for k in range(total - count):
                    rows[filled, count + k] += whitener[i, k] * whitener[j, k] * error_slopes[k]
                scale = np.sqrt(stride / 2 if i == j else stride * 1.0)
                for p in range(total):
                    gradient[p] += surprise * rows[filled, p]
                    rows[filled, p] *= scale
                filled += sample % stride == stride // 2
        for i in range(size):
            for j in range(i + 1):
                for p in range(total):
                    second[j, i, p] = second[i, j, p]
        for i in range(size):
            for j in range(size):
                for p in range(total):
                    first[i, p] += second[i, j, p] * innovation[j]
    return filled
