"""Maximising the objective by Fisher scoring, with a line search. A step is taken only if it raises the objective.

Near the maximum, the last changes in the gradient correct the scoring step. That is L-BFGS (Nocedal & Wright 2006,
section 7.2), with the scoring step in place of its first matrix.
"""

from collections import deque
from collections.abc import Callable
from enum import Enum
from itertools import count
from typing import NamedTuple

import numpy as np

from bngm_core.methods.state_space.objective import Objective
from bngm_core.methods.state_space.scoring import Scoring
from bngm_core.numerics.arrays import Array
from bngm_core.runtime.errors import NotFitted
from bngm_core.runtime.work import Progress

# The fit has converged when a full step is expected to gain less than this. No parameter, and no combination of them,
# would then move by more than about 0.03 of its posterior sd.
TOLERANCE = 5e-4
ROUGH = 0.05  # the same for a pilot fit, which only chooses the dynamics and gives the reference
MOST_ROUNDS = 500
# The curvature changes too much over a step that gains more than this for the earlier steps to tell of it.
NEAR = 1.0
REFRESH = 5  # the rounds for which one information matrix serves, since it costs the most


class Stop(Enum):
    CONVERGED = "converged"
    OUT_OF_ROUNDS = "out of rounds"
    NO_ASCENT = "no step raised the objective"


class Ascent(NamedTuple):
    point: Array
    objective: list[float]  # at the start, and after each round
    stop: Stop


def _direction(gradient: Array, scoring: Callable[[Array], Array], history: deque[tuple[Array, Array]]) -> Array:
    """The two-loop recursion. `history` holds steps, each with the fall in the gradient over it."""
    direction, shares = gradient.copy(), []
    for step, fall in reversed(history):
        shares.append(step @ direction / (step @ fall))
        direction -= shares[-1] * fall
    direction = scoring(direction)
    for (step, fall), share in zip(history, reversed(shares), strict=True):
        direction += (share - fall @ direction / (step @ fall)) * step
    return direction


def _line_search(
    objective: Objective, point: Array, value: float, slope: float, direction: Array
) -> tuple[Array, float, Array] | None:
    """Backtrack to the first point that meets Armijo's condition. Gives it, with its value and gradient."""
    length = 1.0
    while length > 1e-8:
        trial = point + length * direction
        reached = objective(trial)
        if reached >= value + 1e-4 * length * slope and np.isfinite(gradient := objective.gradient()).all():
            return trial, reached, gradient
        peak = slope * length / (2 * (value + slope * length - reached))  # of the parabola through what is known
        length *= np.clip(np.nan_to_num(peak), 0.1, 0.5)
    return None


def maximise(objective: Objective, point: Array, progress: Progress, rough: bool = False) -> Ascent:
    """The objective's last call is at the point that is given back. A `rough` search stops at ROUGH."""
    history: deque[tuple[Array, Array]] = deque(maxlen=20)
    scoring, tolerance = Scoring(objective), ROUGH if rough else TOLERANCE
    with np.errstate(all="ignore"):  # a trial point may overflow, and is then refused
        values = [objective(point)]
        if not np.isfinite(values[0]):
            raise NotFitted("its likelihood could not be computed")
        gradient = objective.gradient()
        for rounds in count():
            progress.at(rounds / (rounds + 20))
            try:
                if rounds % REFRESH == 0:
                    scoring.take_information()
                if not history or rounds % REFRESH == 0:
                    scoring.factorise(gradient)
            except np.linalg.LinAlgError:  # as when the wrong dynamics explode; their rival may still be fitted
                return Ascent(point, values, Stop.NO_ASCENT)
            direction = _direction(gradient, scoring, history)
            slope = float(gradient @ direction)
            if slope / 2 < tolerance and gradient @ scoring(gradient) / 2 < tolerance:
                return Ascent(point, values, Stop.CONVERGED)
            if rounds >= MOST_ROUNDS:
                break
            found = _line_search(objective, point, values[-1], slope, direction)
            if found is None:
                objective(point)
                objective.gradient()
                if not history:
                    return Ascent(point, values, Stop.NO_ASCENT)
                history.clear()
                continue
            step, fall = found[0] - point, gradient - found[2]
            if found[1] - values[-1] > NEAR:
                history.clear()
            elif step @ fall > 0:
                history.append((step, fall))
            point, value, gradient = found
            values.append(value)
    return Ascent(point, values, Stop.OUT_OF_ROUNDS)
