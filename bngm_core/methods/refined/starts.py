"""The terms and the first estimates with which each stage of the refinement starts."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from scipy import special

from bngm_core.methods.refined.basis import Basis, Group, make_shapes
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.likelihood import Likelihood, split
from bngm_core.methods.refined.scoring import State
from bngm_core.methods.refined.widths import first_widths
from bngm_core.numerics.arrays import Array

CURVED_TERMS = 320


def straight_start(grid: Grid, path: Array, signs: Array, eased: bool = False) -> State:
    """Gradient matching on a path, (node, target)."""
    series, size = grid.series, len(signs)
    groups = [Group("intercept", i, ()) for i in range(size)]
    groups += [Group("self" if i == j else "link", i, (j,)) for i, j in np.argwhere(signs != 0).tolist()]
    # Over orders of magnitude, regulation by density itself cannot pull a species up from its lows; by its log it can.
    wide = np.flatnonzero((grid.scale > 1.0) & (np.diag(signs) != 0) & (np.arange(size) < len(series.species)))
    groups += [Group("log", i, (i,)) for i in wide.tolist()]
    shapes = make_shapes(series, grid.points(path), eased)
    basis = Basis(shapes, sorted(groups, key=lambda group: group.target), len(series.variables))
    likelihood = Likelihood(grid, basis, path)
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


def shared_start(state: State) -> State | None:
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


def curved_start(state: State) -> State:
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
