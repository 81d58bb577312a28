"""One ensemble from all candidates, each with members in proportion to its weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bngm_core.methods.refined.candidates import Candidate
from bngm_core.methods.refined.grid import Grid
from bngm_core.methods.refined.model import ERROR_FLOOR, PROCESS_FLOOR, Model
from bngm_core.methods.refined.observations.observer import gamma_shape
from bngm_core.methods.refined.observations.reads import is_relative
from bngm_core.methods.refined.parts import Feature, Slot, shape, target
from bngm_core.methods.refined.posterior import Posterior
from bngm_core.methods.refined.shapes import SHAPES, Shapes
from bngm_core.model.fit import Noise, Path
from bngm_core.numerics.arrays import NORMAL_95, Array, band

MEMBERS = 200


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Columns are slots. A slot that a candidate lacks is zero in its members."""

    posteriors: Sequence[Posterior]
    counts: Array  # (candidate,) of members, which stand in this order
    slots: dict[Slot, int]
    centre: Array  # (slot,) as the filter takes them: weights, loadings and variances
    members: Array  # (member, slot)
    wide: Array

    @property
    def model(self) -> Model:
        """For what all candidates share."""
        return self.posteriors[0].model

    @cached_property
    def shapes(self) -> dict[bool, Shapes]:
        """By whether they are logarithmic."""
        return {each.model.shapes.logarithmic: each.model.shapes for each in self.posteriors}

    @cached_property
    def lowest(self) -> Array:
        """(variable,): just below every density that was seen or fitted."""
        return 0.99 * np.nanmin([self.posteriors[0].points, self.model.grid.series.values], axis=(0, 1))

    @cached_property
    def hidden(self) -> list[Feature]:
        return list(dict.fromkeys(state for each in self.posteriors for state in each.model.hidden))

    def columns(self, slots: Sequence[Slot]) -> Array:
        """(member, slot)"""
        padded = np.pad(self.members, ((0, 0), (0, 1)))
        return padded[:, [self.slots.get(slot, -1) for slot in slots]]


def slots_of(model: Model) -> list[Slot]:
    """A model's slots in the ensemble. Shapes in logs differ from those in densities, so they are numbered on."""

    def apart(feature: Feature) -> Feature:
        return shape(int(feature.owner), feature.number + SHAPES) if feature.kind == "shape" else feature

    if not model.shapes.logarithmic:
        return model.slots
    return [slot._replace(left=apart(slot.left), right=apart(slot.right)) for slot in model.slots]


def _smoothed_states(candidates: Sequence[Candidate]) -> tuple[Array, Array]:
    """(node, target): the mixture's mean and variance."""
    size = candidates[0].estimate.model.size
    weights = [weight for _, weight in candidates]
    means = np.array([each.model.shapes.felt(each.smoothed.mean[:, :size]) for each, _ in candidates])
    variances = np.array([each.smoothed.variance[:, :size] for each, _ in candidates])
    mean = np.tensordot(weights, means, 1)
    return mean, np.tensordot(weights, variances + (means - mean) ** 2, 1)


def _as_shares(states: Array, grid: Grid) -> Array:
    """The states, (node, target), less the guess at a total that was never measured."""
    samples, count = grid.samples, len(grid.series.species)
    present, scale = grid.series.present[samples.rows, :count], samples.scale[:count]
    fitted, seen = (
        (np.exp(each[:, :count] * scale + samples.centre[:count]) * present).sum(axis=1) + 1e-300
        for each in (states[grid.sampled], samples.joined)
    )
    excess = np.interp(np.arange(len(states)), grid.sampled, np.log(fitted / seen))
    return np.hstack([states[:, :count] - excess[:, None] / scale, states[:, count:]])


