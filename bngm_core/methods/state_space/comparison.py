"""Fitting growth as a flow and as a map, side by side, and weighing the two by their evidence."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bngm_core.methods.state_space.inference import WARM_UP, Estimate, Iteration
from bngm_core.methods.state_space.model import Model
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import NotFitted
from bngm_core.runtime.work import Progress

MOST_ROUNDS = 60
# The prior log odds against a map, which mimics a flow that is fast beside the sampling.
AGAINST_MAP = 3.0
# Laplace's evidence is rough, and neither model is the truth, so its log counts for half.
TEMPER = 0.5
# That evidence holds only at a mode. This, times the fourth power of the next step in posterior sds, is taken from
# its log: little for a fit that is nearly there, and much for one that is running away.
OFF_MODE = 4.0
# A model whose weight is below this after the warm-up, and still is half as many rounds later, is paused. It goes
# on if the other's evidence falls back, and is otherwise left out.
NEGLIGIBLE = 1e-6
# An iteration whose next step is still this many posterior sds has diverged.
DIVERGED = 100.0


class Weighted(NamedTuple):
    estimate: Estimate
    weight: float
    moved: float  # the largest change in a link's probability over the last rounds, if it did not converge


def _weights(iterations: list[Iteration], off_mode: float = OFF_MODE) -> Array:
    logs = np.full(len(iterations), -np.inf)
    for k, each in enumerate(iterations):
        if estimate := each.estimate:
            doubt = AGAINST_MAP * each.model.grid.generations + off_mode * estimate.remaining**4
            logs[k] = estimate.log_evidence - doubt
    return softmax(TEMPER * logs)


def _advance(iterations: list[Iteration], until: int, progress: Progress) -> list[Iteration]:
    """Take each to this round, or to convergence. Gives those that fail."""

    def advance(iteration: Iteration) -> bool:
        try:
            while iteration.rounds < until and not iteration.converged:
                (progress if iteration is iterations[0] else progress.silent()).at(iteration.rounds / MOST_ROUNDS)
                iteration.advance()
        except NotFitted:
            return False
        return True

    outcomes = progress.silent().map(advance, iterations)
    return [each for each, fine in zip(iterations, outcomes, strict=True) if not fine]


def _links(iteration: Iteration) -> Array:
    assert iteration.estimate
    linear, own = iteration.estimate.priors.linear, np.eye(iteration.model.size, iteration.model.variables, dtype=bool)
    return iteration.estimate.inclusion.probability[linear[(linear >= 0) & ~own]]


def fit_models(models: list[Model], signs: Array, heavy_tails: bool, progress: Progress) -> list[Weighted]:
    """The models' estimates, the likeliest first."""
    iterations, stage = [Iteration(model, signs, heavy_tails) for model in models], WARM_UP // 2
    paused: set[Iteration] = set()
    behind: set[Iteration] = set()
    earlier: dict[Iteration, Array] = {}
    for until in range(stage, MOST_ROUNDS + 1, stage):
        going = [each for each in iterations if each not in paused]
        earlier |= {each: _links(each) for each in going if each.estimate}
        failed = _advance(going, until, progress)
        iterations = [each for each in iterations if each not in failed]
        if not iterations:
            raise NotFitted("its likelihood could not be computed")
        # A model that is only far from its mode must go on, or it would never get there.
        hopes = np.maximum(_weights(iterations), _weights(iterations, 0.0))
        lagging = {each for each, weight in zip(iterations, hopes, strict=True) if weight < NEGLIGIBLE}
        paused, behind = lagging & behind, lagging if until >= 2 * stage else set()
        if all(each.converged or each in paused for each in iterations):
            break
    iterations = [each for each in iterations if each not in paused]
    iterations = [each for each in iterations if each.estimate and each.estimate.remaining < DIVERGED]
    if not iterations:
        raise NotFitted("its estimates did not converge")
    fits = [
        Weighted(each.estimate, weight, 0.0 if each.converged else np.abs(_links(each) - earlier[each]).max(initial=0))
        for each, weight in zip(iterations, _weights(iterations), strict=True)
        if each.estimate
    ]
    return sorted(fits, key=lambda each: -each.weight)
