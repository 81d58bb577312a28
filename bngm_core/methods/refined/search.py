"""The one search: variational Laplace.

Each round takes the likelihood as normal about the estimate, renews the groups' widths under it, and descends the
true loss, with the information as the first guess at its curvature.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bngm_core.methods.refined.averaging import averaging_rows, fitted_points, sign_rows
from bngm_core.methods.refined.descent import Descent
from bngm_core.methods.refined.information import Sensor
from bngm_core.methods.refined.model import Model
from bngm_core.methods.refined.normal import Normal
from bngm_core.methods.refined.widths import Mixtures, Widths
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman import Values
from bngm_core.numerics.kalman_adjoint import Smoothed
from bngm_core.numerics.work import Progress

# In log posterior for each target. Half a unit is one standard error.
TOLERANCE, SETTLED = 0.02, 0.5
# The share of a promised fall that still counts as remaining, though no step could reach it.
MISSED = 0.1
# The share of its way, on the log scale, that a width goes in one renewal.
DAMPING = 0.6
# After this many rounds the widths move less and less, so that a search cannot circle for ever.
FREE_ROUNDS = 5
# The rounds to come are taken to gain at most this many times what the last one did. Steps that are taken target by
# target only creep towards shocks that the targets share.
HOPE, HOPE_IF_CREEPING = 4, 16


class Course(NamedTuple):
    """What is kept of the filter's course."""

    smoothed: Smoothed
    move: Array  # (node, state) as predicted
    last: Array  # (run, state, state) the covariance at the end of each run


@dataclass(frozen=True, eq=False)
class Estimate:
    model: Model
    parameters: Array
    widths: Widths
    mixtures: Mixtures
    local: Normal  # the likelihood near the estimate, times the priors of the parameters that are in no group
    log_evidence: float
    remaining: float  # the gain that the last round made, for each target
    given_up: bool = False  # since it could not catch up with its rival

    @property
    def settled(self) -> bool:
        return self.remaining < SETTLED

    def posterior(self, variance: Array) -> Normal:
        return self.local.with_diagonal(self.mixtures.precision(variance))

    @cached_property
    def values(self) -> Values:
        return self.model.values(self.model.natural(self.parameters)[0])

    @cached_property
    def course(self) -> Course:
        at, lasts = self.model.evaluate(self.parameters), np.cumsum(np.bincount(self.model.grid.run)) - 1
        return Course(self.model.smooth(at), at.course.move, at.course.covariance[lasts])

    @property
    def smoothed(self) -> Smoothed:
        return self.course.smoothed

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


def _continues(model: Model, earlier: Estimate | None) -> bool:
    """Whether the model has nothing that the earlier one lacked."""
    return earlier is not None and len(model.parameters) <= len(earlier.model.parameters)


def _start(model: Model, earlier: Estimate | None) -> tuple[Array, Widths]:
    """What an earlier estimate knows is taken from it."""
    known, widths = {}, {}
    if earlier:
        known = {each.slot: value for each, value in zip(earlier.model.parameters, earlier.parameters, strict=True)}
        slots = [group.parameters[0].slot for group in earlier.model.groups]
        widths = dict(zip(slots, earlier.widths.variance, strict=True))
    parameters = [known.get(each.slot, each.mean if each.start is None else each.start) for each in model.parameters]
    first = np.array([group.sparsity.first_width**2 for group in model.groups])
    variance = np.array([widths.get(group.parameters[0].slot, np.nan) for group in model.groups])
    variance = np.where(np.isnan(variance), first, variance)
    if not _continues(model, earlier):  # a group that was switched off gets another chance
        variance = np.maximum(variance, 0.1 * first)
    return np.array(parameters), Widths(variance, np.ones(len(variance)))


def _set_out(model: Model, parameters: Array) -> Descent:
    at = model.evaluate(parameters)
    if not np.isfinite(at.loss):
        at = model.evaluate(_start(model, None)[0])
    if not np.isfinite(at.loss):
        raise np.linalg.LinAlgError
    return Descent(model, at)


