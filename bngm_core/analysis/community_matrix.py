"""The community matrix B of Ives et al. (2003), and what follows from it, for each draw of the growth functions.

With x the log densities less their means, x(t + gap) = B x(t), where the gap is the usual time between samples.
"""

import numpy as np
import pandas as pd
from scipy.linalg import expm

from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.data.growth import averaging_weights, row_chunks
from bngm_core.numerics.arrays import Array, band
from bngm_core.runtime.errors import InputError, match, shown, whole_number

STEPS, MOST_STEPS = 10, 1000


@once_per_fit
def _transitions(fit: Fit) -> Array:
    """(draw, state, state) over one gap, for the targets and then any latent states that follow them.

    J is the Jacobian of per-capita growth by log density, averaged over the samples. The transition is exp(gap·J) for
    a flow, and for a map (I + step·J) to the power of the steps in a gap.
    """
    series, growth, size = fit.series, fit.long_run.for_intervals, len(fit.series.targets)
    blocks, points = 1 + growth.has_latent_states, fit.path.mean[series.sampled]
    weights = np.tile(averaging_weights(series)[series.sampled, :, :size], (1, blocks, blocks))
    jacobians = np.zeros((len(growth), *weights.shape[1:]))
    for rows in row_chunks(growth, points):
        each = growth.jacobians(points[rows], series.per_log(points[rows, :size]))
        jacobians += np.where(weights[rows], each, 0.0).sum(axis=1)
    jacobians /= np.maximum(weights.sum(axis=0), 1)
    with np.errstate(over="ignore", invalid="ignore"):
        if growth.step:
            steps = max(round(series.step / growth.step), 1)
            matrices = np.linalg.matrix_power(np.eye(blocks * size) + growth.step * jacobians, steps)
        else:
            matrices = expm(series.step * jacobians)
        return _finite(matrices, "This fit's growth is too steep to have a community matrix. Try the default method.")


def _matrices(fit: Fit) -> Array:
    """(draw, target, source): B."""
    return _transitions(fit)[:, : len(fit.series.targets), : len(fit.series.targets)]


def _finite(values: Array, problem: str) -> Array:
    if not np.isfinite(values**2).all():
        raise InputError(problem)
    return values


def _summary(draws: Array) -> dict[str, Array]:
    return {name: each.ravel() for name, each in zip(("mean", "lower", "upper"), band(draws), strict=True)}


def community_matrix(fit: Fit) -> pd.DataFrame:
    pairs = pd.MultiIndex.from_product([fit.series.targets] * 2, names=["target", "source"])
    return pd.DataFrame(_summary(_matrices(fit)), pairs).reset_index()


def resilience(fit: Fit) -> pd.DataFrame:
    """The largest modulus of B's eigenvalues, |det B|^(2/n), and the largest eigenvalue of B'B less one.

    The first is of the whole transition: a species that a latent state holds in check would seem to grow without it.
    """
    matrices = _matrices(fit)
    metrics = {
        "return_rate": np.abs(np.linalg.eigvals(_transitions(fit))).max(axis=1),
        "interaction_variance": np.exp(2 * np.linalg.slogdet(matrices)[1] / matrices.shape[1]),
        "reactivity": np.linalg.norm(matrices, 2, axis=(1, 2)) ** 2 - 1,
    }
    return pd.DataFrame({"metric": list(metrics)} | _summary(np.column_stack(list(metrics.values()))))


def impulse(fit: Fit, source: str, steps: int) -> pd.DataFrame:
    """The source's column of each power of the transition, from 0 to `steps`."""
    series, steps = fit.series, whole_number(steps, "steps", 1, MOST_STEPS)
    if source in series.drivers:
        raise InputError(f"{shown(source)} is a driver. Shock a species, or shift the driver in a forecast.")
    column = series.targets.index(match(source, series.targets, "impulse", "species"))
    matrices = _transitions(fit)
    changes = np.zeros((len(matrices), steps + 1, matrices.shape[1]))
    changes[:, 0, column] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(steps):
            changes[:, step + 1] = np.einsum("dts,ds->dt", matrices, changes[:, step])
        _finite(changes, "In some draws the shock grows without bound. Ask for fewer steps.")
    rows = pd.MultiIndex.from_product([range(steps + 1), series.targets], names=["step", "variable"])
    return pd.DataFrame(_summary(changes[..., : len(series.targets)]), rows).reset_index()