def fitted_path(candidates: Sequence[Candidate]) -> Path:
    grid, (mean, variance) = candidates[0].estimate.model.grid, _smoothed_states(candidates)
    samples, series, half = grid.samples, grid.series, NORMAL_95 * np.sqrt(variance)
    if is_relative(series):
        mean = _as_shares(mean, grid)
    points, lower, upper = (samples.points(grid.to_rows(mean + side * half)) for side in (0, -1, 1))
    slopes = np.zeros(mean.shape)
    for run in np.flatnonzero(np.bincount(grid.run) > 1):
        own = grid.run == run
        if grid.generations:  # a generation's growth is that up to the next
            steps = np.diff(mean[own], axis=0) / np.diff(grid.time[own])[:, None]
            slopes[own] = np.vstack([steps, steps[-1:]])
        else:
            slopes[own] = np.gradient(mean[own], grid.time[own], axis=0, edge_order=min(2, own.sum() - 1))
    change = grid.to_rows(slopes) * samples.scale[: samples.size] * series.per_log(points[:, : samples.size])
    return Path(points, lower, upper, np.hstack([change, samples.driver_rows[1]]))


def member_counts(weights: Sequence[float]) -> Array:
    """Members come in opposite pairs, and even the lightest candidate has one pair."""
    pairs = np.maximum(np.diff(np.round(np.cumsum([0, *weights]) * MEMBERS / 2)).astype(int), 1)
    pairs[pairs.argmax()] -= pairs.sum() - MEMBERS // 2
    return 2 * pairs


def draw_ensemble(candidates: Sequence[Candidate], signs: Array, points: Array, rng: np.random.Generator) -> Ensemble:
    posteriors = [Posterior(estimate, weight, signs, points) for estimate, weight in candidates]
    counts = member_counts([each.weight for each in posteriors])
    listed = dict.fromkeys(slot for each in posteriors for slot in slots_of(each.model))
    slots = {slot: k for k, slot in enumerate(listed)}
    centre, (members, wide) = np.zeros(len(slots)), np.zeros((2, MEMBERS, len(slots)))
    for each, count, end in zip(posteriors, counts, np.cumsum(counts), strict=True):
        columns, natural = [slots[slot] for slot in slots_of(each.model)], each.model.natural
        centre[columns] += each.weight * natural(each.centre)[0]
        for out, draws in zip((members, wide), each.draws(count, rng), strict=True):
            out[end - count : end, columns] = natural(draws)[0]
    return Ensemble(posteriors, counts, slots, centre, members, wide)


def fitted_noise(ensemble: Ensemble, passing: Array, ends: Array) -> Noise:
    """`passing`, (target,), is the variance of conditions that the future has anew. `ends` is (run, member, state)."""
    samples, size = ensemble.model.samples, ensemble.model.size
    process, loading, error = (
        ensemble.columns([Slot(kind, target(i)) for i in range(size)]) for kind in ("process", "loading", "error")
    )
    common = ensemble.columns([Slot("common error", target(0))]) * ensemble.model.record.common**2
    scale = samples.scale[:size]
    per_time = scale / np.sqrt(samples.series.step)
    return Noise(
        np.sqrt(process + passing + PROCESS_FLOOR**2) * per_time,
        loading * per_time,
        np.sqrt(error + common + ERROR_FLOOR**2) * scale,
        np.array([np.atleast_2d(np.cov(each[:, :size].T)) for each in ends]),
    )


def noise_table(ensemble: Ensemble, noise: Noise) -> pd.DataFrame:
    """On the log scale for species; process noise is the sd that builds up in one unit of time."""
    columns = {"target": np.array(ensemble.model.grid.series.targets)}
    for name, draws in (("process_sd", np.hypot(noise.process, noise.shared)), ("observation_sd", noise.error)):
        _, lower, upper = band(draws)
        columns |= {name: np.median(draws, axis=0), f"{name}_lower": lower, f"{name}_upper": upper}
    series = ensemble.model.grid.series
    if series.observation.kind != "density":
        errors = np.median(ensemble.columns([Slot("error", target(i)) for i in range(len(series.targets))]), axis=0)
        size = gamma_shape((errors + ERROR_FLOOR**2) * ensemble.model.samples.scale[: len(errors)] ** 2)
        columns["dispersion"] = np.where(np.arange(len(size)) < len(series.species), size, np.nan)
    return pd.DataFrame(columns)
