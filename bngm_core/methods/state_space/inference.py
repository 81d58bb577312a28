"""The posterior of one model, by a damped fixed-point iteration with momentum.

Each round linearises the model about its trajectory and runs the Kalman filter and smoother. It then moves, all at
once, the parameters by Fisher scoring, the trajectory to the smoothed states, and the pseudo-observations and the
groups' priors by expectation propagation. No term is ever added or dropped, so the result moves smoothly with the data.
"""

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bngm_core.methods.state_space.averaging import averaging_rows, fitted_points, sign_rows
from bngm_core.methods.state_space.inclusion import Inclusion
from bngm_core.methods.state_space.linearisation import first_trajectory, make_linearisation
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.normal_priors import NormalPriors
from bngm_core.methods.state_space.parts import Slot
from bngm_core.methods.state_space.pseudo_observations import Observations, first_pseudo_observations
from bngm_core.methods.state_space.rounds import LOG_EVIDENCE, REMAINING, TOLERANCE, Damping, Problem, Round, run_rounds
from bngm_core.methods.state_space.spike_and_slab import SpikeAndSlab
from bngm_core.methods.state_space.steps import WARM_UP, Steps
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.cholesky import Cholesky, zero_blocks
from bngm_core.numerics.kalman.likelihood import Likelihood
from bngm_core.numerics.kalman.smoother import Smoothed
from bngm_core.runtime.errors import NotFitted

# A response to a latent factor acts through its square, so its information vanishes at zero. Its curvature there is
# still about this share of its target's intercept's.
RESPONSE_CURVATURE = 0.4


@dataclass(frozen=True, eq=False)
class Estimate:
    """The last round that was kept. Its arrays are the iteration's own, and so hold only until that goes on."""

    model: Model
    priors: SpikeAndSlab
    round: Round

    @property
    def theta(self) -> Array:
        return self.round.theta

    @property
    def inclusion(self) -> Inclusion:
        return self.round.inclusion

    @property
    def smoothed(self) -> Smoothed:
        return self.round.smoothed

    @property
    def log_evidence(self) -> float:
        """Up to a constant that all models of these data share."""
        return float(self.round.totals[LOG_EVIDENCE])

    @property
    def remaining(self) -> float:
        """The longest next step in posterior sds, or twice the largest change in a probability if that is more."""
        return float(self.round.totals[REMAINING])

    @cached_property
    def posterior(self) -> Normal:
        """By Laplace's approximation, with a normal prior standing in for each group's."""
        found = self.round
        centred = Normal.from_upper(found.blocks, self.model.block_edges, 0 * found.mean).with_diagonal(found.diagonal)
        return Normal(centred.blocks, centred.times(found.mean))

    def under(self, variance: Array) -> Normal:
        """The posterior if the groups' normal priors have these variances, (group,)."""
        return self.posterior.with_diagonal(self.priors.precision(variance) - self.round.group_precision)


def _damping(model: Model) -> Damping:
    """For the parameters whose true curvature strays from the information. A noise's strays by about 1/√samples."""
    responses = [each.kind == "loading" or (each.kind, each.left.kind) == ("weight", "latent") for each in model.places]
    return Damping(
        own=~model.regression / np.sqrt(len(model.samples.rows)),
        borrowed=RESPONSE_CURVATURE * np.array(responses),
        intercept=np.array([model.places.get(Slot("weight", slot.state), 0) for slot in model.places]),
        undamped=np.add.reduceat(model.regression, model.block_edges[:-1], dtype=np.int64),
        information=np.zeros(len(responses)),
    )


def _first_round(model: Model, groups: SpikeAndSlab) -> Round:
    vectors = "score", "restricted", "mean", "diagonal", "group_precision", "damping", "step", "variances"
    return Round(
        theta=model.start.copy(),
        trajectory=first_trajectory(model),
        smoothed=Smoothed.empty(model.design),
        pseudo=first_pseudo_observations(model.samples),
        blocks=zero_blocks(model.block_edges),
        least_variance=np.zeros(model.variables),
        inclusion=Inclusion.empty(len(model.groups), len(groups.places)),
        totals=np.zeros(REMAINING + 1),
        **{name: np.zeros(len(model.start)) for name in vectors},
    )


class Iteration:
    def __init__(self, model: Model, signs: Array, heavy_tails: bool) -> None:
        """`signs`, (target, source), is 1 or -1 where the sign of a mean effect is imposed."""
        self.model, self.signs, self.rounds = model, signs, 0
        self.estimate: Estimate | None = None
        self.seconds_per_round = math.inf
        self._groups, at = SpikeAndSlab(model, np.abs(signs) == 1), make_linearisation(model)
        variance, non_linear = self._groups.first_variance, self._groups.non_linear
        self._problem = Problem(
            linearisation=at,
            likelihood=Likelihood.of(model.design, at.mapping),
            observations=Observations.of(model.samples, heavy_tails),
            priors=NormalPriors.of(model, self._groups.places),
            groups=self._groups.compiled,
            cholesky=Cholesky.empty(model.block_edges),
            damping=_damping(model),
            steps=Steps.first(model, non_linear),
            variance=np.where(non_linear, np.minimum(variance, 2.0**-WARM_UP), variance),
            probability=np.full(len(model.groups), 0.5),
        )
        self._last, self._next = _first_round(model, self._groups), _first_round(model, self._groups)
        self._halvings = 0  # since the last round that was kept
        self._imposed = bool((np.abs(signs) == 1).any())

    @property
    def converged(self) -> bool:
        return self.estimate is not None and self.rounds > WARM_UP and self.estimate.remaining < TOLERANCE

    def advance(self, most: int = 1) -> None:
        """Do one round, or up to `most`. After a step that went too far, a round goes half of it back."""
        done, until, started = self.rounds, self.rounds + (1 if self._imposed else most), time.perf_counter()
        self.rounds, self._halvings, swapped = run_rounds(
            self._problem, self._last, self._next, done, until, self._halvings
        )
        self.seconds_per_round = (time.perf_counter() - started) / max(self.rounds - done, 1)
        if self.rounds == self._halvings:
            raise NotFitted("its likelihood could not be computed")
        if swapped:
            self._last, self._next = self._next, self._last
        self.estimate = Estimate(self.model, self._groups, self._last)
        if self._imposed and not self._halvings:
            self._keep_step_within_signs(self.estimate)

    def _keep_step_within_signs(self, estimate: Estimate) -> None:
        """Replace the round's step by that under the posterior which is truncated to the imposed signs."""
        model, found, posterior = self.model, estimate.round, estimate.posterior
        rows = averaging_rows(model, found.theta, fitted_points(model, found.smoothed))
        try:
            posterior += posterior.keep_positive(sign_rows(model, rows, self.signs))
            gradient = posterior.weighted_mean - posterior.times(found.theta)
            found.step[:] = posterior.with_diagonal(found.damping).solve(gradient)
        except np.linalg.LinAlgError:
            raise NotFitted("the imposed signs could not be kept") from None
        change = np.abs(found.inclusion.probability - self._problem.probability).max(initial=0)
        found.totals[REMAINING] = max(np.abs(found.step / np.sqrt(found.variances)).max(), 2 * change)
