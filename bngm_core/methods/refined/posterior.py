"""From the Laplace approximation to an ensemble, intervals and the evidence for each link.

There are two posteriors. Estimates and forecasts come from the shrunk one, in which doubtful terms are pulled towards
zero. Intervals come from the open one, in which every link stays free, so that lack of evidence never looks like
evidence of absence.
"""

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.errors import Note, listing, shown
from bngm_core.methods.refined.likelihood import PROCESS_FLOOR, error_variance, split
from bngm_core.methods.refined.normal import Normal
from bngm_core.methods.refined.priors import weight_prior
from bngm_core.methods.refined.scoring import Outcome, State, used_freedom
from bngm_core.model.fit import Fit, Noise, Path
from bngm_core.model.growth import Growth
from bngm_core.numerics.arrays import NORMAL_95, Array, band

MEMBERS = 200
# However clean the data, the basis is not the truth: each effect is this uncertain, relative to all on its target.
MODEL_ERROR = 0.01
SURE = 0.975


def as_fit(outcome: Outcome, unshrunk: Outcome, rng: np.random.Generator) -> Fit:
    state = outcome.state
    likelihood, grid, basis = state.likelihood, state.likelihood.grid, state.likelihood.basis
    count, points = len(basis.target), grid.points(likelihood.reference)
    estimate = _within_signs(state, state.parameters[None])[0]
    effects, sds = state.averaging @ estimate, points.std(axis=0)
    model_error = MODEL_ERROR * np.linalg.norm(effects * sds, axis=1)[:, None] / sds * (state.signs != 0)

    def draw(posterior: Normal, centre: Array) -> Array:
        errors = rng.standard_normal((MEMBERS // 2, *effects.shape)) * model_error
        draws = centre + posterior.deviations(MEMBERS, rng) + _shift(state, np.concatenate([errors, -errors]))
        return _within_signs(state, draws)

    shrunk_prior, open_prior = (
        weight_prior(basis, each, grid.change) for each in (state.widths.shrunk, state.widths.open)
    )
    shrunk, unsigned = outcome.local + shrunk_prior, unshrunk.local + open_prior
    free = unsigned.moments()
    opened = unsigned + state.sign_factor(*free)
    bound = opened.moments()
    members = draw(shrunk + state.sign_factor(*shrunk.moments()), estimate)
    wide = draw(opened, bound[0])

    freedom = (
        np.isfinite(grid.observed).sum(axis=0) - len(grid.series.runs) - used_freedom(likelihood, free[1], open_prior)
    )
    evidence, notes = _evidence(state, effects, free, bound, model_error, np.maximum(freedom, 3)[:, None])
    growth = Growth(basis.program(grid.rate_scale), members[:, :count], estimate[:count])
    evidence |= _variation(state, growth.central, points)
    path, noise = _path_and_noise(state, points, members)
    if state.shared_noise:
        notes.append(Note("read", "The species' surprises are correlated, so a shared environmental noise was fitted."))
    return Fit(
        grid.series, growth, path, evidence, {"noise": _noise_table(state, noise)}, tuple(notes), wide[:, :count], noise
    )


def _shift(state: State, changes: Array) -> Array:
    """The changes of straight weights that change the mean effects, (draw, target, source), by these amounts."""
    basis, shifts = state.likelihood.basis, np.zeros((len(changes), len(state.parameters)))
    for group, term in zip(basis.groups, np.searchsorted(basis.group, np.arange(len(basis.groups))), strict=True):
        if group.kind in ("self", "link"):
            at = group.target, group.sources[0]
            shifts[:, term] = changes[:, *at] / state.averaging[*at, term]
    return shifts


def _within_signs(state: State, draws: Array) -> Array:
    """Mirror the few mean effects that the normal approximation leaves on the wrong side of zero."""
    if not (np.abs(state.signs) == 1).any():
        return draws
    effects = np.tensordot(draws, state.averaging, (1, 2))
    return draws + _shift(state, np.where(effects * state.signs < 0, -2 * effects, 0))


def _evidence(
    state: State,
    estimate: Array,
    free: tuple[Array, Array],
    bound: tuple[Array, Array],
    model_error: Array,
    freedom: Array,
) -> tuple[dict[str, Array], list[Note]]:
    series, rows, imposed = state.likelihood.grid.series, state.averaging, np.abs(state.signs) == 1

    def effects(mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
        within = rows @ covariance @ rows.mT
        return rows @ mean, np.sqrt(np.einsum("ijj->ij", within) + model_error**2), within

    (centre, sd, within), (free_centre, free_sd, _) = effects(*bound), effects(*free)
    # An imposed sign is no evidence for itself.
    z = np.nan_to_num(np.where(imposed, free_centre / free_sd, centre / sd))
    probability = special.stdtr(freedom, z * np.sign(estimate))
    included = np.zeros(z.shape)
    for group, chance in zip(state.likelihood.basis.groups, state.widths.inclusion, strict=True):
        for source in group.sources[-1:]:
            included[group.target, source] = max(included[group.target, source], chance)
    together = series.present[:, : len(z)].T.astype(int) @ series.present > 0
    supported = (probability >= SURE) & (included > 0.5) & together
    half = special.stdtrit(freedom, 0.95) * sd
    lower, upper = np.minimum(centre - half, estimate), np.maximum(centre + half, estimate)

    partner, notes = np.full(z.shape, "", object), []
    correlation = np.nan_to_num(within / (sd[:, :, None] * sd[:, None, :]))
    for i, j, k in np.argwhere(np.triu(np.abs(correlation), 1) > 0.9):
        joint = (z[i, j] ** 2 - 2 * correlation[i, j, k] * z[i, j] * z[i, k] + z[i, k] ** 2) / (
            1 - correlation[i, j, k] ** 2
        )
        if joint > special.chdtri(2, 0.01) and not (supported[i, j] and supported[i, k]):
            partner[i, j], partner[i, k] = series.variables[k], series.variables[j]
            pair = listing([series.variables[j], series.variables[k]])
            notes.append(
                Note(
                    "warning",
                    f"The data cannot tell the effects of {pair} on {shown(series.targets[i])} apart, though at "
                    "least one acts.",
                )
            )
    for i, j in np.argwhere(imposed & (probability < 1 - SURE)):
        link = f"the effect of {shown(series.variables[j])} on {shown(series.targets[i])}"
        notes.append(
            Note(
                "warning",
                f"The data contradict the sign imposed on {link}. Other estimates may be bent to make up for it.",
            )
        )
    evidence = {
        "lower": np.where(state.signs == 1, np.maximum(lower, 0), lower),
        "upper": np.where(state.signs == -1, np.minimum(upper, 0), upper),
        "supported": supported,
        "sign_probability": probability,
        "imposed": ~np.isnan(state.signs),
        "confounded_with": partner.astype(str),
    }
    return evidence, notes


def _variation(state: State, central: Growth, points: Array) -> dict[str, Array]:
    """An effect varies if some curved term in it is surely on, and its sd through time is a tenth of its size."""
    constant = np.ones(state.signs.shape)
    for group, chance in zip(state.likelihood.basis.groups, state.widths.inclusion, strict=True):
        for source in group.sources if group.kind in ("bend", "joint", "log") else ():
            constant[group.target, source] = min(constant[group.target, source], 1 - chance)
    effects = central.effects(points[:: len(points) // 500 + 1])[0]
    moves = effects.std(axis=0)
    sizes = np.sqrt((effects**2).mean(axis=0)) * points.std(axis=0)
    visible = moves * points.std(axis=0) > 0.1 * np.maximum(sizes, 0.1 * sizes.max(axis=1, keepdims=True))
    return {"varies": (constant < 0.05) & visible}


def _path_and_noise(state: State, points: Array, members: Array) -> tuple[Path, Noise]:
    likelihood, grid, size = state.likelihood, state.likelihood.grid, state.likelihood.size
    series, at = grid.series, likelihood.evaluate(state.parameters)
    half = NORMAL_95 * np.sqrt(likelihood.smooth(at, variances=True)[1])
    lower, upper = (grid.points(likelihood.reference + side * half) for side in (-1, 1))
    slopes = [
        np.gradient(
            likelihood.reference[grid.run == run], grid.time[grid.run == run], axis=0, edge_order=min(2, count - 1)
        )
        if count > 1
        else np.zeros((1, size))
        for run, count in enumerate(np.bincount(grid.run))
    ]
    per = series.per_log(points[:, :size])
    change = np.hstack([grid.to_rows(np.vstack(slopes)) * grid.scale * per, grid.driver_rows[1]])
    _, log_process, loading, log_error = split(members, size)
    last = at.filtered.updated_covariance[np.cumsum(np.bincount(grid.run)) - 1] * np.outer(grid.scale, grid.scale)
    per_time = grid.scale / np.sqrt(series.step)
    process = np.hypot(np.exp(log_process), PROCESS_FLOOR) * per_time
    return Path(points, lower, upper, change), Noise(
        process, loading * per_time, np.sqrt(error_variance(log_error)) * grid.scale, last
    )


def _noise_table(state: State, noise: Noise) -> pd.DataFrame:
    """On the log scale for species; process noise is the sd that builds up in one unit of time."""
    columns = {"target": np.array(state.likelihood.grid.series.targets)}
    for name, draws in (("process_sd", np.hypot(noise.process, noise.shared)), ("observation_sd", noise.error)):
        _, lower, upper = band(draws)
        columns |= {name: np.median(draws, axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
    return pd.DataFrame(columns)
