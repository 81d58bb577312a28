"""The one search: variational Laplace.

Each round takes the likelihood as normal about the estimate, renews the groups' widths under it, and descends the
true loss, with the information as the first guess at its curvature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bngm_core.methods.refined.averaging import averaging_rows, fitted_points, sign_rows
from bngm_core.methods.refined.information import information
from bngm_core.methods.refined.model import Evaluation, Model
from bngm_core.methods.refined.normal import Normal
from bngm_core.methods.refined.widths import Mixtures, Widths
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman_adjoint import Smoothed
from bngm_core.numerics.work import Progress

STEPS_PER_ROUND = 3
# In log posterior for each target. Half a unit is one standard error.
TOLERANCE, SETTLED = 0.02, 0.5
# The share of its way, on the log scale, that a width goes in one renewal.
DAMPING = 0.6


@dataclass(frozen=True, eq=False)
class Estimate:
    model: Model
    at: Evaluation
    widths: Widths
    mixtures: Mixtures
    local: Normal  # the likelihood near the estimate, times the priors of the parameters that are in no group
    log_evidence: float
    remaining: float  # the gain that the last round made, for each target
    rounds: int = 0

    @property
    def settled(self) -> bool:
        return self.remaining < SETTLED

    def posterior(self, variance: Array) -> Normal:
        return self.local.with_diagonal(self.mixtures.precision(variance))

    @cached_property
    def smoothed(self) -> Smoothed:
        return self.model.smooth(self.at)

    @cached_property
    def inclusion(self) -> Array:
        """(target, source): the probability of an effect of any shape."""
        inclusion = np.zeros((self.model.size, self.model.variables))
        for group, chance in zip(self.model.groups, self.widths.inclusion, strict=True):
            for source in group.sources[-1:]:
                inclusion[group.target, source] = max(inclusion[group.target, source], chance)
        return inclusion


def _plain_prior(model: Model, blocks: list[slice], grouped: Array) -> tuple[Normal, Array]:
    """The prior of the parameters that are in no group, and its mean."""
    mean, sd, kin = np.array([(each.mean, each.sd, each.kin_sd) for each in model.parameters]).T
    precision = np.where(grouped, 0.0, sd**-2)
    family = np.unique(model.part_names, return_inverse=True)[1] * 10 + model.kind[: len(sd)]
    matrices = []
    for own in blocks:
        matrix = np.diag(precision[own])
        for each in np.unique(family[own][kin[own] > 0]):
            members = precision[own] * (family[own] == each) * (kin[own] > 0)
            matrix -= np.outer(members, members) / (members.sum() + kin[own][members > 0][0] ** -2)
        matrices.append(matrix)
    return Normal(matrices, Normal(matrices, mean).times(mean)), mean


def _start(model: Model, earlier: Estimate | None) -> tuple[Array, Widths]:
    """What an earlier estimate knows is taken from it."""
    known, widths = {}, {}
    if earlier:
        known = {each.slot: value for each, value in zip(earlier.model.parameters, earlier.at.parameters, strict=True)}
        slots = [group.parameters[0].slot for group in earlier.model.groups]
        widths = dict(zip(slots, earlier.widths.variance, strict=True))
    parameters = [known.get(each.slot, each.mean if each.start is None else each.start) for each in model.parameters]
    # A group that was switched off gets another chance.
    variance = [
        max(widths.get(group.parameters[0].slot, group.sparsity.first_width**2), 0.1 * group.sparsity.first_width**2)
        for group in model.groups
    ]
    return np.array(parameters), Widths(np.array(variance), np.ones(len(variance)))


def _descend(
    model: Model, at: Evaluation, gradient: Array, prior: Normal, solve: Callable[[Array], Array], tolerance: float
) -> tuple[Evaluation, Array, float]:
    """A few quasi-Newton steps. Gives the new point, the likelihood's gradient there, and the fall in the loss."""
    first = value = at.loss + prior.loss(at.parameters)
    logs, history = model.kind[: len(gradient)] > 0, []
    slope = gradient + prior.times(at.parameters) - prior.pull
    for _ in range(STEPS_PER_ROUND):
        move, alphas = -slope, []
        for step, change in reversed(history):
            alphas.append(step @ move / (step @ change))
            move = move - alphas[-1] * change
        move = solve(move)
        for (step, change), alpha in zip(history, reversed(alphas), strict=True):
            move = move + step * (alpha - change @ move / (step @ change))
        promised = -(slope @ move)
        if promised < tolerance / 2:
            break
        # The information on a noise vanishes as it shrinks, and with it the quadratic's hold on the step.
        length = min(1.0, 1 / max(np.abs(move[logs]).max(), 1e-9))
        for _ in range(8):
            trial = model.evaluate(at.parameters + length * move)
            reached = trial.loss + prior.loss(trial.parameters)
            if reached < value - 0.1 * length * promised:
                break
            length *= float(np.clip(length * promised / 2 / (reached - value + length * promised), 0.2, 0.5))
        else:
            break
        gradient = model.gradient(trial)
        later = gradient + prior.times(trial.parameters) - prior.pull
        if move @ (later - slope) > 0:
            history.append((length * move, later - slope))
        at, value, slope = trial, reached, later
    return at, gradient, first - value


