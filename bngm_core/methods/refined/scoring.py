"""Damped Fisher scoring. Between steps the reference path, the prior widths and the sign constraints are renewed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from bngm_core.analysis.effects import averaging_weights
from bngm_core.methods.refined.likelihood import Evaluation, Likelihood, split
from bngm_core.methods.refined.normal import Normal, keep_positive
from bngm_core.methods.refined.priors import noise_balance, noise_prior, weight_prior
from bngm_core.methods.refined.widths import Widths, renewed
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress


@dataclass(frozen=True, eq=False)
class State:
    likelihood: Likelihood
    parameters: Array
    widths: Widths
    signs: Array  # (target, source)
    shared_noise: bool = False

    @cached_property
    def averaging(self) -> Array:
        """(target, source, parameter): the mean effects, in the user's units, as linear functions of the parameters."""
        grid, basis = self.likelihood.grid, self.likelihood.basis
        slopes, counted = basis.terms(grid.points(self.likelihood.reference))[1], averaging_weights(grid.series)
        rows, terms = np.zeros((*self.signs.shape, len(self.parameters))), np.arange(len(basis.target))
        for slope, source in zip(slopes, basis.source, strict=True):
            weights = counted[:, basis.target, source]
            rows[basis.target, source, terms] += (slope * weights).sum(axis=0) / weights.sum(axis=0)
        return rows * grid.rate_scale[:, None, None]

    def sign_factor(self, mean: Array, covariance: Array) -> Normal:
        known = np.abs(self.signs) == 1
        rows = self.averaging[known] * self.signs[known, None] if known.any() else np.zeros((0, len(mean)))
        return keep_positive(mean, covariance, rows)


@dataclass(frozen=True, eq=False)
class Outcome:
    state: State
    local: Normal  # the likelihood near the estimate, with the priors on the noises
    loss: float
    remaining: float  # the gain in log posterior that the last steps still promised, for each target
    drift: float  # how far the mean effects moved in the last steps, relative to all on their target

    @property
    def converged(self) -> bool:
        """Half a unit of log likelihood is one standard error. Noise-free data can promise more, to no effect."""
        return self.remaining < 0.5 or self.drift < 0.03

    def log_evidence(self) -> float:
        """By Laplace's approximation, up to a constant."""
        state, grid = self.state, self.state.likelihood.grid
        basis, parameters = state.likelihood.basis, state.parameters
        weights = weight_prior(basis, state.widths.shrunk, grid.change)
        prior = weights + noise_prior(len(basis.target), grid.change, state.shared_noise)
        occam = np.linalg.slogdet((self.local + weights).precision)[1] - np.linalg.slogdet(prior.precision)[1]
        return -self.loss - prior.loss(parameters) - occam / 2


def _process_share(state: State, information: Array, covariance: Array, progress: Progress) -> Array:
    """(target,): how much of the information on a target's weights is limited by process noise, and not by error."""
    likelihood, nudge = state.likelihood, 0.1
    weights, log_process, loading, log_error = split(state.parameters, likelihood.size)
    nudged = likelihood.evaluate(np.concatenate([weights, log_process + nudge, loading * np.exp(nudge), log_error]))
    before, after = (
        np.bincount(likelihood.basis.target, (covariance * each)[: len(weights), : len(weights)].sum(axis=1))
        for each in (information, likelihood.information(nudged, progress)[1])
    )
    return np.clip(np.log(np.maximum(before, 1e-9) / np.maximum(after, 1e-9)) / (2 * nudge), 0, 1)


def used_freedom(likelihood: Likelihood, covariance: Array, prior: Normal) -> Array:
    """(target,): the effective number of weights."""
    return np.bincount(
        likelihood.basis.target, split(1 - np.diag(covariance) * np.diag(prior.precision), likelihood.size)[0]
    )


def _freedom_factor(state: State, used: Array, share: Array) -> Normal:
    """A pull on the noises that makes up for the variance that the weights absorb, as REML does.

    Without it, a short series of noise is too readily explained as a noise-free oscillation.
    """
    weights, log_process, loading, _ = split(state.parameters, len(used))
    own = np.exp(2 * log_process)
    process = used * share / (own + loading**2)
    pull = np.concatenate([0 * weights, process * own, process * loading, used * (1 - share)])
    return Normal(np.zeros((len(pull), len(pull))), pull)


