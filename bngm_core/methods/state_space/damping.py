"""Step sizes for a fixed-point iteration, which change smoothly with the steps themselves."""

import numpy as np

from bngm_core.numerics.arrays import Array

# The logs of the factors by which a step size falls after a full reversal, and rises after none.
FALL, RISE = 0.6, 0.2
SMALLEST = 0.02


def saturated(step: Array, bound: Array | float) -> Array:
    return bound * np.tanh(step / bound)


class Damping:
    """One step size for each set of unknowns. It falls while the set's steps turn back, and otherwise rises."""

    def __init__(self, sets: Array, largest: float) -> None:
        """`sets`, (unknown,), numbers the set of each."""
        self._sets, self._largest = sets, largest
        self._sizes, self._last = np.full(sets.max(initial=0) + 1, 0.7), np.zeros(len(sets))

    def sizes(self, step: Array) -> Array:
        """(unknown,): the share to take of this step, whose entries should be of like scale."""
        both, now, before = (
            np.bincount(self._sets, a * b, len(self._sizes))
            for a, b in ((step, self._last), (step, step), (self._last, self._last))
        )
        cosine = both / np.sqrt((now + 1e-4) * (before + 1e-4))
        self._sizes = np.clip(self._sizes * np.exp(np.where(cosine < 0, FALL, RISE) * cosine), SMALLEST, self._largest)
        self._last = step
        return self._sizes[self._sets]

    def halve(self) -> None:
        self._sizes = self._sizes / 2
