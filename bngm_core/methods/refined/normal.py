"""Normal distributions in the form in which they multiply easily, and their truncation to known signs."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from bngm_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Normal:
    """exp(-θᵀ precision θ / 2 + pullᵀ θ), so that priors and likelihoods combine by adding."""

    precision: Array
    pull: Array

    def __add__(self, other: "Normal") -> "Normal":
        return Normal(self.precision + other.precision, self.pull + other.pull)

    def loss(self, parameters: Array) -> float:
        return float(parameters @ (self.precision @ parameters / 2 - self.pull))

    def moments(self) -> tuple[Array, Array]:
        root = linalg.cholesky(self.precision, lower=True)
        # LAPACK's own dpotri rounds differently from one thread to another.
        inverse = linalg.lapack.dtrtri(root, lower=True)[0]
        return linalg.cho_solve((root, True), self.pull), inverse.T @ inverse

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """Draws about zero, (count, parameter), in opposite pairs so that their mean is exactly zero."""
        root = linalg.cholesky(self.precision, lower=True)
        half = linalg.solve_triangular(root.T, rng.standard_normal((len(root), count // 2))).T
        return np.vstack([half, -half])


def keep_positive(mean: Array, covariance: Array, rows: Array) -> Normal:
    """The normal factor that best stands for the condition rows · θ > 0, by expectation propagation."""
    rows = rows / np.sqrt(((rows @ covariance) * rows).sum(axis=1))[:, None]
    centre, spread = rows @ mean, rows @ covariance @ rows.T
    precision, pull = np.zeros((2, len(rows)))
    for k in list(range(len(rows))) * 5:
        variance = 1 / max(1 / spread[k, k] - precision[k], 1e-6)
        free = variance * (centre[k] / spread[k, k] - pull[k])
        z = free / np.sqrt(variance)
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-min(z, 25) / np.sqrt(2))
        kept = variance * max(1 - hazard * (hazard + z), 1e-6)
        gain = 1 / kept - 1 / variance - precision[k]
        shift = (free + np.sqrt(variance) * hazard) / kept - free / variance - pull[k]
        precision[k] += gain
        pull[k] += shift
        column = spread[k] / (1 + gain * spread[k, k])
        centre = centre + column * (shift - gain * centre[k])
        spread = spread - gain * np.outer(column, spread[k])
    return Normal(rows.T * precision @ rows, rows.T @ pull)