def _unreal(here: Descent, prior: Normal, posterior: Normal, most: float) -> Array | None:
    """The part of the likelihood's slope that promises a gain of more than `most`.

    Where the likelihood is rough, its slope promises what no step can reach, and would pass for evidence.
    """
    slope = here.slope(prior)
    if (promised := slope @ posterior.solve(slope) / 2) <= most:
        return None
    # What the prior has yet to pull in is real, and must not be put down to the data.
    return np.clip(slope * (1 - np.sqrt(most / promised)), np.minimum(here.gradient, 0), np.maximum(here.gradient, 0))


def search(
    model: Model, signs: Array, earlier: Estimate | None, rounds: int, progress: Progress, rival: float = -np.inf,
    held: Array | None = None,
) -> Estimate:  # fmt: skip
    """Stops once the log evidence cannot reach `rival`. Raises LinAlgError if the likelihood cannot be computed.

    `held`, (group,), are prior variances to keep, where otherwise they are learned.
    """
    parameters, widths = _start(model, earlier)
    widths = widths if held is None else Widths(held, widths.inclusion)
    here, sensor = _set_out(model, parameters), Sensor(model)
    mixtures = Mixtures(model, sensor.slices)
    plain, centre = _plain_prior(model, sensor.slices, mixtures.precision(widths.variance) > 0)
    absorbed, tolerance = np.zeros(len(parameters)), TOLERANCE * model.size
    least_rounds, gains, prior = 2 if _continues(model, earlier) else 3, [np.inf], plain
    hope, given_up = HOPE_IF_CREEPING if len(model.places["loading"]) and not sensor.exact else HOPE, False

    def evidence(log_gain: float) -> float:
        prior = plain.with_diagonal(mixtures.precision(widths.variance))
        misfit = here.loss + prior.loss(here.parameters) - prior.loss(centre)
        return log_gain - misfit - (posterior.log_determinant - prior.log_determinant) / 2

    for done in range(rounds + 1):
        progress.at(done / (rounds + 1))
        curvature = sensor.information(here.at, progress)
        pull = Normal(curvature.blocks, here.gradient).times(here.parameters) - here.gradient
        local = Normal(curvature.blocks, pull - absorbed) + plain
        posterior = local.with_diagonal(mixtures.precision(widths.variance))
        if done:  # no term is switched off before the first round has given it its chance
            if (unreal := _unreal(here, prior, posterior, 2 * gains[-1] + model.size)) is not None:
                local, posterior = local.pulled(unreal), posterior.pulled(unreal)
            least = np.minimum(mixtures.least(here.parameters), widths.variance)
            for _ in range(2 if held is None else 0):
                widths = mixtures.renewed(widths, posterior, DAMPING * min(1, (FREE_ROUNDS / done) ** 2), least)
                posterior = local.with_diagonal(mixtures.precision(widths.variance))
        # One round that finds no step down a steep slope says nothing of the next, which has new widths.
        gain = max(gains[-2:]) if here.missed * MISSED > SETTLED * model.size else gains[-1]
        if done == rounds or (done >= least_rounds and gain < tolerance):
            break
        if given_up := done > 2 and rival > -np.inf and evidence(widths.log_gain) + hope * gain < rival:
            break
        absorbed = curvature.absorbed(posterior.roots)
        blocks = curvature.blocks
        del curvature  # it holds the filter's course
        prior = plain.pulled(-absorbed).with_diagonal(mixtures.precision(widths.variance))
        if (np.abs(signs) == 1).any():
            bound = posterior.keep_positive(sign_rows(averaging_rows(model, fitted_points(model, here.at)), signs))
            prior, posterior = prior + bound, posterior + bound
        if here.stiffness > 1:
            posterior += Normal([(here.stiffness - 1) * each for each in blocks], np.zeros(len(parameters)))
        gains.append(here.go(prior, posterior.solve, tolerance))

    final = mixtures.renewed(widths, posterior, 0.0)
    remaining = max(min(gains[-2:]), here.missed * MISSED) / model.size
    return Estimate(model, here.parameters, final, mixtures, local, evidence(final.log_gain), remaining, given_up)
