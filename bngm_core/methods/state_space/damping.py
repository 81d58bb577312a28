"""Step sizes for a fixed-point iteration, which change smoothly with the steps themselves."""

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.runtime.compiled import strict_kernel

# The logs of the factors by which a step size falls after a full reversal, and rises after none.
FALL, RISE = 0.6, 0.2
SMALLEST = 0.02


def saturated(step: Array, bound: Array | float) -> Array:
    return bound * np.tanh(step / bound)


@strict_kernel
def _adapt(sets: Array, step: Array, last: Array, largest: float, sizes: Array, sums: Array) -> None:
    """Change each set's size by the cosine between its step and its last. `sums`, (set, 3), must hold zeros."""
    for k, own in enumerate(sets):
        sums[own, 0] += step[k] * last[k]
        sums[own, 1] += step[k] ** 2
        sums[own, 2] += last[k] ** 2
    for own in range(len(sizes)):
        cosine = sums[own, 0] / np.sqrt((sums[own, 1] + 1e-4) * (sums[own, 2] + 1e-4))
        sizes[own] = min(max(sizes[own] * np.exp((FALL if cosine < 0 else RISE) * cosine), SMALLEST), largest)


class Damping:
    """One step size for each set of unknowns. It falls while the set's steps turn back, and otherwise rises."""

    def __init__(self, sets: Array, largest: float) -> None:
        """`sets`, (unknown,), numbers the set of each."""
        self._sets, self._largest = sets, largest
        self._sizes, self._last = np.full(sets.max(initial=0) + 1, 0.7), np.zeros(len(sets))

    def sizes(self, step: Array) -> Array:
        """(unknown,): the share to take of this step, whose entries should be of like scale."""
        _adapt(self._sets, step, self._last, self._largest, self._sizes, np.zeros((len(self._sizes), 3)))
        self._last = step
        return self._sizes[self._sets]

    def halve(self) -> None:
        self._sizes = self._sizes / 2
