"""Limited-memory BFGS with a backtracking line search, in single precision (Nocedal & Wright 2006, chapters 3 and 7).

The direction is d = -H·g, where the two-loop recursion builds the inverse Hessian H from the last MEMORY steps and
changes of gradient. A step of length t is accepted under Armijo's condition, f(w + t·d) ≤ f(w) + 1e-4·t·gᵀd.

SciPy's L-BFGS-B cannot be called from compiled code. The caller owns the loop, because numba cannot cache a kernel
that takes its loss as an argument:

    search = begin(size)
    while advance(search, weights, loss(weights, gradient), gradient, iterations):
        pass
"""

from typing import Any

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import inlined, kernel

MEMORY = 10
# The places of the search's scalars.
LOSS, STEP, SLOPE, ITERATION, PAIRS, SCALE, STARTED = range(7)
# After them come the two-loop recursion's ρ and α, for each stored pair.
RHO, ALPHA = 7, 7 + MEMORY


@inlined
def dot(a: Array, b: Array) -> np.float32:
    """For vectors so short that a call of BLAS would cost more than the sum."""
    total = np.float32(0)
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inlined
def _combine(out: Array, a: Array, factor: float, b: Array) -> None:
    """out = a + factor·b"""
    for k in range(len(out)):
        out[k] = a[k] + np.float32(factor) * b[k]


@inlined
def add_multiple(out: Array, factor: float, b: Array) -> None:
    for k in range(len(out)):
        out[k] += np.float32(factor) * b[k]


@kernel
def begin(size: int) -> Any:
    """A new search for `size` weights: its scalars, best point, gradient there, direction, steps and changes."""
    vectors, pairs = np.zeros((3, size), np.float32), np.zeros((2, MEMORY, size), np.float32)
    return np.zeros(ALPHA + MEMORY), vectors[0], vectors[1], vectors[2], pairs[0], pairs[1]


@inlined
def advance(search: Any, weights: Array, loss: float, gradient: Array, iterations: int) -> bool:
    """Take in the loss and gradient at `weights`, and move them to the next point to try.

    Returns False when done, with `weights` at the best point and its loss in `search[0][LOSS]`.
    """
    state, point, last_gradient, direction, steps, changes = search
    if state[STARTED] and not loss <= state[LOSS] + 1e-4 * state[STEP] * state[SLOPE]:
        # Go to the minimum of the parabola through what is known, within safe limits.
        rise = loss - state[LOSS] - state[STEP] * state[SLOPE]
        share = -0.5 * state[STEP] * state[SLOPE] / rise
        state[STEP] *= min(share, 0.5) if share > 0.1 else 0.1
        useful = -state[STEP] * state[SLOPE] > 1e-8 * abs(state[LOSS]) + 1e-20
        _combine(weights, point, state[STEP] if useful else 0.0, direction)
        return useful

    if state[STARTED]:
        state[ITERATION] += 1
        slot = int(state[PAIRS]) % MEMORY
        # Without curvature along the step the pair is of no use, and must not overwrite the oldest one.
        curvature = state[STEP] * (dot(gradient, direction) - state[SLOPE])
        if curvature > -1e-3 * state[STEP] * state[SLOPE]:
            _combine(steps[slot], weights, -1.0, point)
            _combine(changes[slot], gradient, -1.0, last_gradient)
            state[RHO + slot] = 1 / curvature
            state[SCALE] = curvature / dot(changes[slot], changes[slot])
            state[PAIRS] += 1
        else:
            state[SCALE] *= 2.0
    else:
        state[SCALE] = 0.1 / (np.sqrt(dot(gradient, gradient)) + 1e-20)
    state[STARTED], state[LOSS] = 1.0, loss
    if state[ITERATION] >= iterations:
        return False
    for k in range(len(weights)):
        point[k], last_gradient[k] = weights[k], gradient[k]

    _set_direction(search, gradient)
    state[STEP], state[SLOPE] = 1.0, dot(gradient, direction)
    if not -np.inf < state[SLOPE] < 0:
        return False
    add_multiple(weights, 1.0, direction)
    return True


@inlined
def _set_direction(search: Any, gradient: Array) -> None:
    """The two-loop recursion: direction = -(inverse Hessian) gradient."""
    state, _, _, direction, steps, changes = search
    pairs = int(state[PAIRS])
    oldest = max(pairs - MEMORY, 0)
    for k in range(len(gradient)):
        direction[k] = -gradient[k]
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % MEMORY
        state[ALPHA + slot] = state[RHO + slot] * dot(steps[slot], direction)
        add_multiple(direction, -state[ALPHA + slot], changes[slot])
    scale = np.float32(state[SCALE])
    for k in range(len(gradient)):
        direction[k] *= scale
    for pair in range(oldest, pairs):
        slot = pair % MEMORY
        back = state[RHO + slot] * dot(changes[slot], direction)
        add_multiple(direction, state[ALPHA + slot] - back, steps[slot])
