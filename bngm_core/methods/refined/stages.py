"""One refinement from one start: straight effects first, then the bends and joint effects that the budget allows."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bngm_core.errors import NotRefined
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.likelihood import split
from bngm_core.methods.refined.outliers import Screen
from bngm_core.methods.refined.posterior import as_fit
from bngm_core.methods.refined.scoring import Outcome, State, improve
from bngm_core.methods.refined.starts import curved_start, shared_start, straight_start
from bngm_core.model.fit import Fit
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress

BREAKDOWNS = (FloatingPointError, np.linalg.LinAlgError)
TOLERANCE, ROUGH = 0.01, 0.05


def refine_from(path: Array, screen: Screen, signs: Array, seed: int, progress: Progress) -> Fit:
    """`path` is (node, target), in the grid's units."""
    try:
        with np.errstate(all="ignore"):
            grid, path = _screen_alone(screen, path, signs, progress.part(0, 0.05))
            straight = _fit_straight(grid, path, signs, progress.part(0.05, 0.27))
            straight = screen.settle(straight, progress.part(0.27, 0.3), 6, ROUGH)
            curved = _fit_curved(curved_start(straight.state), progress.part(0.3, 0.8))
            curved = screen.settle(curved, progress.part(0.8, 0.85), 30, TOLERANCE)
            if not curved.converged:
                raise NotRefined("its estimates were still moving when its steps ran out")
            opened = replace(curved.state, widths=replace(curved.state.widths, shrunk=curved.state.widths.open))
            unshrunk = improve(opened, 8, ROUGH, progress.part(0.85, 1), 8)
            fit = as_fit(curved, unshrunk, np.random.default_rng([seed, 5]))
            return screen.reported(fit, curved.state.likelihood.grid)
    except BREAKDOWNS:
        raise NotRefined("its likelihood could not be computed") from None


def _screen_alone(screen: Screen, path: Array, signs: Array, progress: Progress) -> tuple[Grid, Array]:
    """The grid and the path without gross outliers, found with no links, before any link is bent to reach them."""
    if not screen.active:
        return screen.whole, path
    target, source = np.indices(signs.shape)
    alone = np.where((source == target) | (source >= len(signs)), signs, 0)
    try:
        outcome = improve(straight_start(screen.whole, path, alone), 6, ROUGH, progress.part(0, 0.4), 6)
        outcome = screen.settle(outcome, progress.part(0.4, 1), 4, ROUGH, fixed_steps=4, rounds=3)
    except BREAKDOWNS:  # the later stages look again
        return screen.whole, path
    likelihood = outcome.state.likelihood
    return likelihood.grid, np.where(screen.near(likelihood.grid), likelihood.reference, path)


def _likelier(first: State, second: State, progress: Progress) -> State:
    rivals = []
    for k, each in enumerate((first, second)):
        with suppress(*BREAKDOWNS):
            rivals.append(improve(each, 8, ROUGH, progress.part(k / 2, (k + 1) / 2), 8))
    return max(rivals, key=Outcome.log_evidence).state if rivals else first


def _fit_straight(grid: Grid, path: Array, signs: Array, progress: Progress) -> Outcome:
    first, eased = (straight_start(grid, path, signs, each) for each in (False, True))
    # In field data a few blooms would set a straight effect on their own. In a clean cycle they rightly do.
    state = _likelier(first, eased, progress.part(0, 0.4)) if eased.likelihood.basis.shapes.ease.any() else first
    # A good year for all would be read as links between the species.
    if shared := shared_start(state):
        state = _likelier(state, shared, progress.part(0.4, 0.8))
    return improve(state, 8, ROUGH, progress.part(0.8, 1), 2 if state is first else 0)


def _fit_curved(state: State, progress: Progress) -> Outcome:
    if not state.shared_noise:
        return improve(state, 50, TOLERANCE, progress)
    # What looked like shared noise may have been the straight model's own error.
    state = improve(state, 6, TOLERANCE, progress.part(0, 0.2)).state
    weights, log_process, loading, log_error = split(state.parameters, len(state.signs))
    if np.median(np.hypot(np.exp(log_process), loading) / state.likelihood.grid.change) < 0.15:
        state = replace(
            state, parameters=np.concatenate([weights, log_process, 0 * loading, log_error]), shared_noise=False
        )
    return improve(state, 44, TOLERANCE, progress.part(0.2, 1), 0)