def search(
    model: Model, signs: Array, earlier: Estimate | None, rounds: int, progress: Progress, rival: float = -np.inf
) -> Estimate:
    """Stops early once the log evidence cannot reach `rival`. Raises LinAlgError if the likelihood cannot be computed."""
    parameters, widths = _start(model, earlier)
    at, blocks = model.evaluate(parameters), [slice(0, len(parameters))]
    if not np.isfinite(at.loss):
        at = model.evaluate(_start(model, None)[0])
    if not np.isfinite(at.loss):
        raise np.linalg.LinAlgError
    mixtures = Mixtures(model, blocks)
    plain, centre = _plain_prior(model, blocks, mixtures.precision(widths.variance) > 0)
    gradient, absorbed, tolerance = model.gradient(at), np.zeros(len(parameters)), TOLERANCE * model.size
    gains = [np.inf]

    def evidence(log_gain: float) -> float:
        prior = plain.with_diagonal(mixtures.precision(widths.variance))
        misfit = at.loss + prior.loss(at.parameters) - prior.loss(centre)
        return log_gain - misfit - (posterior.log_determinant - prior.log_determinant) / 2

    for done in range(rounds + 1):
        progress.at(done / (rounds + 1))
        curvature = information(model, at, progress)
        pull = Normal(curvature.blocks, gradient).times(at.parameters) - gradient
        local = Normal(curvature.blocks, pull - absorbed) + plain
        posterior = local.with_diagonal(mixtures.precision(widths.variance))
        # No term is switched off before the first round has given it its chance.
        for _ in range(2 if done else 0):
            widths = mixtures.renewed(widths, posterior, DAMPING)
            posterior = local.with_diagonal(mixtures.precision(widths.variance))
        if done == rounds or (done > 2 and gains[-1] < tolerance):
            break
        if done > 2 and rival > -np.inf and evidence(widths.log_gain) + 5 * max(gains[-2:]) < rival:
            break
        absorbed = curvature.absorbed(posterior.roots)
        prior = Normal(plain.blocks, plain.pull - absorbed).with_diagonal(mixtures.precision(widths.variance))
        if (np.abs(signs) == 1).any():
            bound = posterior.keep_positive(sign_rows(averaging_rows(model, fitted_points(model, at)), signs))
            prior, posterior = prior + bound, posterior + bound
        at, gradient, gain = _descend(model, at, gradient, prior, posterior.solve, tolerance)
        gains.append(gain)

    final = mixtures.renewed(widths, posterior, 0.0)
    return Estimate(model, at, final, mixtures, local, evidence(final.log_gain), min(gains[-2:]) / model.size, done)