def _brake(state: State) -> Array:
    """The information on a noise vanishes as it shrinks, and with it the quadratic's hold on the step."""
    weights, log_process, _, _ = split(state.parameters, state.likelihood.size)
    ones = np.ones(len(log_process))
    return np.diag(np.concatenate([0 * weights, ones, 8 * np.exp(-2 * log_process), ones]))


def _search(likelihood: Likelihood, now: Evaluation, move: Array, prior: Normal) -> Evaluation:
    for shortening in 3.0 ** -np.arange(5):
        trial = likelihood.evaluate(now.parameters + shortening * move)
        if trial.loss + prior.loss(trial.parameters) < now.loss + prior.loss(now.parameters):
            return trial
    return now


def improve(state: State, steps: int, tolerance: float, progress: Progress, fixed_steps: int = 2) -> Outcome:
    """The first `fixed_steps` keep their widths, so that no term is switched off before it has had its chance."""
    grid, basis, size = state.likelihood.grid, state.likelihood.basis, state.likelihood.size
    change, count = grid.change, len(basis.target)
    share = np.ones(size)
    last_move, pace, promised = np.zeros(len(state.parameters)), 1.0, []
    sds = grid.points(state.likelihood.reference).std(axis=0)
    effects = [state.averaging @ state.parameters * sds]
    for step in range(steps):
        progress.at(step / steps)
        likelihood, widths, parameters = state.likelihood, state.widths, state.parameters
        now = likelihood.evaluate(parameters)
        if not np.isfinite(now.loss):
            raise FloatingPointError
        gradient, information = likelihood.information(now, progress)
        noises = noise_prior(count, change, state.shared_noise) + noise_balance(parameters, size)
        if not np.isfinite(information).all():
            raise FloatingPointError
        local = Normal(information, information @ parameters - gradient) + noises
        prior = weight_prior(basis, widths.shrunk, change)
        mean, covariance = (local + prior).moments()
        for _ in range(2 if step >= fixed_steps else 0):
            widths = renewed(widths, basis, mean, covariance, change, pace / 2)
            prior = weight_prior(basis, widths.shrunk, change)
            mean, covariance = (local + prior).moments()
        # The share costs a second pass, and matters only where the weights use up much of the data.
        used = used_freedom(likelihood, covariance, prior)
        if step % (3 if used.max() > 0.08 * len(grid.sampled) else 12) == 0:
            latest = _process_share(state, information, covariance, progress)
            share = latest if step < 9 else (share + latest) / 2
        freedom = _freedom_factor(state, used, share)
        prior = prior + state.sign_factor(mean, covariance)
        local = local + freedom
        posterior = local + prior

        slope = posterior.pull - posterior.precision @ parameters
        move = linalg.cho_solve(linalg.cho_factor(posterior.precision + _brake(state)), slope)
        promised.append(float(move @ slope) / 2)
        # Path and weights can chase each other in a zigzag, which shorter steps put an end to.
        pushed = posterior.precision @ last_move
        turned = move @ pushed < -0.5 * np.sqrt(abs(2 * promised[-1] * (last_move @ pushed)))
        pace, last_move = max(pace / 2, 0.1) if turned else min(pace * 1.3, 1.0), move
        best = _search(
            likelihood, now, move * min(pace, 1 / max(np.abs(move[count:]).max(), 1e-9)), noises + prior + freedom
        )
        shift = np.clip(likelihood.smooth(best)[0], *grid.bounds) - likelihood.reference
        moved = Likelihood(grid, basis, likelihood.reference + pace * np.clip(shift, -0.5, 0.5))
        state = replace(state, likelihood=moved, parameters=best.parameters, widths=widths)
        effects.append(state.averaging @ state.parameters * sds)
        drift = np.max(np.ptp(effects[-5:], axis=0) / (np.linalg.norm(effects[-1], axis=1)[:, None] + 1e-300))
        if step > (fixed_steps + 2 if fixed_steps < steps else 1) and (
            promised[-1] < tolerance * size or drift < 0.004
        ):
            break
    return Outcome(state, local, best.loss, min(promised[-2:]) / size, float(drift))
