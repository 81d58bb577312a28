"""Unrecorded conditions that all species feel, each in its own way: a slow latent state, and shocks that they share."""

import numpy as np

from bngm_core.methods.state_space.confounders.confounder import Confounder, subject
from bngm_core.methods.state_space.grid import Grid
from bngm_core.methods.state_space.parts import ONE, Feature, Parameter, Part, Slot, target
from bngm_core.methods.state_space.samples import Samples
from bngm_core.numerics.arrays import Array

STATE = Feature("latent", "weather", -1)
# The slow state lasts five samples, and has a variance of one.
DECAY = 0.2
# The sds of the responses, as shares of a species' change between samples.
SLOW, FAST = 0.5, 0.38
# The expected sd of an error that all counts of a sample share, as a share of the usual change in log density.
COMMON_ERROR = 0.05


def _leading(columns: Array) -> Array:
    """(column,): the direction in which they vary together most."""
    with np.errstate(invalid="ignore"):  # a constant column has no correlations
        correlations = np.nan_to_num(np.corrcoef(columns.T))
    vector = np.linalg.eigh(correlations)[1][:, -1]
    return vector * np.sign(vector[0] or 1) * np.sqrt(len(vector))


def _starts(samples: Samples) -> tuple[Array, Array]:
    """Responses of zero are a saddle, so they start from what the levels and the surprises have in common."""
    logs, follows = samples.interpolated, np.flatnonzero(np.diff(samples.series.run[samples.rows]) == 0)
    before, after = logs[follows], logs[follows + 1]
    memory = (before * after).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-12)
    return _leading(logs), _leading(after - memory * before)


def part(grid: Grid) -> Part | None:
    samples = grid.samples
    if samples.size < 2:
        return None
    usual = min(np.median(samples.rms_change * samples.scale[: samples.size]), 0.7)
    parameters = [
        Parameter(Slot("rate", STATE), 0.0, np.log(DECAY)),
        Parameter(Slot("process", STATE), 0.0, np.log(2 * DECAY) / 2),
    ]
    if samples.counts.common is None and not grid.laboratory:
        parameters.append(Parameter(Slot("common error", ONE), 1.2, np.log(COMMON_ERROR * usual), np.log(0.2 * usual)))
    for i, (change, slow, fast) in enumerate(zip(samples.rms_change, *_starts(samples), strict=True)):
        parameters += [
            Parameter(Slot("weight", target(i), STATE), SLOW * change, start=0.25 * change * slow),
            Parameter(Slot("loading", target(i)), FAST * change, start=0.25 * change * fast),
        ]
    return Part("weather", parameters, {STATE: 1.0})


CONFOUNDER = Confounder(
    "weather",
    part,
    lambda names: (
        f"{subject(names, 'may respond', 'may respond')} to shared conditions that were not recorded, such as the "
        "weather, which was allowed for."
    ),
    "unobserved conditions shared by all species (an autoregressive state, shared shocks and a shared sampling error)",
    "two species or more",
    unrecorded=True,
)
