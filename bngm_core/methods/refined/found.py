"""What was found besides the links: how likely each cause is, how much it explains, and its course through time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bngm_core.errors import Note
from bngm_core.methods.refined.causes import CAUSES
from bngm_core.methods.refined.ensemble import Ensemble, slots_of
from bngm_core.methods.refined.parts import Part
from bngm_core.methods.refined.posterior import Posterior
from bngm_core.numerics.arrays import NORMAL_95, Array

# A cause is told of where it is at least this likely, and makes up this much of the variance in growth.
LIKELY, NOTABLE = 0.8, 0.03


def _course(posterior: Posterior, members: Array, part: Part) -> tuple[Array, Array]:
    """(node, target): the mean and the variance of what a part adds to growth. `members` are the candidate's own."""
    model, smoothed = posterior.model, posterior.estimate.smoothed
    weights, mean, variance = model.natural(posterior.centre)[0], *np.zeros((2, len(model.grid.time), model.size))
    terms = model.term_places[model.state[model.term_places] < model.size]
    if part.inputs:
        values, first = np.column_stack(list(part.inputs.values())), model.features[next(iter(part.inputs))]
        for i in range(model.size):
            own = terms[
                (model.state[terms] == i)
                & (model.left[terms] >= first)
                & (model.left[terms] < first + len(part.inputs))
            ]
            inputs = values[:, model.left[own] - first]
            mean[:, i] = inputs @ weights[own]
            variance[:, i] = ((inputs @ np.atleast_2d(np.cov(members[:, own].T))) * inputs).sum(axis=1)
    for state in part.states:
        own, k = terms[model.left[terms] == model.features[state]], model.states[state]
        # The state that acts over a step is the one at its start.
        mean[:, model.state[own]] += np.outer(np.roll(smoothed.mean[:, k], 1), weights[own])
        variance[:, model.state[own]] += np.outer(np.roll(smoothed.variance[:, k], 1), weights[own] ** 2)
    return mean, variance


def _probability(posterior: Posterior, part: Part) -> Array:
    """(target,): within a candidate that has the part. A part with hidden states acts whatever its groups do."""
    absent, groups = np.ones(posterior.model.size), {id(group) for group in part.groups}
    if part.states:
        absent[[int(each.slot.state.owner) for each in part.parameters if each.slot.state.kind == "target"]] = 0.0
    for group, chance in zip(posterior.model.groups, posterior.estimate.widths.inclusion, strict=True):
        if id(group) in groups:
            absent[group.target] *= 1 - chance
    return 1 - absent


def _over_steps(posterior: Posterior, values: Array) -> Array:
    """(target,): the mean of (node, target) over the time for which each target is there."""
    weights = posterior.model.grid.alive * posterior.model.grid.width[:, None]
    return (values * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)


def _describe(ensemble: Ensemble, posterior: Posterior, members: Array, names: Sequence[str]) -> list[Array]:
    """One candidate's probabilities and shares, (cause, target), and its courses' means and mean squares."""
    model, values = posterior.model, posterior.estimate.values
    own = members[:, [ensemble.slots[slot] for slot in slots_of(model)]]
    probability, variance = np.zeros((2, len(names), model.size))
    mean, square = np.zeros((2, len(names), len(model.grid.time), model.size))
    for part in (each for each in model.parts if each.name in names):
        k = names.index(part.name)
        mean[k], spread = _course(posterior, own, part)
        probability[k], square[k] = _probability(posterior, part), mean[k] ** 2 + spread
        variance[k] = _over_steps(posterior, square[k]) - _over_steps(posterior, mean[k]) ** 2
        if any(each.slot.kind == "loading" for each in part.parameters):
            variance[k] += values.loading[: model.size] ** 2
    growth = posterior.estimate.course.move[:, : model.size] / np.maximum(model.grid.width, 1e-9)[:, None]
    growth -= mean.sum(axis=0)
    of_terms = _over_steps(posterior, growth**2) - _over_steps(posterior, growth) ** 2
    return [probability, variance / (variance.sum(axis=0) + of_terms + values.process[: model.size]), mean, square]


def causes_found(ensemble: Ensemble, names: Sequence[str]) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """The tables "causes" and "hidden", and a sentence for each cause that matters."""
    grid, size = ensemble.model.grid, ensemble.model.size
    series, targets = grid.series, np.array(grid.series.targets, object)
    stops = np.cumsum(ensemble.counts)
    described = [
        _describe(ensemble, each, ensemble.members[stop - count : stop], names)
        for each, count, stop in zip(ensemble.posteriors, ensemble.counts, stops, strict=True)
    ]
    weights = [each.weight for each in ensemble.posteriors]
    probability, share, mean, square = (np.tensordot(weights, each, 1) for each in zip(*described, strict=True))
    labels = {"cause": np.repeat(np.array(names, object), size), "target": np.tile(targets, len(names))}
    causes = pd.DataFrame(labels | {"probability": np.minimum(probability, 1).ravel(), "share": share.ravel()})

    def at_rows(values: Array) -> Array:
        columns = (values * grid.samples.rate_scale).swapaxes(0, 1).reshape(len(grid.time), -1)
        return grid.steps_to_rows(columns).ravel()

    middle, half = at_rows(mean), at_rows(NORMAL_95 * np.sqrt(np.maximum(square - mean**2, 0)))
    hidden = pd.DataFrame(
        series.keys(len(names) * size)
        | {name: np.tile(column, len(series.time)) for name, column in labels.items()}
        | {"mean": middle, "lower": middle - half, "upper": middle + half}
    )
    notes = []
    for name, matters in zip(names, (probability >= LIKELY) & (share >= NOTABLE), strict=True):
        if found := list(targets[matters]):
            notes.append(Note("read", CAUSES[name].sentence(found), "cause", {"cause": name, "targets": found}))
    return {"causes": causes, "hidden": hidden}, notes
