"""The posterior of one model, by a damped fixed-point iteration with momentum.

Each round linearises the model about its trajectory and runs the Kalman filter and smoother. It then moves, all at
once, the parameters by Fisher scoring, the trajectory to the smoothed states, and the pseudo-observations and the
groups' priors by expectation propagation. No term is ever added or dropped, so the result moves smoothly with the data.
"""

from dataclasses import dataclass

import numpy as np

from bngm_core.methods.state_space import pseudo_observations
from bngm_core.methods.state_space.averaging import averaging_rows, fitted_points, sign_rows
from bngm_core.methods.state_space.collinearity import least_variances
from bngm_core.methods.state_space.linearisation import Linearisation, Trajectory, first_trajectory
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.normal_priors import NormalPriors
from bngm_core.methods.state_space.parts import Slot
from bngm_core.methods.state_space.pseudo_observations import Observations, PseudoObservations
from bngm_core.methods.state_space.spike_and_slab import Inclusion, SpikeAndSlab
from bngm_core.methods.state_space.steps import Momentum, StepSizes, saturated
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.likelihood import Likelihood
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.numerics.kalman.system import Measurements
from bngm_core.runtime.errors import NotFitted

# The iteration has converged when no parameter would move by this share of its posterior sd, and no probability by
# half as much.
TOLERANCE = 0.02
# The share of its full step that a round takes. The first is for the parameters, and doubles after the warm-up. The
# second is for the pseudo-observations, and the third for the trajectory and the groups' priors.
PARAMETER_SHARE, OBSERVATION_SHARE, DAMPING = 0.35, 0.7, 0.3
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
    posterior: Normal  # by Laplace's approximation, with a normal prior standing in for each group's
    group_precision: Array  # (parameter,) of those priors
    priors: SpikeAndSlab
    inclusion: Inclusion
    trajectory: Trajectory
    smoothed: Smoothed
    pseudo: PseudoObservations
    log_posterior: float  # without the groups' priors
    restricted: Array  # (parameter,) what the uncertainty of the weights adds to the score
    collinear: Array  # (source,) see `least_variances`
    log_evidence: float  # up to a constant that all models of these data share
    remaining: float  # the longest next step in posterior sds, or twice the largest change in a probability

    def under(self, variance: Array) -> Normal:
        """The posterior if the groups' normal priors have these variances, (group,)."""
        return self.posterior.with_diagonal(self.priors.precision(variance) - self.group_precision)


