"""The likelihood of the observations, with growth linearised about a reference path.

Each step is the implicit midpoint rule, which is stable however stiff the fitted system is. Given the path the model
is linear and normal, so the Kalman filter is exact for it. Parameters are, in order: the terms' weights, and for
each target the log sd of its own process noise, its loading on shared process noise, and the log sd of its
observation error.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from bngm_core.methods.refined.basis import Basis
from bngm_core.methods.refined.grid import Grid
from bngm_core.numerics import kalman, kalman_information
from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.work import Progress

START_VARIANCE = 4.0
# No basis is exact, so even noise-free data are given this much of each noise, in sds of log density.
PROCESS_FLOOR, ERROR_FLOOR = 0.003, 0.005
CHUNK_VALUES, BLOCK_VALUES = 1_500_000, 100_000


def split(parameters: Array, targets: int) -> tuple[Array, Array, Array, Array]:
    """Weights, log process sds, loadings and log error sds, along the last axis."""
    weights, *noises = np.split(parameters, parameters.shape[-1] - targets * np.array([3, 2, 1]), axis=-1)
    return weights, noises[0], noises[1], noises[2]


def process_covariance(log_sd: Array, loading: Array) -> Array:
    return np.diag(np.exp(2 * log_sd) + PROCESS_FLOOR**2) + np.outer(loading, loading)


def error_variance(log_sd: Array) -> Array:
    return np.exp(2 * log_sd) + ERROR_FLOOR**2


@dataclass(frozen=True, eq=False)
class Evaluation:
    parameters: Array
    loss: float
    spread: Array  # (node, target, target): (I - hA/2)^-1
    half_step: Array  # hA/2
    transition: Array
    filtered: kalman.Filtered


@dataclass(frozen=True, eq=False)
class Likelihood:
    grid: Grid
    basis: Basis
    reference: Array  # (node, target)

    @property
    def size(self) -> int:
        return self.reference.shape[1]

    @cached_property
    def middle(self) -> Array:
        return np.where(
            self.grid.width[:, None] > 0, (self.reference + np.roll(self.reference, 1, axis=0)) / 2, self.reference
        )

    @cached_property
    def terms(self) -> tuple[Array, Array]:
        """Each term's part in a step's change, and its derivatives by the standardised states."""
        grid, basis = self.grid, self.basis
        densities = grid.densities(self.middle, grid.present)
        values, slopes = basis.terms(np.hstack([densities, grid.drivers]))
        by_state = grid.series.per_log(densities) * grid.scale
        by_state = np.hstack([by_state, 0 * grid.drivers])
        acting = grid.present[:, basis.target] * grid.width[:, None]
        return values * acting, slopes * acting * by_state[:, basis.source].swapaxes(0, 1)

    @cached_property
    def state_source(self) -> Array:
        """(2, term): like the basis's sources, with drivers, whose slopes are zero here, put on a state."""
        return np.minimum(self.basis.source, self.size - 1)

    def evaluate(self, parameters: Array) -> Evaluation:
        grid, size, target = self.grid, self.size, self.basis.target
        weights, log_process, loading, log_error = split(parameters, size)
        values, slopes = self.terms

        def gather(terms: Array, places: Array, count: int) -> Array:
            return terms @ sparse.csr_array((weights, places, np.arange(len(weights) + 1)), (len(weights), count))

        jacobian = sum(gather(slopes[k], target * size + self.state_source[k], size * size) for k in range(2))
        half_step = np.reshape(jacobian, (-1, size, size)) / 2
        starts, eye = grid.width == 0, np.eye(size)
        try:
            spread = np.linalg.inv(eye - half_step)
        except np.linalg.LinAlgError:
            spread = np.full(half_step.shape, np.nan)
        transition = np.where(starts[:, None, None], 0.0, 2 * spread - eye)
        forcing = gather(values, target, size) - 2 * np.einsum("nij,nj->ni", half_step, self.middle)
        offset = np.where(starts[:, None], self.reference, np.einsum("nij,nj->ni", spread, forcing))
        noise = spread @ (process_covariance(log_process, loading) * grid.width[:, None, None]) @ spread.mT
        noise[starts] = START_VARIANCE * eye
        transition = writable(transition)
        loss, filtered = kalman.run_filter(
            transition, writable(offset), writable(noise), grid.sampled, grid.observed,
            writable(error_variance(log_error) + grid.censored),
        )  # fmt: skip
        return Evaluation(parameters, loss, writable(spread), half_step, transition, filtered)

    def smooth(self, at: Evaluation, variances: bool = False) -> tuple[Array, Array]:
        return kalman.smooth(at.transition, self.grid.sampled, self.grid.observed, at.filtered, variances)

    def _influence(self, at: Evaluation, first: int, stop: int) -> kalman_information.Influence:
        size, nodes, earlier = self.size, slice(first, stop), np.maximum(np.arange(first, stop) - 1, 0)
        _, log_process, loading, _ = split(at.parameters, size)
        values, slopes, width = self.terms[0][nodes], self.terms[1][:, nodes], self.grid.width[nodes, None]
        out, eye, own = at.filtered, np.eye(size), np.arange(size)
        away = (out.updated_mean[earlier] + out.mean[nodes]) / 2 - self.middle[nodes]
        push = values + (slopes * away[:, self.state_source].swapaxes(0, 1)).sum(axis=0)
        before, after = out.updated_covariance[earlier], out.covariance[nodes]
        # Levers: the states' covariance for the weights, the unit vectors for own noise, the loadings for shared noise.
        by_state = (before + after + at.half_step[nodes] @ (before - after)) / 2
        by_noise = np.broadcast_to(np.column_stack([eye, loading]), (len(width), size, size + 1))
        noise_weight = np.hstack([width * np.exp(2 * log_process), width * np.ones(size)])
        return kalman_information.Influence(
            first, at.spread[nodes], writable(np.concatenate([by_state, by_noise], axis=2)),
            np.concatenate([self.basis.target, own, own]),
            writable(np.hstack([self.state_source, [size + own] * 2, np.full((2, size), 2 * size)]), np.int64),
            writable(np.concatenate([slopes, [noise_weight, 0 * noise_weight]], axis=2)),
            writable(np.hstack([push, 0 * noise_weight])),
        )  # fmt: skip

    def information(self, at: Evaluation, progress: Progress) -> tuple[Array, Array]:
        """The gradient of the loss, and the Fisher information."""
        sampled, size, total = self.grid.sampled, self.size, len(at.parameters)
        stride, each = max(min(size // 2, len(sampled) // 25), 1) | 1, size * (size + 1) // 2
        chunk = min(max(1, CHUNK_VALUES // (total * max(each // stride + size, 12))), 200, len(sampled))
        height, error_slopes = (
            chunk * size + (chunk // stride + 1) * each + 1,
            2 * np.exp(2 * split(at.parameters, size)[3]),
        )
        # Parameters do not interact here, so they go in blocks that fit the processor's cache and share out the cores.
        edges = (
            np.linspace(0, total, 1 + max(1, min(total * size**2 // BLOCK_VALUES, total // size))).astype(int).tolist()
        )
        blocks = [
            (slice(low, high), *(np.zeros((*shape, high - low)) for shape in ((size,), (size, size), (), (height,))))
            for low, high in pairwise(edges)
        ]

        def advance(influence: kalman_information.Influence, start: int, stop: int, block: tuple[Any, ...]) -> Array:
            filled = kalman_information.advance(
                at.transition,
                sampled,
                self.grid.observed,
                error_slopes,
                at.filtered,
                influence.of(block[0]),
                start,
                stop,
                stride,
                *block[1:],
            )
            return block[-1][:filled]

        information = np.zeros((total, total))
        for start in range(0, len(sampled), chunk):
            progress.check()
            stop = min(start + chunk, len(sampled))
            influence = self._influence(at, int(sampled[start - 1]) + 1 if start else 0, sampled[stop - 1] + 1)
            work = partial(advance, influence, start, stop)
            rows = np.hstack(progress.silent().map(work, blocks)) if blocks[1:] else work(blocks[0])
            information += rows.T @ rows
        return np.concatenate([block[3] for block in blocks]), information
