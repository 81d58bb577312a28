"""The posterior of one model, by a damped fixed-point iteration.

Each round linearises the model about its trajectory and runs the Kalman filter and smoother. It then moves, all at
once, the parameters by Fisher scoring, the trajectory to the smoothed states, and the pseudo-observations and the
groups' priors by expectation propagation. No term is ever added or dropped, so the result moves smoothly with the data.
"""

from dataclasses import dataclass

import numpy as np

from bngm_core.methods.state_space import pseudo_observations
from bngm_core.methods.state_space.averaging import averaging_rows, fitted_points, sign_rows
from bngm_core.methods.state_space.collinearity import least_variances
from bngm_core.methods.state_space.damping import Damping, saturated
from bngm_core.methods.state_space.linearisation import Linearisation, Trajectory, first_trajectory
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.normal_priors import NormalPriors
from bngm_core.methods.state_space.parts import Slot
from bngm_core.methods.state_space.pseudo_observations import Observations, Seen
from bngm_core.methods.state_space.spike_and_slab import Inclusion, SpikeAndSlab
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.likelihood import Likelihood
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Measurements
from bngm_core.runtime.errors import NotFitted

# The iteration has converged when no parameter would move by this share of its posterior sd, and no probability by
# half as much.
TOLERANCE = 0.02
# The largest share of the way that a round moves the trajectory, the pseudo-observations and the groups' priors.
DAMPING = 0.7
# The furthest that a round moves a log sd, a log rate or an exponent; and a target's parameters, in posterior sds.
LONGEST_STEP, TRUSTED_SDS = 0.5, 12.0
# A step that loses this much log posterior is halved, up to this many times.
LARGEST_LOSS, MOST_HALVINGS = 5.0, 4
# Over these first rounds, the bound on the prior variance of the non-linear terms doubles up to about one. Set free
# while the noises are still far too large, those terms settle in shapes that they are slow to leave.
WARM_UP = 13


@dataclass(frozen=True, eq=False)
class Estimate:
    """The state of the iteration at the start of a round, and what that round found."""

    model: Model
    theta: Array
    local: Normal  # the likelihood and the normal priors, without the groups'
    priors: SpikeAndSlab
    inclusion: Inclusion
    trajectory: Trajectory
    smoothed: Smoothed
    seen: Seen
    log_posterior: float  # without the groups' priors
    restricted: Array  # what the uncertainty of the weights adds to the score
    collinear: Array  # (source,) see `least_variances`
    log_evidence: float  # by Laplace's approximation, up to a constant that all models of these data share
    remaining: float  # the next step, in the units of TOLERANCE


