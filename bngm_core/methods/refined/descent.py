"""Quasi-Newton steps down a model's loss, from a first guess at its curvature."""

from collections.abc import Callable

import numpy as np

from bngm_core.methods.refined.model import Evaluation, Model
from bngm_core.methods.refined.normal import Normal
from bngm_core.numerics.arrays import Array

STEPS, TRIES = 3, 8
# The share of the promised fall that a step must reach.
ENOUGH = 0.1
# After a step that had to be shortened, each may be this many times as long as the last.
REGROWTH = 2.0
MOST_STIFFNESS = 100.0


def _direction(slope: Array, history: list[tuple[Array, Array]], solve: Callable[[Array], Array]) -> Array:
    """The two loops of L-BFGS, over pairs of a step and the change that it made in the slope."""
    move, alphas = -slope, []
    for step, change in reversed(history):
        alphas.append(step @ move / (step @ change))
        move = move - alphas[-1] * change
    move = solve(move)
    for (step, change), alpha in zip(history, reversed(alphas), strict=True):
        move = move + step * (alpha - change @ move / (step @ change))
    return move


class Descent:
    """It keeps one course of the filter at a time, since a large community's fills hundreds of megabytes."""

    def __init__(self, model: Model, at: Evaluation) -> None:
        self.model, self.parameters, self.loss = model, at.parameters, at.loss
        self.gradient = model.gradient(at)  # of the likelihood's part
        self.missed = 0.0  # a fall that the last slope promised, and no step could reach
        self._at: Evaluation | None = at
        # Where steps fall short, the likelihood is this many times more curved than its information says.
        self.stiffness = 1.0
        self._length = 1.0  # of the next try, as a share of the whole step
        self._logs = np.flatnonzero(model.kind[: len(at.parameters)] > 0)

    @property
    def at(self) -> Evaluation:
        self._at = self._at or self.model.evaluate(self.parameters)
        return self._at

    def slope(self, prior: Normal) -> Array:
        return self.gradient + prior.times(self.parameters) - prior.pull

    def _step(self, move: Array, promised: float, prior: Normal, value: float) -> float | None:
        """The loss and the prior's, down from `value`. None if no step lowers it."""
        # The information on a noise vanishes as it shrinks, and with it the quadratic's hold on the step.
        length = min(self._length, 1 / max(np.abs(move[self._logs]).max(), 1e-9))
        for tried in range(TRIES):
            self._at = None
            self._at = self.model.evaluate(self.parameters + length * move)
            reached = self._at.loss + prior.loss(self._at.parameters)
            if reached < value - ENOUGH * length * promised:
                self.parameters, self.loss = self._at.parameters, self._at.loss
                self.gradient = self.model.gradient(self._at)
                self._length = length if tried else self._length
                return reached
            length *= min(max(0.2, length * promised / 2 / (reached - value + length * promised)), 0.5)
        self._at = None
        return None

    def go(self, prior: Normal, solve: Callable[[Array], Array], tolerance: float) -> float:
        """A few steps. Gives the fall in the loss."""
        first, slope, self.missed = self.loss + prior.loss(self.parameters), self.slope(prior), 0.0
        history: list[tuple[Array, Array]] = []
        lengths = []
        value, self._length = first, 1.0
        for _ in range(STEPS):
            move, before = _direction(slope, history, solve), self.parameters
            promised = -float(slope @ move)
            if promised < tolerance / 2:
                break
            if (reached := self._step(move, promised, prior, value)) is None:
                self.missed = promised / 2
                break
            lengths.append(self._length)
            later, value, self._length = self.slope(prior), reached, min(REGROWTH * self._length, 1.0)
            if move @ (later - slope) > 0:
                history.append((self.parameters - before, later - slope))
            slope = later
        self.stiffness = min(max(self.stiffness / (REGROWTH * np.mean(lengths or [1.0])), 1.0), MOST_STIFFNESS)
        return first - value
