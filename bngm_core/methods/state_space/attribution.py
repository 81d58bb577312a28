"""How likely each confounder is, how much of the variance in growth it explains, and its trajectory through time."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.draws import Draws
from bngm_core.methods.state_space.link_probability import probability_from_z
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.parts import Part, Slot, target
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import NORMAL_95, Array
from bngm_core.numerics.kalman.smoother import during_steps
from bngm_core.runtime.errors import Note

# A confounder is told of where it is at least this likely, and makes up this much of the variance in growth.
LIKELY, NOTABLE = 0.8, 0.03


class Contribution(NamedTuple):
    """What a confounder adds to growth, (node, target)."""

    mean: Array
    variance: Array


def _contribution(draws: Draws, part: Part) -> Contribution:
    model, posterior = draws.model, draws.posterior
    mean, variance = np.zeros((2, len(model.grid.time), model.size))
    for i in range(model.size) if part.inputs else ():
        values = np.column_stack(list(part.inputs.values()))
        terms = [model.term_places[Slot("weight", target(i), each)] for each in part.inputs]
        mean[:, i] = values @ draws.centre[terms]
        variance[:, i] = (values @ draws.weights[:, terms].T).var(axis=1)
    during = during_steps(model.system, posterior.smoothed)
    for state in part.states:
        for i in range(model.size) if state.number < 0 else [state.number]:
            weights = draws.weights[:, model.term_places[Slot("weight", target(i), state)]]
            values, spread = during[:, model.states[state]], posterior.state_variances[:, model.states[state]]
            mean[:, i] += weights.mean() * values
            variance[:, i] += weights.mean() ** 2 * spread + weights.var() * values**2
    return Contribution(mean, variance)


def _probability(posterior: Posterior, part: Part) -> Array:
    """(target,): that the confounder acts, from even odds.

    The Bayes factor of each target's responses is the Savage-Dickey ratio. A state that all targets share acts on all
    or on none. So does an error that they share, which is judged by the z of its variance.
    """
    model, log_odds = posterior.model, np.zeros(posterior.model.size)
    responses = np.isin(np.arange(len(model.parameters)), [*model.of_kind["weight"], *model.of_kind["loading"]])
    for i in range(model.size):
        places = np.flatnonzero(responses & (model.part_names == part.name) & (model.owner == i))
        within, mean = places - model.blocks[model.block_of(i)].start, posterior.mean[places]
        covariance = posterior.covariances[model.block_of(i)][np.ix_(within, within)]
        shrinkage = np.linalg.slogdet(covariance)[1] - 2 * np.log(posterior.prior_sd[places]).sum()
        log_odds[i] = (mean @ np.linalg.solve(covariance, mean) + shrinkage) / 2
    if any(state.number < 0 for state in part.states):
        log_odds[:] = log_odds.sum()
    probability = special.expit(log_odds)
    for place in model.of_kind["common error"]:
        if model.part_names[place] == part.name:
            # The standard error of a log sd is half the variance's, relative to it.
            z = 0.5 / np.sqrt(posterior.covariances[-1].diagonal()[place - model.blocks[-1].start])
            probability = np.maximum(probability, probability_from_z(z, 0.5))
    return probability


def _variance_over_time(model: Model, mean: Array, variance: Array | float = 0.0) -> Array:
    """(target,): of a quantity with these moments, (node, target), over the time for which each target is there."""
    weights = model.grid.active * model.grid.width[:, None]
    weights = weights / np.maximum(weights.sum(axis=0), 1e-300)
    return (weights * ((mean - (weights * mean).sum(axis=0)) ** 2 + variance)).sum(axis=0)


def _shares(posterior: Posterior, parts: list[Part], contributions: list[Contribution]) -> Array:
    """(confounder, target): of the variance in growth."""
    model, smoothed = posterior.model, posterior.smoothed
    process, loading = (model.by_state(posterior.mean, kind)[: model.size] for kind in ("process", "loading"))
    variances = np.array([_variance_over_time(model, *added) for added in contributions]).reshape(-1, model.size)
    for variance, part in zip(variances, parts, strict=True):
        variance += loading**2 * any(each.slot.kind == "loading" for each in part.parameters)
    states = smoothed.mean[:, : model.size] - model.grid.diluted
    push = smoothed.process_score[:, : model.size]
    growth = (states - np.roll(states, 1, axis=0)) / np.maximum(model.grid.width, 1e-9)[:, None]
    growth -= push * process + np.outer(push @ loading, loading) + sum(added.mean for added in contributions)
    return variances / (variances.sum(axis=0) + _variance_over_time(model, growth) + process)


def attribute(draws: Draws) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """The tables "causes" and "hidden", and a sentence for each confounder that matters."""
    grid, size = draws.model.grid, draws.model.size
    series, targets = grid.series, np.array(grid.series.targets, object)
    parts = [part for part in draws.model.parts if part.name in CONFOUNDERS]
    names, contributions = [part.name for part in parts], [_contribution(draws, part) for part in parts]
    probability = np.array([_probability(draws.posterior, part) for part in parts]).reshape(-1, size)
    share = _shares(draws.posterior, parts, contributions)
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
