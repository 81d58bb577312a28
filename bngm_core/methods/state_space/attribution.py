"""How likely each confounder is, how much of the variance in growth it explains, and its trajectory through time."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.draws import Draws
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import Part, Slot, target
from bngm_core.methods.state_space.support import probability_from_z
from bngm_core.numerics.arrays import NORMAL_95, Array
from bngm_core.runtime.errors import Note

# A confounder is told of where it is at least this likely, and makes up this much of the variance in growth.
LIKELY, NOTABLE = 0.8, 0.03
# The prior probability that a latent factor acts on growth, and that it acts on the errors: even odds in all.
EITHER_WAY = 1 - 0.5**0.5


class Contribution(NamedTuple):
    """What a confounder adds to growth, (node, target)."""

    mean: Array
    variance: Array


def _contribution(draws: Draws, part: Part) -> Contribution:
    model, smoothed = draws.model, draws.posterior.estimate.smoothed
    mean, variance = np.zeros((2, len(model.grid.time), model.size))
    for i in range(model.size) if part.inputs else ():
        values = np.column_stack(list(part.inputs.values()))
        slots = [Slot("weight", target(i), each) for each in part.inputs]
        mean[:, i] = values @ draws.columns(draws.centre, slots)
        variance[:, i] = (values @ draws.columns(draws.shrunk, slots).T).var(axis=1)
    for state in part.states:
        weights = draws.columns(draws.centre, [Slot("weight", target(i), state) for i in range(model.size)])
        mean += np.outer(smoothed.middle[:, model.states[state]], weights)
        variance += np.outer(np.maximum(smoothed.variance[:, model.states[state]], 0), weights**2)
    return Contribution(mean, variance)


def _factor_probability(draws: Draws, part: Part) -> float:
    """That a latent factor acts at all, from even odds.

    The Bayes factor of each target's responses is the Savage-Dickey ratio. An error that all targets share is judged
    by the z of its variance.
    """
    model, posterior, log_odds = draws.model, draws.posterior, special.logit(EITHER_WAY)
    for i in range(model.size):
        responses = [each for each in part.parameters if each.slot.state == target(i)]
        places = np.array([model.places[each.slot] for each in responses])
        block = np.searchsorted(model.block_edges, places[0], "right") - 1
        within, mean = places - model.block_edges[block], posterior.centre[places]
        covariance = posterior.shrunk.covariances[block][np.ix_(within, within)]
        shrinkage = np.linalg.slogdet(covariance)[1] - 2 * np.log([each.sd for each in responses]).sum()
        log_odds += (mean @ np.linalg.solve(covariance, mean) + shrinkage) / 2
    absent = special.expit(-log_odds)
    for each in part.parameters:
        if each.slot.kind == "common error":  # the standard error of a log sd is half the variance's, relative to it
            z = 0.5 / np.sqrt(posterior.shrunk.variances[model.places[each.slot]])
            absent *= 1 - probability_from_z(z, EITHER_WAY)
    return float(1 - absent)


def _probability(draws: Draws, part: Part) -> Array:
    """(target,): that some group of the part is on. A part without groups is a latent factor."""
    model = draws.model
    if not part.groups:
        return np.full(model.size, _factor_probability(draws, part))
    absent, own = np.ones(model.size), {id(group) for group in part.groups}
    for group, probability in zip(model.groups, draws.posterior.estimate.inclusion.probability, strict=True):
        if id(group) in own:
            absent[group.target] *= 1 - probability
    return 1 - absent


def _variance_over_time(model: Model, mean: Array, variance: Array | float = 0.0) -> Array:
    """(target,): of a quantity with these moments, (node, target), over the time for which each target is there."""
    weights = model.grid.active * model.grid.width[:, None]
    weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
    return (weights * ((mean - (weights * mean).sum(axis=0)) ** 2 + variance)).sum(axis=0)


def _shares(draws: Draws, parts: list[Part], contributions: list[Contribution]) -> Array:
    """(confounder, target): of the variance in growth."""
    model, smoothed = draws.model, draws.posterior.estimate.smoothed
    process, loading = (model.by_state(draws.centre, kind)[: model.size] for kind in ("process", "loading"))
    variances = np.array([_variance_over_time(model, *added) for added in contributions]).reshape(-1, model.size)
    for variance, part in zip(variances, parts, strict=True):
        variance += loading**2 * any(each.slot.kind == "loading" for each in part.parameters)
    states = smoothed.mean[:, : model.size] - model.grid.diluted
    push = smoothed.disturbance_score[:, : model.size] * model.grid.active
    growth = (states - np.roll(states, 1, axis=0)) / np.maximum(model.grid.width, 1e-9)[:, None]
    growth -= push * process + np.outer(push @ loading, loading) + sum(added.mean for added in contributions)
    return variances / (variances.sum(axis=0) + _variance_over_time(model, growth) + process)


def attribute(draws: Draws) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """The tables "causes" and "hidden", and a sentence for each confounder that matters."""
    grid, size = draws.model.grid, draws.model.size
    series, targets = grid.series, np.array(grid.series.targets, object)
    parts = [part for part in draws.model.parts if part.name in CONFOUNDERS]
    names, contributions = [part.name for part in parts], [_contribution(draws, part) for part in parts]
    probability = np.array([_probability(draws, part) for part in parts]).reshape(-1, size)
    share = _shares(draws, parts, contributions)
    labels = {"cause": np.repeat(np.array(names, object), size), "target": np.tile(targets, len(names))}
    causes = pd.DataFrame(labels | {"probability": probability.ravel(), "share": share.ravel()})

    def at_rows(values: list[Array]) -> Array:
        scaled = [each * grid.samples.rate_scale for each in values]
        return grid.steps_to_rows(np.hstack([np.zeros((len(grid.time), 0)), *scaled])).ravel()

    middle = at_rows([added.mean for added in contributions])
    half = at_rows([NORMAL_95 * np.sqrt(added.variance) for added in contributions])
    hidden = pd.DataFrame(
        series.keys(len(names) * size)
        | {name: np.tile(column, len(series.time)) for name, column in labels.items()}
        | {"mean": middle, "lower": middle - half, "upper": middle + half}
    )
    notes = []
    for name, matters in zip(names, (probability >= LIKELY) & (share >= NOTABLE), strict=True):
        if found := list(targets[matters]):
            notes.append(Note("read", CONFOUNDERS[name].sentence(found), "cause", {"cause": name, "targets": found}))
    return {"causes": causes, "hidden": hidden}, notes
