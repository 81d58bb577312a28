"""Levenberg-Marquardt with bounds, for problems whose evaluation can fail.

With gradient g and Gauss-Newton Hessian H, each step δ solves (H + λ·D)·δ = -g, where D is a running maximum of the
diagonal of H. If ρ is the actual gain over the predicted one, an accepted step multiplies the damping λ by
max(1/3, 1 - (2ρ - 1)³), and successive rejections multiply it by 2, 4, 8 and so on (Nielsen 1999, "Damping parameter
in Marquardt's method").

SciPy's least_squares needs the whole Jacobian. Here the caller sums H block by block.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bngm_core.numerics.arrays import Array


class LocalQuadratic(NamedTuple):
    """Half the sum of squares, its gradient, and the Gauss-Newton Hessian."""

    cost: float
    gradient: Array
    hessian: Array


@dataclass(frozen=True, eq=False)
class Minimum:
    point: Array
    local: LocalQuadratic
    costs: list[float]  # at the start, and after each accepted step
    converged: bool


def minimise(
    cost: Callable[[Array], float], local: Callable[[Array], LocalQuadratic], start: Array, bounds: tuple[Array, Array],
    steps: int = 100, tolerance: float = 1e-6, check: Callable[[], None] = lambda: None,
) -> Minimum:  # fmt: skip
    """Minimise `cost` from `start` within `bounds`. `local` gives its quadratic approximation at a point.

    A trial whose cost is not finite is a rejected step. The search ends after `steps` accepted ones, or at a relative
    gain below `tolerance`. `check` is called before each trial, and may raise to cancel.
    """
    point = np.clip(start, *bounds)
    here = local(point)
    damping = 1e-3
    damping_factor = 2.0
    scale = np.zeros(len(point))
    costs = [here.cost]
    if not np.isfinite(here.cost):
        return Minimum(point, here, costs, False)
    for _ in range(3 * steps):
        check()
        scale = np.maximum(scale / 2, np.diag(here.hessian))
        at_bound = ((point <= bounds[0]) & (here.gradient > 0)) | ((point >= bounds[1]) & (here.gradient < 0))
        move = _bounded_move(here, damping * scale, ~at_bound & (scale > 0), bounds[0] - point, bounds[1] - point)
        predicted = -move @ (here.gradient + here.hessian @ move / 2)
        trial = np.clip(point + move, *bounds)
        gained = here.cost - cost(trial) if predicted > 0 else -1.0
        there = local(trial) if gained > 0 else None
        if there is None or not np.isfinite(there.cost):
            damping, damping_factor = damping * damping_factor, damping_factor * 2
            if damping > 1e10 or 0 <= predicted < 1e-3 * tolerance * here.cost:
                return Minimum(point, here, costs, True)
            continue
        # Nielsen's rule: trust the quadratic more the better it predicted the gain.
        damping = max(damping * max(1 / 3, 1 - (2 * min(gained / predicted, 1) - 1) ** 3), 1e-12)
        damping_factor = 2.0
        point, here = trial, there
        costs.append(here.cost)
        if max(gained, predicted) < tolerance * here.cost and damping < 1:
            return Minimum(point, here, costs, True)
        if len(costs) > steps:
            break
    return Minimum(point, here, costs, False)


def _bounded_move(here: LocalQuadratic, damping: Array, free: Array, least: Array, most: Array) -> Array:
    """The damped step. Parameters that would cross a bound are put on it, and the others are solved for again."""
    move = np.zeros(len(free))
    for _ in range(4):
        places = np.flatnonzero(free)
        if not len(places):
            break
        move[places] = 0.0
        matrix = here.hessian[places][:, places] + np.diag(damping[places])
        _, solved, failed = linalg.lapack.dposv(matrix, -(here.gradient + here.hessian @ move)[places])
        if failed:
            return np.full(len(free), np.nan)
        move[places] = solved
        crossing = (move < least) | (move > most)
        move, free = np.clip(move, least, most), free & ~crossing
        if not crossing.any():
            break
    return move
