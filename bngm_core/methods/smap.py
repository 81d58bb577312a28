"""S-map: locally weighted regression of per-capita growth (Sugihara 1994; Deyle et al. 2016).

Around each state, growth to the next sample is regressed on all variables with weights exp(-locality · distance /
mean distance). The coefficients are the effects. Between states the local models are blended by inverse distance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy  # its slow submodules load when they are first used

from bngm_core.data.drivers import drivers_and_slopes
from bngm_core.data.fit import Fit, FittedPath, Noise
from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.options import Options, option
from bngm_core.methods.solver.ensembles import evidence_from_spread
from bngm_core.numerics.arrays import Array, spread
from bngm_core.numerics.program import Builder, Op, Program
from bngm_core.runtime.errors import InputError, Note, shown
from bngm_core.runtime.work import Progress

LOCALITIES = (0.0, 0.1, 0.3, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0)
MEMBERS = 40
MOST_MODELS, MOST_COEFFICIENTS = 800, 100_000


@dataclass(frozen=True)
class SmapOptions(Options):
    locality: float | None = option(
        None, "Locality", "0 is one linear model. Left empty, it is chosen by leaving points out.", within=(0.0, 100.0)
    )
    ridge: float = option(0.0, "Ridge", "Shrinks the standardised coefficients; 0.01 is mild.", within=(0.0, 100.0))


def local_models(centres: Array, states: Array, growth: Array, locality: float, ridge: float, own: Array) -> Array:
    """(centre, 1 + variable, column of growth). `own` is the sample that each centre leaves out, or -1."""
    design, models = np.column_stack([np.ones(len(states)), states]), []
    penalty = np.diag(np.append(0, np.full(states.shape[1], ridge + 1e-10)))
    size = max(1, 2_000_000 // design.size)
    for start in range(0, len(centres), size):
        distances = scipy.spatial.distance.cdist(centres[start : start + size], states)
        used = np.arange(len(states)) != own[start : start + size, None]
        usual = np.maximum((distances * used).sum(axis=1) / used.sum(axis=1), 1e-12)[:, None]
        # The weights multiply the rows, so they enter the sums squared.
        weights = np.where(used, -2 * locality * distances / usual, -np.inf)
        weights = np.exp(weights - weights.max(axis=1, keepdims=True))
        weighted = design.T * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        models.append(np.linalg.solve(weighted @ design + penalty, weighted @ growth))
    return np.concatenate(models)


def _path(series: Series) -> FittedPath:
    """The observations themselves, with gaps bridged on the log scale."""
    size = len(series.targets)
    drivers, driver_change = drivers_and_slopes(series)
    logs = series.bridged(series.logged[:, :size])
    slopes = np.nan_to_num(np.vstack([np.gradient(logs[rows], series.time[rows], axis=0) for rows in series.runs]))
    logs[np.isnan(logs)] = -np.inf
    mean = np.hstack([series.from_log(logs), drivers])
    return FittedPath(
        mean,
        mean,
        mean,
        np.hstack([slopes * series.per_log(mean[:, :size]), driver_change]),
    )


def fit_smap(series: Series, options: SmapOptions, seed: int, progress: Progress) -> Fit:
    if series.log_diluted.any():
        raise InputError(
            "An S-map cannot honour dilutions: it predicts each sample from the one before, and the density after a "
            "dilution is not among them. Use the state-space model or Lotka-Volterra.", "method",
        )  # fmt: skip
    path, allowed = _path(series), options.allowed(series)
    mean, sd = path.mean.mean(axis=0), spread(path.mean)
    states = (path.mean - mean) / sd
    most = min(MOST_MODELS, MOST_COEFFICIENTS // (allowed.size + len(allowed)))
    centres = np.unique(np.linspace(0, len(states) - 1, min(len(states), most)).round().astype(int))

    def one_target(i: int) -> tuple[Array, Array, pd.DataFrame]:
        seen = np.flatnonzero(np.isfinite(series.logged[:, i]))
        pairs = np.flatnonzero(np.diff(series.run[seen]) == 0)
        rows, sources = seen[pairs], states[:, allowed[i]]
        if len(rows) < sources.shape[1] + 3 and not options.ridge:
            raise InputError(
                f"{shown(series.targets[i])} has too few samples for an S-map. Use fewer variables, or a ridge.",
                "ridge",
            )
        growth = (np.diff(series.logged[seen, i])[pairs] / np.diff(series.time[seen])[pairs])[:, None]

        def held_out_errors(locality: float, tested: Array) -> Array:
            progress.check()
            models = local_models(sources[rows[tested]], sources[rows], growth, locality, options.ridge, tested)[
                :, :, 0
            ]
            return growth[tested, 0] - models[:, 0] - (models[:, 1:] * sources[rows[tested]]).sum(axis=1)

        candidates = np.array(LOCALITIES if options.locality is None else [options.locality])
        errors = np.array(
            [
                np.sqrt(np.mean(held_out_errors(each, np.arange(0, len(rows), len(rows) // 500 + 1)) ** 2))
                for each in candidates
            ]
        )
        locality = candidates[errors.argmin()]
        left = held_out_errors(locality, np.arange(len(rows)))
        # The wild bootstrap: the same regressions, on growth with the held-out errors added again under random signs.
        flips = np.random.default_rng([seed, 12, i]).choice([-1.0, 1.0], (len(rows), MEMBERS))
        own = np.where(np.isin(centres, rows), np.searchsorted(rows, centres), -1)
        responses = np.hstack([growth, growth + left[:, None] * flips])
        models = local_models(sources[centres], sources[rows], responses, locality, options.ridge, own)
        table = pd.DataFrame(
            {"target": series.targets[i], "locality": candidates, "error": errors, "chosen": candidates == locality}
        )
        return models.transpose(2, 1, 0).reshape(MEMBERS + 1, -1), left.std(), table

    models, scatter, tables = zip(
        *progress.part(0, 1, "Local regressions").map(one_target, range(len(allowed))), strict=True
    )
    squares = np.column_stack([np.ones(len(centres)), (states[centres] ** 2).sum(axis=1) + 1e-9, -2 * states[centres]])
    members = np.hstack([np.tile(squares.ravel(), (MEMBERS + 1, 1)), *models])
    growth = Growth(_blend(mean, sd, len(centres), allowed), members[1:], members[0], series.step)
    none, at_ends = np.zeros((MEMBERS, len(allowed))), np.zeros((len(series.runs), len(allowed), len(allowed)))
    noise = Noise(none + np.array(scatter) * np.sqrt(series.step), none, none, at_ends)
    text = (
        f"Local models were fitted at {len(centres):,} evenly spaced samples. Effects at the others are blends of "
        "the nearest."
    )
    notes = (Note("read", text),) if len(centres) < len(states) else ()
    evidence, table = evidence_from_spread(series, growth, path.mean), pd.concat(tables, ignore_index=True)
    return Fit(series, growth, path, evidence, {"locality": table}, notes, noise=noise)


def _blend(mean: Array, sd: Array, count: int, allowed: Array) -> Program:
    """Parameters: each centre's squared distance as a weighted sum, then each coefficient at every centre."""
    builder = Builder(len(mean))
    inputs = [builder.standardise(k, mean[k], sd[k]) for k in range(len(mean))]
    # The blend's own derivative is no effect: the coefficients are.
    held = [builder.apply(Op.HOLD, each) for each in inputs]
    length = builder.total([builder.apply(Op.MULTIPLY, each, each) for each in held])
    distances = [builder.dot([length, builder.one, *held]) for _ in range(count)]
    weights = [builder.apply(Op.DIVIDE, builder.one, builder.apply(Op.MULTIPLY, each, each)) for each in distances]
    total, outputs = builder.total(weights), []
    for row in allowed:
        terms = [
            builder.apply(Op.MULTIPLY, builder.apply(Op.HOLD, builder.dot(weights)), each)
            for each in (builder.one, *(inputs[k] for k in np.flatnonzero(row)))
        ]
        outputs.append(builder.apply(Op.DIVIDE, builder.total(terms), builder.apply(Op.HOLD, total)))
    return builder.finish(outputs)
