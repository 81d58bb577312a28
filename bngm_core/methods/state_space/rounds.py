"""The rounds of the iteration that `inference` describes, as one compiled kernel."""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.collinearity import fill_least_variances
from bngm_core.methods.state_space.inclusion import GroupPriors, Inclusion, fill_inclusion
from bngm_core.methods.state_space.linearisation import Linearisation, Trajectory, linearise
from bngm_core.methods.state_space.normal_priors import NormalPriors, log_density
from bngm_core.methods.state_space.pseudo_observations import Observations, PseudoObservations, renew
from bngm_core.methods.state_space.steps import (
    OBSERVATION_SHARE,
    WARM_UP,
    Steps,
    halve,
    move_parameters,
    move_priors,
    move_trajectory,
)
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.cholesky import Cholesky, factorise, factorise_again, solve
from bngm_core.numerics.kalman.likelihood import Likelihood, add_information, evaluate, restricted_score
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Measurements
from bngm_core.numerics.matrices import copy
from bngm_core.numerics.references import by_reference
from bngm_core.runtime.compiled import strict_inner, strict_kernel

# The iteration has converged when no parameter would move by this share of its posterior sd, and no probability by
# half as much.
TOLERANCE = 0.02
# A step that loses this much log posterior is halved, up to this many times.
LARGEST_LOSS, MOST_HALVINGS = 5.0, 4
# The places in `Round.totals`.
LOG_LIKELIHOOD, LOG_POSTERIOR, LOG_EVIDENCE, REMAINING = range(4)


class Round(NamedTuple):
    """The point at which a round starts, and what it finds there. Arrays are (parameter,) unless marked."""

    theta: Array
    trajectory: Trajectory
    smoothed: Smoothed
    pseudo: PseudoObservations  # for the next round
    score: Array  # of the likelihood
    restricted: Array  # what the uncertainty of the weights adds to that
    # Laplace's approximation of the posterior, with a normal prior standing in for each group's.
    mean: Array
    blocks: Array  # of its precision, as `Cholesky` takes them
    diagonal: Array  # the rest of its precision
    group_precision: Array  # the part of that which is from the groups' priors
    least_variance: Array  # (source,) of the priors of its links; see `collinearity`
    inclusion: Inclusion
    damping: Array  # added to the precision for the step
    step: Array  # the full step of Fisher scoring
    variances: Array  # of the posterior
    # The log likelihood of the pseudo-observations; the log posterior, without the groups' priors; the log evidence;
    # and the longest step in posterior sds, or twice the largest change in a probability if that is more.
    totals: Array


class Damping(NamedTuple):
    """Marquardt's, as shares of the diagonal of the information. Arrays are (parameter,) unless marked."""

    own: Array  # the share of the parameter's own information
    borrowed: Array  # the share of its intercept's
    intercept: Array
    undamped: Array  # (block,) how many of its first parameters have none
    information: Array  # workspace


class Problem(NamedTuple):
    """One model's data, priors and workspace."""

    linearisation: Linearisation
    likelihood: Likelihood
    observations: Observations
    priors: NormalPriors
    groups: GroupPriors
    cholesky: Cholesky
    damping: Damping
    steps: Steps
    variance: Array  # (group,) of the normal priors that now stand in for the groups'
    probability: Array  # (group,) that each is on


@strict_inner
def _log_posterior(problem: Problem, pseudo: PseudoObservations, now: Round) -> float:
    """Filter and smooth, and renew the pseudo-observations. It leaves the log priors' gradient in `now.step`."""
    at, groups = problem.linearisation, problem.groups.groups
    linearise(at, now.theta, now.trajectory, pseudo.variance)
    data = Measurements(pseudo.value, at.errors.total, at.errors.common)
    log = now.totals[LOG_LIKELIHOOD] = evaluate(
        problem.likelihood, at.dynamics, data, at.mapping, now.smoothed, now.score
    )
    log += renew(problem.observations, pseudo, now.smoothed, at.errors.own, OBSERVATION_SHARE, now.pseudo)
    log += log_density(problem.priors, now.theta, now.step, now.diagonal)
    for g in range(len(problem.variance)):
        for k in range(groups.edges[g], groups.edges[g + 1]):
            p = groups.places[k]
            now.group_precision[p] = 1 / (problem.variance[g] * groups.unit[k] ** 2)
            now.diagonal[p] += now.group_precision[p]
            now.step[p] -= now.group_precision[p] * now.theta[p]
    return log


@strict_inner
def _loss(last: Round, now: Round) -> float:
    """How far the last step lowered the restricted log posterior, with the groups' present priors."""
    loss = last.totals[LOG_POSTERIOR] - now.totals[LOG_POSTERIOR]
    for p in range(len(now.theta)):
        slope = last.restricted[p] - now.group_precision[p] * (now.theta[p] + last.theta[p]) / 2
        loss -= slope * (now.theta[p] - last.theta[p])
    return loss


