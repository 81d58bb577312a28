"""What the uncertainty of the weights adds to the score, as in restricted maximum likelihood (Harville 1977).

A change in the weights pushes on the states, and the smoother's output responds linearly. A noise's score is
quadratic in that output, so its mean over the weights' posterior gains one term for each column of a root of their
covariance. Without these terms the noises come out too small, since the weights use up degrees of freedom.
"""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered
from bngm_core.numerics.kalman.information import Block, Parameters, add, block_in_run, gather, term_value
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Design, Dynamics
from bngm_core.runtime.compiled import strict_kernel


@strict_kernel
def _forcing(
    design: Design, dynamics: Dynamics, run: Filtered, block: Block, state: int, directions: Array, out: Array
) -> None:
    """(node, direction): what each change of the weights adds to a state over each step."""
    first, last = dynamics.term_edges[state], dynamics.term_edges[state + 1]
    terms, offset = np.zeros((len(out), last - first)), np.zeros(len(run.place))
    for k in range(len(out)):
        node = run.first + k
        value, slope, time = dynamics.value[node], dynamics.slope[node], design.width[node] * design.alive[node, state]
        for j in block.states:
            offset[run.states[j]] = run.middle[k, j] - dynamics.point[node, run.states[j]]
        for term in range(first, last):
            terms[k, term - first] = time * term_value(dynamics, term, value, slope, offset)
    np.dot(terms, directions[first:last], out)


@strict_kernel
def add_uncertainty(
    design: Design, dynamics: Dynamics, how: Parameters, run: Filtered, number: int, directions: Array,
    out: Smoothed,
) -> None:  # fmt: skip
    """Add one run's and one block's part to `out`, whose scores are then what the uncertainty adds to the true ones.

    `directions`, (term, direction), is the root of the covariance. The responses are followed in the block's states.
    """
    block, nodes, count = block_in_run(how, run, number), len(run.mean), directions.shape[1]
    size, seen, states = len(block.states), block.seen, run.states[block.states]
    if not seen:
        return
    # What all states share cannot be judged from a part of them.
    whole = len(how.block_states) == 1
    forcing, weighted = np.empty((size, nodes, count)), np.empty((nodes, seen, count))
    for i in range(size):
        _forcing(design, dynamics, run, block, states[i], directions, forcing[i])
    part, gain, precision = np.zeros((size, size)), np.zeros((seen, size)), np.zeros((seen, seen))
    wide = (size, count)
    mean, push, work, errors = np.zeros(wide), np.zeros(wide), np.zeros(wide), np.zeros((seen, count))
    for k in range(nodes):
        for i in range(size):
            for c in range(count):
                push[i, c] = forcing[i, k, c]
        gather(run.inverse[k], block, part)
        np.dot(part, push, work)
        gather(run.transition[k], block, part)
        np.dot(part, mean, push)
        add(work, push)
        mean, push = push, mean
        if design.sample[run.first + k] >= 0:
            gather(run.precision[k], block, precision)
            gather(run.gain[k], block, gain)
            for i in range(seen):
                for c in range(count):
                    errors[i, c] = -mean[i, c]
            np.dot(precision, errors, weighted[k])
            np.dot(gain.T, errors, work)
            add(work, mean)

    r, shared = np.zeros(wide), np.zeros(count)
    for k in range(nodes - 1, -1, -1):
        node, sample = run.first + k, design.sample[run.first + k]
        if sample >= 0:
            gather(run.gain[k], block, gain)
            np.dot(gain, r, errors)
            shared[:] = 0.0
            for i in range(seen):
                square, common = 0.0, design.common[states[i]]
                for c in range(count):
                    score = weighted[k, i, c] - errors[i, c]
                    r[i, c] += score
                    shared[c] += common * score
                    square += score * score
                out.error_curvature[sample, states[i]] -= square
            out.error_curvature[sample, -1] -= np.dot(shared, shared) * whole
        gather(run.inverse[k], block, part)
        np.dot(part.T, r, push)
        shared[:] = 0.0
        for i in range(size):
            loading = dynamics.loading[states[i]] * design.alive[node, states[i]]
            for c in range(count):
                shared[c] += loading * push[i, c]
        for i in range(size):
            square, product = 0.0, 0.0
            for c in range(count):
                square += push[i, c] * push[i, c]
                product += push[i, c] * shared[c]
            out.push_curvature[node, states[i]] -= square
            out.loading_score[states[i]] += design.width[node] * design.alive[node, states[i]] * product * whole
        gather(run.transition[k], block, part)
        np.dot(part.T, r, work)
        r, work = work, r
