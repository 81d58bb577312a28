"""The refinement: straight effects first, then the bends and joint effects that the budget allows."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from scipy import special

from bngm_core.errors import NotRefined
from bngm_core.methods.bngm.options import BngmOptions
from bngm_core.methods.refined.basis import Basis, Group, make_shapes
from bngm_core.methods.refined.grid import Grid, make_grid
from bngm_core.methods.refined.likelihood import Likelihood, split
from bngm_core.methods.refined.posterior import as_fit
from bngm_core.methods.refined.scoring import Outcome, State, improve
from bngm_core.methods.refined.widths import first_widths
from bngm_core.model.fit import Fit
from bngm_core.model.signs import SignOptions
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress

BREAKDOWNS = (FloatingPointError, np.linalg.LinAlgError)
MOST_LINKS = 2000
TOLERANCE = 0.01
CURVED_TERMS = 320


@dataclass(frozen=True)
class RefinedOptions(BngmOptions, SignOptions):
    """BNGM's options shape the start alone. The refinement sets its own priors from the evidence."""


def refine(start: Fit, options: RefinedOptions, seed: int, progress: Progress) -> Fit:
    series, signs = start.series, options.sign_matrix(start.series)[:, :-1]
    if signs.size > MOST_LINKS:
        raise NotRefined(f"{signs.size:,} possible links are more than the {MOST_LINKS:,} that it can hold")
    grid = make_grid(series, 4 if len(signs) < 6 else 2)
    try:
        with np.errstate(all="ignore"):
            straight = _fit_straight(start, grid, signs, progress.part(0, 0.3, "Refining straight effects"))
            curved = _fit_curved(_curved_start(straight.state), progress.part(0.3, 0.85, "Refining curved effects"))
            if not curved.converged:
                raise NotRefined("its estimates were still moving when its steps ran out")
            opened = replace(curved.state, widths=replace(curved.state.widths, shrunk=curved.state.widths.open))
            unshrunk = improve(opened, 8, 5 * TOLERANCE, progress.part(0.85, 1, "Finding the intervals"), 8)
            return as_fit(curved, unshrunk, np.random.default_rng([seed, 5]))
    except BREAKDOWNS:
        raise NotRefined("its likelihood could not be computed") from None


def _straight_start(start: Fit, grid: Grid, signs: Array, eased: bool = False) -> State:
    """Gradient matching on BNGM's interpolation."""
    series, size = start.series, len(signs)
    groups = [Group("intercept", i, ()) for i in range(size)]
    groups += [Group("self" if i == j else "link", i, (j,)) for i, j in np.argwhere(signs != 0).tolist()]
    # Over orders of magnitude, regulation by density itself cannot pull a species up from its lows; by its log it can.
    wide = np.flatnonzero((grid.scale > 1.0) & (np.diag(signs) != 0) & (np.arange(size) < len(series.species)))
    groups += [Group("log", i, (i,)) for i in wide.tolist()]
    shapes = make_shapes(series, np.hstack([start.path.mean[:, :size], grid.driver_rows[0]]), eased)
    basis = Basis(shapes, sorted(groups, key=lambda group: group.target), len(series.variables))
    likelihood = Likelihood(grid, basis, grid.from_rows(start.path.mean))
    moves, weights = np.diff(likelihood.reference, axis=0, prepend=0), []
    for i in range(size):
        terms = likelihood.terms[0][:, basis.target == i]
        weights.append(np.linalg.solve(terms.T @ terms + 0.3 * np.eye(terms.shape[1]), terms.T @ moves[:, i]))
    parameters = np.concatenate([*weights, np.log(0.6 * grid.change), np.zeros(size), np.log(0.3 * grid.change)])
    return State(likelihood, parameters, first_widths(basis), signs)


