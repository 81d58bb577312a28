"""An ensemble of per-capita growth functions, in the user's own units."""

from dataclasses import dataclass

import numpy as np

from bngm_core.numerics.arrays import Array, writable
from bngm_core.numerics.program import Program, evaluate


@dataclass(frozen=True, eq=False)
class Growth:
    program: Program
    members: Array  # (member, parameter)
    centre: Array | None = None  # the best fit. Without one, the estimate is the members' mean
    step: float = 0.0  # if not zero, the rates are those of a map with this step, and are held over it
    # If so, the rates include partners at rest, and the parameters end with each one's pull and its rate of fading.
    partnered: bool = False

    @property
    def central(self) -> "Growth":
        """The members whose mean is the estimate."""
        return self if self.centre is None else self.of(self.centre[None])

    def of(self, members: Array) -> "Growth":
        return Growth(self.program, members, None, self.step, self.partnered)

    def thinned(self, most: int) -> "Growth":
        return self.of(self.members[:: -(-len(self) // most)])

    def __len__(self) -> int:
        return len(self.members)

    def rates(self, points: Array) -> Array:
        """(member, point, target) at `points`, (point, variable)."""
        return self._evaluate(points, 0)[0]

    def effects(self, points: Array) -> Array:
        """(member, point, target, source): the derivatives of the rates."""
        return self._evaluate(points, self.program.inputs)[1]

    def jacobians(self, points: Array, units: Array) -> Array:
        """(member, point, state, state): the rates by the targets, in `units`, (point, target), then by partners."""
        size = units.shape[1]
        whole = self.effects(points)[..., :size] * units[:, None]
        if not self.partnered:
            return whole
        alone = self.members.copy()
        alone[:, -2 * size : -size] = 0.0
        direct = self.of(alone).effects(points)[..., :size] * units[:, None]
        fading = self.members[:, None, -size:, None]
        eye = np.broadcast_to(np.eye(size), whole.shape)
        return np.block([[direct, eye], [fading * (whole - direct), -fading * eye]])

    def by_parameter(self, points: Array) -> tuple[Array, Array]:
        """The rates, and their derivatives (member, point, target, parameter)."""
        rates, slopes = self._evaluate(points, self.program.inputs + self.program.parameters)
        return rates, slopes[..., self.program.inputs :]

    def _evaluate(self, points: Array, derivatives: int) -> tuple[Array, Array]:
        if points.shape[1:] != (self.program.inputs,) or self.members.shape[1:] != (self.program.parameters,):
            raise ValueError("the points or the members do not fit the program")
        rates = np.empty((len(self), len(points), len(self.program.outputs)))
        slopes = np.zeros((*rates.shape, derivatives) if derivatives else (0, 0, 0, 0))
        evaluate(self.program, writable(self.members), writable(points), rates, slopes)
        return rates, slopes
