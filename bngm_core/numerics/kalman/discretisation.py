"""From the terms of the rates to the matrices of the steps, and back for their scores. See `system` for the model.

None of this depends on the filter's state, so consecutive steps are taken side by side in the lanes. They share one
workspace, `steps`, of (place + 1, place + 1, lane): a square matrix for each step, with a vector as its last column.
"""

from typing import Any

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.system import Dynamics, Runs
from bngm_core.numerics.lanes import load, store, total, zero_lanes
from bngm_core.runtime.compiled import strict_inner


@strict_inner
def _add(steps: Array, i: int, j: int, lanes: Any) -> None:
    store(steps, (i, j, 0), load(steps, (i, j, 0)) + lanes)


@strict_inner
def clear_steps(steps: Array, size: int) -> None:
    for i in range(size):
        for j in range(size + 1):
            store(steps, (i, j, 0), zero_lanes(steps))


@strict_inner
def _solve(steps: Array, size: int, implicit: float) -> Any:
    """From h·J and h·f to E and S·h·f, by Gauss-Jordan elimination. Gives the determinant of I - θ·h·J.

    It does not pivot, since that matrix is near the identity.
    """
    zero = zero_lanes(steps)
    determinant = one = zero + 1.0
    for i in range(size):
        for j in range(size):
            store(steps, (i, j, 0), load(steps, (i, j, 0)) * -implicit)
        _add(steps, i, i, one)
    for k in range(size):
        determinant = determinant * load(steps, (k, k, 0))
        pivot = 1.0 / load(steps, (k, k, 0))
        store(steps, (k, k, 0), one)
        for j in range(size + 1):
            store(steps, (k, j, 0), load(steps, (k, j, 0)) * pivot)
        for i in range(size):
            if i != k:
                factor = zero - load(steps, (i, k, 0))
                store(steps, (i, k, 0), zero)
                for j in range(size + 1):
                    _add(steps, i, j, factor * load(steps, (k, j, 0)))
    for i in range(size):
        _add(steps, i, i, zero - one)
        for j in range(size):
            store(steps, (i, j, 0), load(steps, (i, j, 0)) * (1 / implicit))
    return determinant


@strict_inner
def discretise(dynamics: Dynamics, runs: Runs, run: int, first: int, implicit: float, steps: Array) -> None:
    """Fill `steps` with E and S·h·f, from the node `first` on. The corner gets the determinant of I - θ·h·J."""
    size, value, slope = runs.size[run], dynamics.value, dynamics.slope
    clear_steps(steps, size)
    for i in range(size):
        state, rate = runs.states[run, i], zero_lanes(steps)
        h = load(runs.duration, (state, first))
        for term in range(dynamics.term_edges[state], dynamics.term_edges[state + 1]):
            a, b, weight = dynamics.left[term], dynamics.right[term], h * dynamics.weight[term]
            by_a, by_b = weight * load(value, (b, first)), weight * load(value, (a, first))
            rate += by_a * load(value, (a, first))
            j, k = runs.place[run, dynamics.owner[a]], runs.place[run, dynamics.owner[b]]
            if j >= 0:
                _add(steps, i, j, by_a * load(slope, (a, first)))
            if k >= 0:
                _add(steps, i, k, by_b * load(slope, (b, first)))
        store(steps, (i, size, 0), rate)
    store(steps, (size, size, 0), _solve(steps, size, implicit) if implicit else zero_lanes(steps) + 1.0)


@strict_inner
def add_weight_scores(dynamics: Dynamics, runs: Runs, run: int, first: int, steps: Array, out: Array) -> None:
    """Add to the score of each term's weight, from the scores by h·J and by h·f in `steps`."""
    size, value, slope = runs.size[run], dynamics.value, dynamics.slope
    for i in range(size):
        state, by_rate = runs.states[run, i], load(steps, (i, size, 0))
        h = load(runs.duration, (state, first))
        for term in range(dynamics.term_edges[state], dynamics.term_edges[state + 1]):
            a, b = dynamics.left[term], dynamics.right[term]
            left, right = load(value, (a, first)), load(value, (b, first))
            score = by_rate * left * right
            j, k = runs.place[run, dynamics.owner[a]], runs.place[run, dynamics.owner[b]]
            if j >= 0:
                score += load(slope, (a, first)) * right * load(steps, (i, j, 0))
            if k >= 0:
                score += load(slope, (b, first)) * left * load(steps, (i, k, 0))
            out[term] += total(h * score)
