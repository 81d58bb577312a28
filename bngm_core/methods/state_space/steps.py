"""How far each round of a fixed-point iteration moves.

The rules are smooth in the steps, and none raises a step size. One that did would seek out the edge of stability,
where the iteration magnifies the least change in the data.
"""

import numpy as np

from bngm_core.numerics.arrays import Array

# The share of the last move that is repeated (Polyak 1964). It hastens slow drifts and calms oscillations.
MOMENTUM = 0.4
# In posterior sds, squared. A set's steps that are much shorter than this may turn back and forth freely.
HARMLESS = 0.3


def saturated(step: Array, bound: Array | float) -> Array:
    return bound * np.tanh(step / bound)


class Momentum:
    def __init__(self) -> None:
        self._last: Array | float = 0.0

    def move(self, step: Array) -> Array:
        self._last = step + MOMENTUM * self._last
        return self._last


class StepSizes:
    """One for each set of unknowns. It halves when the set's step turns right back, as in Kesten's (1958) rule."""

    def __init__(self, sets: Array) -> None:
        """`sets`, (unknown,), numbers the set of each."""
        self._sets, self._last = sets, np.zeros(len(sets))
        self._sizes = np.ones(sets.max() + 1)

    def after(self, step: Array) -> Array:
        """(unknown,): the share to take of this step, which is in posterior sds."""
        both, now, before = (
            np.bincount(self._sets, a * b) for a, b in ((step, self._last), (step, step), (self._last, self._last))
        )
        self._sizes *= 2 ** np.minimum(both / np.sqrt((now + HARMLESS) * (before + HARMLESS)), 0)
        self._last = step
        return self._sizes[self._sets]

    def halve(self) -> None:
        self._sizes /= 2
