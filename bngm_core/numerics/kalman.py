"""The Kalman filter of a linear, time-varying system: its likelihood, smoothed states and Fisher information.

Node k is reached by z[k] = transition[k] z[k-1] + offset[k] + noise[k]. A run starts at a node whose transition is
zero. At the nodes listed in `sampled` the state is observed with independent errors; NaN marks a missing value.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.compiled import inner, kernel


class Filtered(NamedTuple):
    mean: Array  # (node, state) before the node's observation
    covariance: Array  # (node, state, state)
    updated_mean: Array  # after it
    updated_covariance: Array
    root: Array  # (sample, state, state) Cholesky factor of the innovations' covariance; identity where missing
    whitener: Array  # its inverse
    gain: Array
    innovation: Array  # (sample, state) whitened; zero where missing


@inner
def multiply(a: Array, b: Array, out: Array) -> None:
    """out = a b"""
    for i in range(len(a)):
        for j in range(len(a)):
            out[i, j] = 0.0
        for k in range(len(a)):
            factor = a[i, k]
            for j in range(len(a)):
                out[i, j] += factor * b[k, j]


@inner
def _add_product(a: Array, b: Array, sign: float, base: Array, out: Array) -> None:
    """out = base + sign · a bᵀ, for a result that is symmetric. `base` may be `out`."""
    for i in range(len(a)):
        for j in range(i + 1):
            total = 0.0
            for k in range(len(a)):
                total += a[i, k] * b[j, k]
            out[i, j] = out[j, i] = base[i, j] + sign * total


@inner
def _add_applied(matrix: Array, vector: Array, base: Array, out: Array) -> None:
    for i in range(len(out)):
        total = base[i]
        for k in range(len(out)):
            total += matrix[i, k] * vector[k]
        out[i] = total


@inner
def _factor(covariance: Array, errors: Array, observed: Array, root: Array, whitener: Array) -> None:
    for i in range(len(errors)):
        for j in range(i + 1):
            rest = 1.0 if i == j else 0.0
            if not np.isnan(observed[i] + observed[j]):
                rest = covariance[i, j] + rest * errors[i]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = np.sqrt(rest) if i == j else rest / root[j, j]
        for j in range(i + 1):
            rest = 1.0 if i == j else 0.0
            for k in range(j, i):
                rest -= root[i, k] * whitener[k, j]
            whitener[i, j] = rest / root[i, i]


@kernel
def _filter(
    transition: Array,
    offset: Array,
    noise: Array,
    sampled: Array,
    observed: Array,
    errors: Array,
    out: Filtered,
    scratch: Array,
) -> float:
    size, sample, loss = offset.shape[1], 0, 0.0
    for node in range(len(offset)):
        mean, covariance, before = out.mean[node], out.covariance[node], max(node - 1, 0)
        _add_applied(transition[node], out.updated_mean[before], offset[node], mean)
        multiply(transition[node], out.updated_covariance[before], scratch)
        _add_product(scratch, transition[node], 1.0, noise[node], covariance)
        if node != sampled[sample]:
            for i in range(size):
                out.updated_mean[node, i] = mean[i]
                for j in range(size):
                    out.updated_covariance[node, i, j] = covariance[i, j]
            continue
        seen, whitener, innovation = observed[sample], out.whitener[sample], out.innovation[sample]
        _factor(covariance, errors[sample], seen, out.root[sample], whitener)
        for i in range(size):
            for j in range(size):
                scratch[j, i] = 0.0
            if not np.isnan(seen[i]):
                for k in range(i + 1):
                    innovation[i] += 0.0 if np.isnan(seen[k]) else whitener[i, k] * (seen[k] - mean[k])
                    for j in range(size):
                        scratch[j, i] += covariance[k, j] * whitener[i, k]
                loss += np.log(out.root[sample, i, i]) + innovation[i] ** 2 / 2
        multiply(scratch, whitener, out.gain[sample])
        _add_applied(scratch, innovation, mean, out.updated_mean[node])
        _add_product(scratch, scratch, -1.0, covariance, out.updated_covariance[node])
        sample = min(sample + 1, len(sampled) - 1)
    return loss


def run_filter(
    transition: Array, offset: Array, noise: Array, sampled: Array, observed: Array, errors: Array
) -> tuple[float, Filtered]:
    """Minus the log likelihood, up to a constant, and the filter's states. `errors` are variances, like `observed`."""
    square = (len(sampled), *noise.shape[1:])
    out = Filtered(
        *map(np.zeros, (offset.shape, noise.shape, offset.shape, noise.shape, square, square, square, observed.shape))
    )
    return _filter(transition, offset, noise, sampled, observed, errors, out, np.zeros(noise.shape[1:])), out


@kernel
def _backward(carried: Array, pull: Array, stiffness: Array, scratch: Array) -> None:
    for node in range(len(pull) - 2, -1, -1):
        _add_applied(carried[node], pull[node + 1], pull[node], pull[node])
        if len(stiffness):
            multiply(carried[node], stiffness[node + 1], scratch)
            _add_product(scratch, carried[node], 1.0, stiffness[node], stiffness[node])


def smooth(
    transition: Array, sampled: Array, observed: Array, out: Filtered, variances: bool = False
) -> tuple[Array, Array]:
    """The states' means given all observations, (node, state), and their variances if asked for.

    This is the modified Bryson-Frazier form, which inverts nothing and so stands a process noise near zero.
    """
    carried = np.roll(transition, -1, axis=0)
    carried[sampled] -= carried[sampled] @ out.gain
    pull, stiffness = np.zeros(out.mean.shape), np.zeros(out.covariance.shape if variances else (0, 0, 0))
    pull[sampled] = np.einsum("nij,ni->nj", out.whitener, out.innovation)
    if variances:
        seen = out.whitener * np.isfinite(observed)[:, :, None]
        stiffness[sampled] = seen.mT @ seen
    _backward(np.ascontiguousarray(carried.mT), pull, stiffness, np.zeros(transition.shape[1:]))
    mean = out.mean + np.einsum("nij,nj->ni", out.covariance, pull)
    if not variances:
        return mean, np.zeros(0)
    lost = np.einsum("nij,nji->ni", out.covariance @ stiffness, out.covariance)
    return mean, np.maximum(np.einsum("nii->ni", out.covariance) - lost, 0)
