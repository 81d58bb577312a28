"""Fitting growth as a flow and as a map, side by side, and weighing the two by their evidence."""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.inference import Estimate, Iteration
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.steps import WARM_UP
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import NotFitted
from bngm_core.runtime.work import Progress, helping_thread

# The models are compared after each stage of so many rounds.
MOST_ROUNDS, STAGE = 60, WARM_UP // 2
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
# Unless their progress is watched, rounds of less than this many seconds run on together in compiled code.
BRIEF = 0.02


class Weighted(NamedTuple):
    estimate: Estimate
    weight: float
    moved: float  # the largest change in a link's probability over the last rounds, if it did not converge


def _weights(iterations: list[Iteration], off_mode: float = OFF_MODE) -> Array:
    logs = np.full(len(iterations), -np.inf)
    for k, each in enumerate(iterations):
        if estimate := each.estimate:
            penalty = AGAINST_MAP * each.model.grid.generations + off_mode * estimate.remaining**4
            logs[k] = estimate.log_evidence - penalty
    odds = np.exp(TEMPER * (logs - logs.max()))
    return odds / odds.sum()


def _advance(iteration: Iteration, until: int, progress: Progress) -> bool:
    """Take it to this round, or to convergence. Gives False if it fails."""
    try:
        while iteration.rounds < until and not iteration.converged:
            progress.at(iteration.rounds / MOST_ROUNDS)
            together = iteration.seconds_per_round < BRIEF and not progress.report
            iteration.advance(until - iteration.rounds if together else 1)
    except NotFitted:
        return False
    return True


def _links(iteration: Iteration) -> Array:
    assert iteration.estimate
    linear, own = iteration.estimate.priors.linear, np.eye(iteration.model.size, iteration.model.variables, dtype=bool)
    return iteration.estimate.inclusion.probability[linear[(linear >= 0) & ~own]]


def _run_stages(iterations: list[Iteration], pool: Executor, progress: Progress) -> dict[Iteration, Array]:
    """Advance them side by side. Gives those that neither failed nor paused, with their links before the last stage."""
    paused: set[Iteration] = set()
    lagged_before: set[Iteration] = set()
    earlier = dict.fromkeys(iterations, np.zeros(0))
    for until in range(STAGE, MOST_ROUNDS + 1, STAGE):
        going = [each for each in earlier if each not in paused and not each.converged]
        if not going:
            break
        earlier |= {each: _links(each) for each in going if each.estimate}
        others = [pool.submit(_advance, each, until, progress.silent()) for each in going[1:]]
        outcomes = [_advance(going[0], until, progress), *(each.result() for each in others)]
        for each, fine in zip(going, outcomes, strict=True):
            if not fine:
                del earlier[each]
        if not earlier:
            raise NotFitted("its likelihood could not be computed")
        # A model that is only far from its mode must go on, or it would never get there.
        at_best = np.maximum(_weights(list(earlier)), _weights(list(earlier), 0.0))
        lagging = {each for each, weight in zip(earlier, at_best, strict=True) if weight < NEGLIGIBLE}
        paused, lagged_before = lagging & lagged_before, lagging if until >= 2 * STAGE else set()
    return {each: links for each, links in earlier.items() if each not in paused}


def fit_models(models: list[Model], signs: Array, heavy_tails: bool, progress: Progress) -> list[Weighted]:
    """The models' estimates, the likeliest first."""
    with helping_thread() as pool:
        earlier = _run_stages([Iteration(model, signs, heavy_tails) for model in models], pool, progress)
    iterations = [each for each in earlier if each.estimate and each.estimate.remaining < DIVERGED]
    if not iterations:
        raise NotFitted("its estimates did not converge")
    fits = [
        Weighted(each.estimate, weight, 0.0 if each.converged else np.abs(_links(each) - earlier[each]).max(initial=0))
        for each, weight in zip(iterations, _weights(iterations), strict=True)
        if each.estimate
    ]
    return sorted(fits, key=lambda each: -each.weight)