def _curved_groups(state: State) -> list[Group]:
    """Bends and joint effects, the likeliest first, up to the budget."""
    size, count = state.signs.shape
    chance = np.zeros((size, count))
    for group, inclusion in zip(state.likelihood.basis.groups, state.widths.inclusion, strict=True):
        if group.kind in ("self", "link"):
            (source,) = group.sources
            # A driver may act with no straight effect at all, as when growth is best at a middling temperature.
            chance[group.target, source] = inclusion if group.kind == "link" and source < size else 1.0
    ranked = []
    for i in range(size):
        sources = np.flatnonzero(chance[i] > (0.5 if count > 5 else 0)).tolist()
        ranked += [(2 + chance[i, j], Group("bend", i, (j,))) for j in sources]
        for j, k in permutations(sources, 2):
            if j == i or len(sources) <= 4:
                ranked.append(((j == i) + chance[i, [j, k]].prod(), Group("joint", i, (j, k))))
    groups = [group for _, group in sorted(ranked, key=lambda each: -round(each[0], 2))]
    return groups[: np.searchsorted(np.cumsum([len(group.shapes) for group in groups]), CURVED_TERMS, "right")]


def _shared_start(state: State) -> State | None:
    """A start with a noise that all species feel, if their surprises are correlated (Bartlett's test, at 5%)."""
    grid, size = state.likelihood.grid, len(state.signs)
    known = np.where(np.isnan(grid.observed), state.likelihood.reference[grid.sampled], grid.observed)
    follows = np.flatnonzero(grid.width[grid.sampled] > 0)
    past = np.column_stack([np.ones(len(follows)), known[follows - 1], grid.drivers[grid.sampled][follows]])
    freedom = len(follows) - past.shape[1]
    if size < 2 or freedom < size + 3:
        return None
    past = past / np.maximum(np.abs(past).max(axis=0), 1e-300)
    surprises = known[follows] - past @ np.linalg.lstsq(past, known[follows])[0]
    values, vectors = np.linalg.eigh(np.nan_to_num(np.corrcoef(surprises.T)))
    if not special.chdtrc(size * (size - 1) / 2, -(freedom - (2 * size + 5) / 6) * np.log(values).sum()) < 0.05:
        return None
    weights, log_process, _, log_error = split(state.parameters, size)
    loading = np.sqrt(values[-1] - 1) * vectors[:, -1] * np.sign(vectors[0, -1]) * surprises.std(axis=0)
    return replace(
        state, parameters=np.concatenate([weights, log_process - 0.3, loading, log_error]), shared_noise=True
    )


def _likelier(first: State, second: State, progress: Progress) -> State:
    rivals = []
    for k, each in enumerate((first, second)):
        with suppress(*BREAKDOWNS):
            rivals.append(improve(each, 8, 5 * TOLERANCE, progress.part(k / 2, (k + 1) / 2), 8))
    return max(rivals, key=Outcome.log_evidence).state if rivals else first


def _fit_straight(start: Fit, grid: Grid, signs: Array, progress: Progress) -> Outcome:
    first, eased = (_straight_start(start, grid, signs, each) for each in (False, True))
    # In field data a few blooms would set a straight effect on their own. In a clean cycle they rightly do.
    state = _likelier(first, eased, progress.part(0, 0.4)) if eased.likelihood.basis.shapes.ease.any() else first
    # A good year for all would be read as links between the species.
    if shared := _shared_start(state):
        state = _likelier(state, shared, progress.part(0.4, 0.8))
    return improve(state, 8, 5 * TOLERANCE, progress.part(0.8, 1), 2 if state is first else 0)


def _curved_start(state: State) -> State:
    old, size = state.likelihood, len(state.signs)
    groups = sorted([*old.basis.groups, *_curved_groups(state)], key=lambda group: group.target)
    basis = Basis(old.basis.shapes, groups, old.basis.variables)
    straight, log_process, loading, log_error = split(state.parameters, size)
    weights = np.zeros(len(basis.target))
    weights[np.array([group.kind not in ("bend", "joint") for group in groups])[basis.group]] = straight
    parameters = np.concatenate([weights, log_process, loading, log_error])
    return State(
        Likelihood(old.grid, basis, old.reference), parameters, first_widths(basis), state.signs, state.shared_noise
    )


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
