"""Draws of per-capita growth functions, in the user's own units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bngm_core.data.series import Series
from bngm_core.numerics.arrays import INTERVAL, Array, writable
from bngm_core.numerics.interpreter import evaluate
from bngm_core.numerics.program import Program
from bngm_core.runtime.work import Progress

# Fewer derivatives than this take less time than starting threads.
WORTH_THREADS, DRAWS_PER_TASK = 200_000, 64
CHUNK_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Growth:
    """One program, and a row of its parameters for each posterior draw or member of an ensemble."""

    program: Program
    draws: Array  # (draw, parameter)
    centre: Array | None = None  # the best fit. Without one, the estimate is the draws' mean
    step: float = 0.0  # if not zero, the rates are those of a map with this step, and are held over it
    # If so, each target has a latent state, whose steady level is part of the rates. The parameters then end with
    # the feedback of each on its target, and its decay rate.
    has_latent_states: bool = False

    @property
    def central(self) -> "Growth":
        """The draws whose mean is the estimate."""
        return self if self.centre is None else self.of(self.centre[None])

    def of(self, draws: Array) -> "Growth":
        """The same functions with other parameters, and no best fit."""
        return Growth(self.program, draws, None, self.step, self.has_latent_states)

    def thinned(self, most: int) -> "Growth":
        """At most this many of the draws, evenly spaced."""
        return self.of(self.draws[:: math.ceil(len(self) / most)])

    def __len__(self) -> int:
        return len(self.draws)

    def rates(self, points: Array) -> Array:
        """(draw, point, target) at `points`, (point, variable)."""
        return self._evaluate(points)[0]

    def effects(self, points: Array) -> Array:
        """(draw, point, target, source): the derivatives of the rates."""
        return self.rates_and_effects(points)[1]

    def rates_and_effects(self, points: Array) -> tuple[Array, Array]:
        """`rates` and `effects` from one evaluation."""
        return self._evaluate(points, inputs=self.program.inputs)[:2]

    def jacobians(self, points: Array, units: Array) -> Array:
        """(draw, point, state, state): the Jacobian of the targets, in `units` (point, target), and any latent states.

        A latent state h with the steady level H(x) follows dh/dt = decay·(H(x) - h), and is added to its target's rate.
        """
        size = units.shape[1]
        whole = self.effects(points)[..., :size] * units[:, None]
        if not self.has_latent_states:
            return whole
        alone = self.draws.copy()
        alone[:, -2 * size : -size] = 0.0
        direct = self.of(alone).effects(points)[..., :size] * units[:, None]
        decay = self.draws[:, None, -size:, None]
        eye = np.broadcast_to(np.eye(size), whole.shape)
        return np.block([[direct, eye], [decay * (whole - direct), -decay * eye]])

    def by_parameter(self, points: Array) -> tuple[Array, Array]:
        """The rates, and their derivatives (draw, point, target, parameter)."""
        rates, _, slopes = self._evaluate(points, parameters=self.program.parameters)
        return rates, slopes

    def _evaluate(self, points: Array, inputs: int = 0, parameters: int = 0) -> tuple[Array, Array, Array]:
        """The rates, and their derivatives by all or none of the inputs and of the parameters."""
        if points.shape[1:] != (self.program.inputs,) or self.draws.shape[1:] != (self.program.parameters,):
            raise ValueError("the points or the draws do not fit the program")
        rates = np.empty((len(self), len(points), len(self.program.outputs)))
        by_input, by_parameter = np.zeros((*rates.shape, inputs)), np.zeros((*rates.shape, parameters))
        draws, points = writable(self.draws), writable(points)

        def fill(own: slice) -> None:
            evaluate(self.program, draws[own], points, rates[own], by_input[own], by_parameter[own])

        tasks = [slice(first, first + DRAWS_PER_TASK) for first in range(0, len(self), DRAWS_PER_TASK)]
        if by_input.size < WORTH_THREADS:
            for task in tasks:
                fill(task)
        else:
            Progress().map(fill, tasks)
        return rates, by_input, by_parameter


def row_chunks(growth: Growth, points: Array) -> list[slice]:
    """A few points at a time, so that the draws' effects at them take bounded memory."""
    size = max(1, CHUNK_VALUES // (len(growth) * len(growth.program.outputs) * points.shape[1]))
    return [slice(start, start + size) for start in range(0, len(points), size)]


def effect_chunks(growth: Growth, points: Array) -> Iterator[tuple[slice, Array]]:
    return ((rows, growth.effects(points[rows])) for rows in row_chunks(growth, points))


def averaging_weights(series: Series) -> Array:
    """(row, target, source): a mean effect is taken over the rows at which both are present."""
    targets = series.present[:, : len(series.targets), None]
    both = targets & series.present[:, None, :]
    return np.where(both.any(axis=0), both, targets)


def share_columns(central: Array, draws: Array) -> dict[str, Array]:
    """Each source's share, from the summed squared contributions of the estimate, (target, source), and of the draws.

    Scatter adds to every draw's squares, which draws their shares towards equality and away from the estimate. So the
    draws' interval is widened, to reach as far from the estimate as it does from their median.
    """
    squares = np.concatenate([central[None], draws])
    squares[~(squares.sum(axis=-1) > 0)] = 1.0  # a target to which nothing contributes shares equally
    shares = squares / squares.sum(axis=-1, keepdims=True)
    lower, middle, upper = np.quantile(shares[1:], [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)
    offset = shares[0] - middle
    return {
        "contribution_share": shares[0],
        "share_lower": np.maximum(lower + np.minimum(offset, 0), 0),
        "share_upper": np.minimum(upper + np.maximum(offset, 0), 1),
    }