@strict_inner
def _laplace(problem: Problem, now: Round) -> float:
    """Find the normal posterior, and leave the whole gradient in `now.step`. Gives the precision's log determinant."""
    at, cholesky = problem.linearisation, problem.cholesky
    for block in range(len(now.blocks)):
        copy(problem.priors.blocks[block], now.blocks[block])
    add_information(problem.likelihood, at.dynamics, at.mapping, now.smoothed, now.blocks)
    log_determinant = factorise(now.blocks, now.diagonal, cholesky, now.variances)
    if np.isnan(log_determinant):
        return np.nan
    restricted_score(problem.likelihood, at.dynamics, at.mapping, cholesky.roots, now.restricted)
    for p in range(len(now.theta)):
        now.mean[p] = now.step[p] = now.step[p] + now.score[p] + now.restricted[p]
    solve(cholesky, now.mean)
    for p in range(len(now.theta)):
        now.mean[p] += now.theta[p]
    return log_determinant


@strict_inner
def _damped_step(problem: Problem, now: Round) -> None:
    """Turn the gradient in `now.step` into the step."""
    edges, damping, information = problem.cholesky.edges, problem.damping, problem.damping.information
    for block in range(len(now.blocks)):
        for k in range(edges[block + 1] - edges[block]):
            information[edges[block] + k] = now.blocks[block, k, k] - problem.priors.blocks[block, k, k]
    for p in range(len(now.theta)):
        now.damping[p] = damping.own[p] * information[p] + damping.borrowed[p] * information[damping.intercept[p]]
    factorise_again(now.blocks, now.diagonal, now.damping, damping.undamped, problem.cholesky)
    solve(problem.cholesky, now.step)


@strict_inner
def _assess(problem: Problem, last: Round, now: Round, may_refuse: bool) -> bool:
    """Fill in `now`. Gives False if that fails, or if the step to it lost too much and it `may_refuse`."""
    now.totals[LOG_POSTERIOR] = _log_posterior(problem, last.pseudo, now)
    if not np.isfinite(now.totals[LOG_LIKELIHOOD]) or (may_refuse and _loss(last, now) > LARGEST_LOSS):
        return False
    log_determinant = _laplace(problem, now)
    if np.isnan(log_determinant):
        return False
    if len(now.blocks) == 1:  # freed weights would run away where blocks leave out how the targets interact
        fill_least_variances(problem.linearisation.powers, now.least_variance)
    log_evidence = now.totals[LOG_POSTERIOR] - log_determinant / 2
    log_evidence += fill_inclusion(
        problem.groups, problem.variance, problem.probability, problem.cholesky, now.mean, now.least_variance,
        now.inclusion,
    )  # fmt: skip
    for p in problem.groups.groups.places:
        log_evidence += (np.log(now.group_precision[p]) - now.group_precision[p] * now.theta[p] ** 2) / 2
    _damped_step(problem, now)
    remaining = 0.0
    for p in range(len(now.theta)):
        if not np.isfinite(now.step[p]):
            return False
        remaining = max(remaining, abs(now.step[p]) / np.sqrt(now.variances[p]))
    for g in range(len(problem.probability)):
        remaining = max(remaining, 2 * abs(now.inclusion.probability[g] - problem.probability[g]))
    now.totals[LOG_EVIDENCE], now.totals[REMAINING] = log_evidence, remaining
    return True


@strict_kernel
def run_rounds(
    whole: Problem, first: Round, second: Round, done: int, until: int, halvings: int
) -> tuple[int, int, bool]:
    """Go on from `done` rounds to `until`, or to convergence. `first` is the last that was kept, `second` workspace.

    Gives the rounds done, how many have been refused since one was kept, and whether those two changed places.
    """
    problem, last, now, swapped = by_reference(whole), by_reference(first), by_reference(second), False
    while done < until and not (done > WARM_UP and last.totals[REMAINING] < TOLERANCE):
        if halvings:
            halve(problem.steps, last.theta, last.trajectory, now.theta, now.trajectory)
        elif done:
            move_parameters(problem.steps, done, last.theta, last.step, last.variances, now.theta)
            move_trajectory(problem.steps, problem.likelihood.design, last.trajectory, last.smoothed, now.trajectory)
            move_priors(problem.steps, done, last.inclusion, problem.variance, problem.probability)
        done += 1
        if _assess(problem, last, now, done > 1 and halvings < MOST_HALVINGS):
            last, now, swapped, halvings = now, last, not swapped, 0
        else:
            halvings += 1
            if done == 1:
                break
    return done, halvings, swapped
