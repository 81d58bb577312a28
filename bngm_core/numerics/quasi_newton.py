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
from bngm_core.numerics.lanes import add_multiple, dot
from bngm_core.runtime.compiled import inner, kernel

MEMORY = 10
# The places of the search's scalars.
LOSS, STEP, SLOPE, ITERATION, PAIRS, SCALE, STARTED = range(7)
# After them come the two-loop recursion's ρ and α, for each stored pair.
RHO, ALPHA = 7, 7 + MEMORY


@kernel
def begin(size: int) -> Any:
    """Working memory for `size` weights, a multiple of the lane width. `restart` readies it for another search."""
    vectors = np.zeros((3 + 2 * MEMORY) * size, np.float32)
    steps = (3 + MEMORY) * size
    point = vectors[:size]
    gradient = vectors[size : 2 * size]
    direction = vectors[2 * size : 3 * size]
    return np.zeros(ALPHA + MEMORY), point, gradient, direction, vectors[3 * size : steps], vectors[steps:]


@inner
def restart(search: Any) -> None:
    for k in range(RHO):
        search[0][k] = 0.0


@inner
def advance(search: Any, weights: Array, loss: float, gradient: Array, iterations: int) -> bool:
    """Take in the loss and gradient at `weights`, and move them to the next point to try.

    Returns False when done, with `weights` at the best point and its loss in `search[0][LOSS]`.
    """
    state, point, last_gradient, direction, steps, changes = search
    size = len(weights)
    if state[STARTED] and not loss <= state[LOSS] + 1e-4 * state[STEP] * state[SLOPE]:
        # Go to the minimum of the parabola through what is known, within safe limits.
        rise = loss - state[LOSS] - state[STEP] * state[SLOPE]
        share = -0.5 * state[STEP] * state[SLOPE] / rise
        state[STEP] *= min(share, 0.5) if share > 0.1 else 0.1
        useful = -state[STEP] * state[SLOPE] > 1e-8 * abs(state[LOSS]) + 1e-20
        add_multiple(weights, 0, point, state[STEP] if useful else 0.0, direction, 0, size)
        return useful

    if state[STARTED]:
        state[ITERATION] += 1
        slot = int(state[PAIRS]) % MEMORY
        # Without curvature along the step the pair is of no use, and must not overwrite the oldest one.
        curvature = state[STEP] * (dot(gradient, 0, direction, 0, size) - state[SLOPE])
        if curvature > -1e-3 * state[STEP] * state[SLOPE]:
            add_multiple(steps, slot * size, weights, -1.0, point, 0, size)
            add_multiple(changes, slot * size, gradient, -1.0, last_gradient, 0, size)
            state[RHO + slot] = 1 / curvature
            state[SCALE] = curvature / dot(changes, slot * size, changes, slot * size, size)
            state[PAIRS] += 1
        else:
            state[SCALE] *= 2.0
    else:
        state[SCALE] = 0.1 / (np.sqrt(dot(gradient, 0, gradient, 0, size)) + 1e-20)
    state[STARTED], state[LOSS] = 1.0, loss
    if state[ITERATION] >= iterations:
        return False
    add_multiple(point, 0, weights, 0.0, weights, 0, size)
    add_multiple(last_gradient, 0, gradient, 0.0, gradient, 0, size)

    _set_direction(search, gradient)
    state[STEP], state[SLOPE] = 1.0, dot(gradient, 0, direction, 0, size)
    if not -np.inf < state[SLOPE] < 0:
        return False
    add_multiple(weights, 0, point, 1.0, direction, 0, size)
    return True


@inner
def _set_direction(search: Any, gradient: Array) -> None:
    """The two-loop recursion: direction = -(inverse Hessian) gradient."""
    state, _, _, direction, steps, changes = search
    size, pairs = len(gradient), int(state[PAIRS])
    oldest = max(pairs - MEMORY, 0)
    add_multiple(direction, 0, gradient, -2.0, gradient, 0, size)
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % MEMORY
        state[ALPHA + slot] = state[RHO + slot] * dot(steps, slot * size, direction, 0, size)
        add_multiple(direction, 0, direction, -state[ALPHA + slot], changes, slot * size, size)
    for k in range(size):
        direction[k] *= np.float32(state[SCALE])
    for pair in range(oldest, pairs):
        slot = pair % MEMORY
        back = state[RHO + slot] * dot(changes, slot * size, direction, 0, size)
        add_multiple(direction, 0, direction, state[ALPHA + slot] - back, steps, slot * size, size)
