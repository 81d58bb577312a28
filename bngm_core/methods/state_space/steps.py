"""How far each round of the iteration moves the parameters, the trajectory and the groups' priors.

The rules are smooth in the steps, and none raises a step size. One that did would seek out the edge of stability,
where the iteration magnifies the least change in the data.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.inclusion import Inclusion
from bngm_core.methods.state_space.linearisation import Trajectory
from bngm_core.methods.state_space.model import Model
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Design
from bngm_core.numerics.lanes import DOUBLES
from bngm_core.numerics.matrices import set_all
from bngm_core.runtime.compiled import strict_inner

# The share of its full step that a round takes. The first is for the parameters, and doubles after the warm-up. The
# second is for the pseudo-observations, and the third for the trajectory and for the groups' priors.
PARAMETER_SHARE, OBSERVATION_SHARE, TRAJECTORY_SHARE = 0.35, 0.7, 0.3
# The share of the last move that is repeated (Polyak 1964). It hastens slow drifts and calms oscillations.
MOMENTUM = 0.4
# The furthest that a round moves a log sd, a log rate or an exponent; and a target's parameters, in posterior sds.
LONGEST_STEP, TRUSTED_SDS = 0.5, 12.0
# In posterior sds, squared. A target's steps that are much shorter than this may turn back and forth freely.
REVERSAL_TOLERANCE = 0.3
# Over these first rounds, the bound on the prior variance of the non-linear terms doubles up to about one. Set free
# while the noises are still far too large, those terms settle in shapes that they are slow to leave.
WARM_UP = 13


class Steps(NamedTuple):
    """What the rules know of the model, and remember of the last round."""

    owner: Array  # (parameter,) its target plus one, or zero if all share it. Each owner has its own step size
    bounded: Array  # (parameter,) True where LONGEST_STEP holds
    longest_move: Array  # (state,) of the trajectory
    non_linear: Array  # (group,)
    sizes: Array  # (owner,)
    products: Array  # (owner, 3) workspace
    last_in_sds: Array  # (parameter,) the last full step
    parameter_move: Array  # (parameter,) the last moves
    trajectory_move: Array  # (state, node)
    prior_move: Array  # (group,)

    @classmethod
    def first(cls, model: Model, non_linear: Array) -> "Steps":
        owner = np.where(model.kind == "exponent", -1, np.append(model.target_of, -1)[model.state]) + 1
        longest_move = 1 / np.append(model.samples.log_scale, np.ones(len(model.latent)))  # a factor of e in density
        shapes = (model.size + 1, 3), owner.shape, owner.shape, (len(model.states), len(model.grid.time) + DOUBLES)
        return cls(
            owner, model.logged | (model.kind == "exponent"), longest_move, non_linear, np.ones(model.size + 1),
            *map(np.zeros, (*shapes, non_linear.shape)),
        )  # fmt: skip


@strict_inner
def _saturated(step: float, bound: float) -> float:
    """bound·tanh(step/bound)"""
    return bound * (1 - 2 / (1 + np.exp(2 * step / bound)))


@strict_inner
def move_parameters(steps: Steps, rounds: int, theta: Array, step: Array, variances: Array, out: Array) -> None:
    """Take a share of the full `step`. An owner's share halves when its step turns right back (Kesten 1958)."""
    products = steps.products
    for owner in range(len(products)):
        set_all(products[owner], 0.0)
    for p in range(len(theta)):
        now, before, own = step[p] / np.sqrt(variances[p]), steps.last_in_sds[p], products[steps.owner[p]]
        own[0], own[1], own[2] = own[0] + now * before, own[1] + now**2, own[2] + before**2
        steps.last_in_sds[p] = now
    for owner in range(len(products)):
        lengths = np.sqrt((products[owner, 1] + REVERSAL_TOLERANCE) * (products[owner, 2] + REVERSAL_TOLERANCE))
        steps.sizes[owner] *= 2.0 ** min(products[owner, 0] / lengths, 0.0)
    share = PARAMETER_SHARE * (1 if rounds <= WARM_UP else 2)
    for p in range(len(theta)):
        owner = steps.owner[p]
        move = step[p] * share * steps.sizes[owner] / np.sqrt(1 + products[owner, 1] / TRUSTED_SDS**2)
        move = _saturated(move, LONGEST_STEP) if steps.bounded[p] else move
        steps.parameter_move[p] = move + MOMENTUM * steps.parameter_move[p]
        out[p] = theta[p] + steps.parameter_move[p]


@strict_inner
def move_trajectory(steps: Steps, design: Design, last: Trajectory, smoothed: Smoothed, out: Trajectory) -> None:
    """Towards the smoothed states and their variances."""
    for state in range(len(last.middle)):
        for node in range(len(design.width)):
            middle, variance, move = last.middle[state, node], last.variance[state, node], 0.0
            if design.active[node, state]:
                move = TRAJECTORY_SHARE * _saturated(smoothed.middle[node, state] - middle, steps.longest_move[state])
                end, start = smoothed.variance[node, state], smoothed.variance[node - 1, state]
                wanted = max(design.implicit * end + (1 - design.implicit) * start, 0.0)
                variance += TRAJECTORY_SHARE * (wanted - variance)
            steps.trajectory_move[state, node] = move + MOMENTUM * steps.trajectory_move[state, node]
            out.middle[state, node], out.variance[state, node] = middle + steps.trajectory_move[state, node], variance


@strict_inner
def move_priors(steps: Steps, rounds: int, found: Inclusion, variance: Array, probability: Array) -> None:
    """Move the groups' prior variances and their probabilities, in place, towards those found."""
    for g in range(len(variance)):
        move = TRAJECTORY_SHARE * _saturated(np.log(found.variance[g] / variance[g]), 5 * LONGEST_STEP)
        steps.prior_move[g] = move + MOMENTUM * steps.prior_move[g]
        variance[g] *= np.exp(steps.prior_move[g])
        if steps.non_linear[g]:
            variance[g] = min(variance[g], 2.0 ** min(rounds - WARM_UP, 20))
        probability[g] = (probability[g] + found.probability[g]) / 2


@strict_inner
def halve(steps: Steps, last_theta: Array, last: Trajectory, theta: Array, now: Trajectory) -> None:
    """Go half of the way back, lose the momentum, and halve the step sizes."""
    for p in range(len(theta)):
        theta[p], steps.parameter_move[p] = (theta[p] + last_theta[p]) / 2, 0.0
    for state in range(len(now.middle)):
        for node in range(now.middle.shape[1]):
            now.middle[state, node] = (now.middle[state, node] + last.middle[state, node]) / 2
            now.variance[state, node] = (now.variance[state, node] + last.variance[state, node]) / 2
            steps.trajectory_move[state, node] = 0.0
    for owner in range(len(steps.sizes)):
        steps.sizes[owner] /= 2
