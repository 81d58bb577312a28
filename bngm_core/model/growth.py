"""An ensemble of per-capita growth functions, in the user's own units."""

from dataclasses import dataclass

import numpy as np

from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.program import Program, evaluate


@dataclass(frozen=True, eq=False)
class Growth:
    program: Program
    members: Array  # (member, parameter)

    def __len__(self) -> int:
        return len(self.members)

    def rates(self, points: Array) -> Array:
        """(member, point, target) at `points`, (point, variable)."""
        return self._evaluate(points, False)[0]

    def effects(self, points: Array) -> Array:
        """(member, point, target, source): the derivatives of the rates."""
        return self._evaluate(points, True)[1]

    def _evaluate(self, points: Array, derivatives: bool) -> tuple[Array, Array]:
        if points.shape[1:] != (self.program.inputs,) or self.members.shape[1:] != (self.program.parameters,):
            raise ValueError("the points or the members do not fit the program")
        rates = np.empty((len(self), len(points), len(self.program.outputs)))
        effects = np.empty((*rates.shape, self.program.inputs) if derivatives else (0, 0, 0, 0))
        evaluate(self.program, writable(self.members), writable(points), rates, effects)
        return rates, effects