class Iteration:
    def __init__(self, model: Model, signs: Array, heavy_tails: bool) -> None:
        """`signs`, (target, source), is 1 or -1 where the sign of a mean effect is imposed."""
        self.model, self.signs, self.rounds = model, signs, 0
        self.estimate: Estimate | None = None
        self._groups = SpikeAndSlab(model, np.abs(signs) == 1)
        self._priors = NormalPriors(model, self._groups.places)
        self._observations, self._linearisation = Observations.of(model.samples, heavy_tails), Linearisation(model)
        self._likelihood = Likelihood(model.design, self._linearisation.how)
        self._theta, self._about = model.start, first_trajectory(model)
        self._seen = pseudo_observations.first_seen(model.samples)
        self._variance = self._warming(self._groups.first_variance)
        self._probability = np.full(len(model.groups), 0.5)
        self._roots: list[Array] = []  # of the covariance of the last round's posterior
        self._halvings = 0

        self._owner = np.where(model.kind == "exponent", -1, np.append(model.home, -1)[model.state]) + 1
        self._of_theta, self._of_groups = Damping(self._owner, 1.0), Damping(np.arange(len(model.groups)), DAMPING)
        self._of_states = Damping(np.tile(np.arange(len(model.states)), len(model.grid.time)), DAMPING)
        self._intercepts = np.array([model.places.get(Slot("weight", slot.state), 0) for slot in model.places])
        self._responses = np.array(
            [slot.kind == "loading" or (slot.kind, slot.left.kind) == ("weight", "latent") for slot in model.places]
        )

    @property
    def converged(self) -> bool:
        return self.estimate is not None and self.rounds > WARM_UP and self.estimate.remaining < TOLERANCE

    def _warming(self, variance: Array) -> Array:
        return np.where(self._groups.non_linear, np.minimum(variance, 2.0 ** min(self.rounds - WARM_UP, 20)), variance)

    def advance(self) -> None:
        """Do one round."""
        model, theta, self.rounds = self.model, self._theta, self.rounds + 1
        at = self._linearisation.at(theta, self._about)
        data = Measurements(self._seen.value, self._seen.variance + at.error, at.common_error)
        log, smoothed, score = self._likelihood.evaluate(at.dynamics, data, at.how)
        if not np.isfinite(log):
            self._halve_last_step()
            return
        seen, log_gain = pseudo_observations.renewed(self._observations, self._seen, smoothed, at.error, DAMPING)
        log_posterior, precision = (
            log + log_gain + self._priors.log_density(theta),
            self._groups.precision(self._variance),
        )
        if (last := self.estimate) and self._halvings < MOST_HALVINGS:
            gain = (
                log_posterior
                - last.log_posterior
                + (last.restricted - precision * (theta + last.theta) / 2) @ (theta - last.theta)
            )
            if not gain > -LARGEST_LOSS:
                self._halve_last_step()
                return

        information = self._likelihood.information(at.dynamics, at.how, smoothed)
        restricted = self._likelihood.restricted_score(at.dynamics, at.how, self._roots)
        gradient = score + restricted + self._priors.gradient(theta)
        local = Normal([a + b for a, b in zip(information, self._priors.blocks, strict=True)], gradient)
        local = local.with_diagonal(self._priors.one_sided(theta))
        local = local.shifted(local.times(theta))
        posterior = local.with_diagonal(precision)
        # Freed weights would run away where the blocks leave out how the targets bear on each other.
        collinear = (
            least_variances(self._linearisation.powers()) if len(model.blocks) == 1 else np.zeros(model.variables)
        )
        inclusion = self._groups.update(self._variance, self._probability, posterior, collinear)
        volume = np.log(precision[self._groups.places]).sum() - posterior.log_determinant
        log_evidence = log_posterior + inclusion.log_gain + (volume - precision @ theta**2) / 2

        step = self._scoring_step(posterior, information, smoothed)
        in_sds = step / np.sqrt(posterior.variances)
        remaining = max(np.abs(in_sds).max(), 2 * np.abs(inclusion.probability - self._probability).max(initial=0))
        self.estimate = Estimate(
            model, theta, local, self._groups, inclusion, self._about, smoothed, seen, log_posterior, restricted,
            collinear, log_evidence, remaining,
        )  # fmt: skip
        self._seen, self._roots, self._halvings = seen, posterior.roots, 0
        self._move_parameters(step, in_sds)
        self._move_trajectory(smoothed)
        self._move_priors(inclusion)

    def _halve_last_step(self) -> None:
        if self.estimate is None:
            raise NotFitted("its likelihood could not be computed")
        self._theta = (self._theta + self.estimate.theta) / 2
        self._about = Trajectory(*((a + b) / 2 for a, b in zip(self._about, self.estimate.trajectory, strict=True)))
        self._of_theta.halve()
        self._halvings += 1

    def _scoring_step(self, posterior: Normal, information: list[Array], smoothed: Smoothed) -> Array:
        """With Marquardt's damping for the parameters whose true curvature strays furthest from the information.

        That of a noise or a latent state strays by about 1/√samples. A response to a latent factor acts through its
        square, so its information vanishes at zero, where its curvature is still a fair share of the intercept's.
        """
        model, theta = self.model, self._theta
        if (np.abs(self.signs) == 1).any():
            rows = averaging_rows(model, theta, fitted_points(model, smoothed))
            posterior += posterior.keep_positive(sign_rows(model, rows, self.signs))
        diagonal = np.concatenate([each.diagonal() for each in information])
        damping = diagonal * ~model.regression / np.sqrt(len(model.samples.rows))
        damping += 0.2 * diagonal[self._intercepts] * self._responses
        return posterior.with_diagonal(damping).solve(posterior.weighted_mean - posterior.times(theta))

    def _move_parameters(self, step: Array, in_sds: Array) -> None:
        length = np.sqrt(np.bincount(self._owner, in_sds**2))[self._owner]
        step = step * self._of_theta.sizes(in_sds) / np.hypot(1, length / TRUSTED_SDS)
        bounded = self.model.logged | (self.model.kind == "exponent")
        self._theta = self._theta + np.where(bounded, saturated(step, LONGEST_STEP), step)

    def _move_trajectory(self, smoothed: Smoothed) -> None:
        model, (middle, variance) = self.model, self._about
        # No density moves by more than a factor of e.
        bound = 1 / np.append(model.samples.log_scale, np.ones(len(model.latent)))
        move = saturated(smoothed.middle - middle, bound) * model.design.alive
        move *= self._of_states.sizes(move.ravel()).reshape(move.shape)
        share = model.design.implicit
        acting = np.maximum((1 - share) * np.roll(smoothed.variance, 1, axis=0) + share * smoothed.variance, 0)
        self._about = Trajectory(middle + move, variance + DAMPING * (acting - variance))

    def _move_priors(self, inclusion: Inclusion) -> None:
        change = saturated(np.log(inclusion.variance / self._variance), 5 * LONGEST_STEP)
        self._variance = self._warming(self._variance * np.exp(self._of_groups.sizes(change) * change))
        self._probability = (self._probability + inclusion.probability) / 2