class Iteration:
    def __init__(self, model: Model, signs: Array, heavy_tails: bool) -> None:
        """`signs`, (target, source), is 1 or -1 where the sign of a mean effect is imposed."""
        self.model, self.signs, self.rounds = model, signs, 0
        self.estimate: Estimate | None = None
        self._groups = SpikeAndSlab(model, np.abs(signs) == 1)
        self._priors = NormalPriors(model, self._groups.places)
        self._observations, self._linearisation = Observations.of(model.samples, heavy_tails), Linearisation(model)
        self._likelihood = Likelihood(model.design, self._linearisation.how)
        self._theta, self._trajectory = model.start, first_trajectory(model)
        self._pseudo = pseudo_observations.first_pseudo_observations(model.samples)
        self._variance = self._warming(self._groups.first_variance)
        self._probability = np.full(len(model.groups), 0.5)
        self._halvings = 0  # since the last step that was kept

        # Each target's parameters have a step size and a trust region, and so have those that all share.
        self._owner = np.where(model.kind == "exponent", -1, np.append(model.target_of, -1)[model.state]) + 1
        self._sizes = StepSizes(self._owner)
        self._of_theta, self._of_groups, self._of_states = Momentum(), Momentum(), Momentum()
        self._bounded = model.logged | (model.kind == "exponent")
        # No density moves by more than a factor of e.
        self._longest_move = 1 / np.append(model.samples.log_scale, np.ones(len(model.latent)))
        self._intercepts = np.array([model.places.get(Slot("weight", slot.state), 0) for slot in model.places])
        self._responses = np.array(
            [slot.kind == "loading" or (slot.kind, slot.left.kind) == ("weight", "latent") for slot in model.places]
        )
        self._imposed = bool((np.abs(signs) == 1).any())

    @property
    def converged(self) -> bool:
        return self.estimate is not None and self.rounds > WARM_UP and self.estimate.remaining < TOLERANCE

    def _warming(self, variance: Array) -> Array:
        return np.where(self._groups.non_linear, np.minimum(variance, 2.0 ** min(self.rounds - WARM_UP, 20)), variance)

    def advance(self) -> None:
        """Do one round. If the last step went too far, go half of it back."""
        self.rounds += 1
        try:
            self._update()
        except np.linalg.LinAlgError:
            self._halve_last_step()

    def _update(self) -> None:
        model, theta = self.model, self._theta
        at = self._linearisation.at(theta, self._trajectory)
        data = Measurements(self._pseudo.value, self._pseudo.variance + at.error, at.common_error)
        log, smoothed, score = self._likelihood.evaluate(at.dynamics, data, at.how)
        if not np.isfinite(log):
            raise np.linalg.LinAlgError
        pseudo, log_gain = pseudo_observations.renewed(
            self._observations, self._pseudo, smoothed, at.error, OBSERVATION_SHARE
        )

        log_prior, gradient = self._priors.log_density(theta)
        log_posterior, precision = log + log_gain + log_prior, self._groups.precision(self._variance)
        if self._halvings < MOST_HALVINGS and self._loss(log_posterior, precision) > LARGEST_LOSS:
            self._halve_last_step()
            return

        # The normal approximation about theta.
        information = self._likelihood.information(at.dynamics, at.how, smoothed)
        blocks = [own + prior for own, prior in zip(information, self._priors.blocks, strict=True)]
        posterior = Normal(blocks, np.zeros(len(theta))).with_diagonal(precision + self._priors.one_sided(theta))
        restricted = self._likelihood.restricted_score(at.dynamics, at.how, posterior.roots)
        gradient += score + restricted - precision * theta
        posterior.weighted_mean[:] = gradient + posterior.times(theta)  # only now, since the gradient needs the roots

        collinear = np.zeros(model.variables)
        if len(model.blocks) == 1:  # freed weights would run away where blocks leave out how the targets interact
            collinear = least_variances(self._linearisation.powers())
        inclusion = self._groups.update(self._variance, self._probability, posterior, collinear)
        volume = np.log(precision[self._groups.places]).sum() - posterior.log_determinant
        log_evidence = log_posterior + inclusion.log_gain + (volume - precision @ theta**2) / 2

        step = self._scoring_step(posterior, information, smoothed)
        in_sds = step / np.sqrt(posterior.variances)
        remaining = max(np.abs(in_sds).max(), 2 * np.abs(inclusion.probability - self._probability).max(initial=0))
        self.estimate = Estimate(
            model, theta, posterior, precision, self._groups, inclusion, self._trajectory, smoothed, pseudo,
            log_posterior, restricted, collinear, log_evidence, remaining,
        )  # fmt: skip
        self._pseudo, self._halvings = pseudo, 0
        self._move_parameters(step, in_sds)
        self._move_trajectory(smoothed)
        self._move_priors(inclusion)

    def _loss(self, log_posterior: float, precision: Array) -> float:
        """How far the last step lowered the restricted log posterior, with the groups' present priors."""
        if (last := self.estimate) is None:
            return 0.0
        slope = last.restricted - precision * (self._theta + last.theta) / 2
        return last.log_posterior - log_posterior - slope @ (self._theta - last.theta)

    def _halve_last_step(self) -> None:
        if self.estimate is None:
            raise NotFitted("its likelihood could not be computed")
        self._theta = (self._theta + self.estimate.theta) / 2
        self._trajectory = Trajectory(
            *((a + b) / 2 for a, b in zip(self._trajectory, self.estimate.trajectory, strict=True))
        )
        self._of_theta, self._of_states = Momentum(), Momentum()
        self._sizes.halve()
        self._halvings += 1

    def _scoring_step(self, posterior: Normal, information: list[Array], smoothed: Smoothed) -> Array:
        """With Marquardt's damping for the parameters whose true curvature strays furthest from the information.

        That of a noise or a latent state strays by about 1/√samples. A response to a latent factor acts through its
        square, so its information vanishes at zero, where its curvature is still a fair share of the intercept's.
        """
        model, theta = self.model, self._theta
        if self._imposed:
            rows = averaging_rows(model, theta, fitted_points(model, smoothed))
            posterior += posterior.keep_positive(sign_rows(model, rows, self.signs))
        diagonal = np.concatenate([each.diagonal() for each in information])
        damping = diagonal * ~model.regression / np.sqrt(len(model.samples.rows))
        damping += 0.4 * diagonal[self._intercepts] * self._responses
        return posterior.with_diagonal(damping).solve(posterior.weighted_mean - posterior.times(theta))

    def _move_parameters(self, step: Array, in_sds: Array) -> None:
        length = np.sqrt(np.bincount(self._owner, in_sds**2))[self._owner]
        share = PARAMETER_SHARE * (1 if self.rounds <= WARM_UP else 2)
        step = step * share * self._sizes.after(in_sds) / np.hypot(1, length / TRUSTED_SDS)
        self._theta = self._theta + self._of_theta.move(np.where(self._bounded, saturated(step, LONGEST_STEP), step))

    def _move_trajectory(self, smoothed: Smoothed) -> None:
        design, (middle, variance) = self.model.design, self._trajectory
        step = saturated(smoothed.middle - middle, self._longest_move) * design.alive
        acting = design.implicit * smoothed.variance
        acting[1:] += (1 - design.implicit) * smoothed.variance[:-1]
        variance = variance + DAMPING * (np.maximum(acting, 0) - variance)
        self._trajectory = Trajectory(middle + self._of_states.move(DAMPING * step), variance)

    def _move_priors(self, inclusion: Inclusion) -> None:
        step = saturated(np.log(inclusion.variance / self._variance), 5 * LONGEST_STEP)
        self._variance = self._warming(self._variance * np.exp(self._of_groups.move(DAMPING * step)))
        self._probability = (self._probability + inclusion.probability) / 2
