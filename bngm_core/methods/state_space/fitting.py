"""The order of the fits. Each is linearised about the predictions of the one before.

1. Growth is fitted roughly, as a flow and as a map, without the unrecorded confounders.
2. Both are fitted again, and the likelier goes on. It is the reading in which nothing unrecorded is at work.
3. The unrecorded confounders join it. That fit starts afresh, so that the links have no first claim on the data.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.ascent import Ascent, maximise
from bngm_core.methods.state_space.confounders import CONFOUNDERS
from bngm_core.methods.state_space.linearisation import Reference, first_reference, next_reference
from bngm_core.methods.state_space.model import Model
from bngm_core.methods.state_space.objective import Objective
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.work import Progress, helping_thread

# The prior log odds against a map, for each target. A map can mimic any flow, with effects that are half a step late.
AGAINST_MAP = 2.5
WORTH_A_THREAD = 2000  # states times nodes. A smaller fit spends its time in Python, which one thread runs at a time


def log_evidence(model: Model, ascent: Ascent) -> float:
    """With the prior odds of its dynamics."""
    return ascent.objective[-1] - AGAINST_MAP * model.size * model.grid.generations


class Fitted(NamedTuple):
    posterior: Posterior
    without_unrecorded: Posterior | None  # None if the model has no such confounder, or this was not asked for


def _without_unrecorded(model: Model) -> Model:
    parts = [part for part in model.parts if part.name not in CONFOUNDERS or not CONFOUNDERS[part.name].unrecorded]
    return model if len(parts) == len(model.parts) else Model(model.grid, model.basis, parts)


def _warm_start(objective: Objective, point: Array) -> Array:
    """The end of the last fit, unless the new lines make it worse than a fresh start."""
    with np.errstate(all="ignore"):
        return point if objective(point) > objective(objective.start) else objective.start


class _Pilot(NamedTuple):
    objective: Objective
    ascent: Ascent
    reference: Reference  # its own predictions


def _pilot(model: Model, progress: Progress) -> _Pilot:
    plain = first_reference(model)
    first = Objective(model, plain)
    point = maximise(first.with_kinds_alone(), first.start, progress.part(0, 0.7), rough=True).point
    second = first.about(next_reference(model, first.trace, plain))
    ascent = maximise(second.with_kinds_alone(), _warm_start(second, point), progress.part(0.7, 1), rough=True)
    return _Pilot(second, ascent, next_reference(model, second.trace, plain))


def fit_models(models: list[Model], both_readings: bool, progress: Progress) -> Fitted:
    """`models` differ in their grids alone."""
    plain = [_without_unrecorded(model) for model in models]
    with helping_thread(models[0].system.start.size > WORTH_A_THREAD) as pool:
        others = [pool.submit(_pilot, each, progress.silent()) for each in plain[1:]]
        pilots = [_pilot(plain[0], progress.part(0, 0.4)), *(each.result() for each in others)]
        scores = [log_evidence(each.objective.model, each.ascent) for each in pilots]
        best = scores.index(max(scores))
        (pilot, ascent, reference), model = pilots[best], models[best]

        def finish_pilot(progress: Progress) -> Posterior:
            objective = pilot.about(reference)
            return Posterior(objective, maximise(objective, _warm_start(objective, ascent.point), progress))

        if model is pilot.model:
            return Fitted(finish_pilot(progress.part(0.4, 1)), None)
        without = pool.submit(finish_pilot, progress.silent()) if both_readings else None
        objective = Objective(model, reference)
        whole = Posterior(objective, maximise(objective, objective.start, progress.part(0.4, 1)))
        return Fitted(whole, without.result() if without else None)
