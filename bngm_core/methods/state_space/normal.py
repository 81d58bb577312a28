"""Normal distributions in the form in which they multiply easily, and their truncation to known signs."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy import sparse, special
from scipy.linalg import lapack

from bngm_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Normal:
    """exp(-θᵀ precision θ / 2 + weighted_meanᵀ θ), so that priors and likelihoods combine by adding.

    The precision is block diagonal, and only its blocks are kept.
    """

    blocks: list[Array]
    weighted_mean: Array

    @classmethod
    def from_upper(cls, blocks: Array, edges: Array, weighted_mean: Array) -> "Normal":
        """From blocks as `cholesky` takes them."""
        halves = [np.triu(block[:size, :size]) for block, size in zip(blocks, np.diff(edges), strict=True)]
        return cls([half + np.triu(half, 1).T for half in halves], weighted_mean)

    def __add__(self, other: "Normal") -> "Normal":
        return Normal(
            [a + b for a, b in zip(self.blocks, other.blocks, strict=True)], self.weighted_mean + other.weighted_mean
        )

    @cached_property
    def slices(self) -> list[slice]:
        ends = accumulate(map(len, self.blocks))
        return [slice(end - len(block), end) for end, block in zip(ends, self.blocks, strict=True)]

    def with_diagonal(self, precision: Array) -> "Normal":
        blocks = [block.copy() for block in self.blocks]
        for block, own in zip(blocks, self.slices, strict=True):
            block.reshape(-1)[:: len(block) + 1] += precision[own]
        return Normal(blocks, self.weighted_mean)

    def times(self, vector: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0] @ vector
        return np.concatenate([block @ vector[own] for block, own in zip(self.blocks, self.slices, strict=True)])

    @cached_property
    def factors(self) -> list[Array]:
        """The lower Cholesky factors of the precision."""
        factors = []
        for block in self.blocks:
            factor, failed = lapack.dpotrf(block.T, lower=True)
            if failed or not np.isfinite(factor[-1, -1]):
                raise np.linalg.LinAlgError
            factors.append(factor)
        return factors

    @cached_property
    def roots(self) -> list[Array]:
        """Lower triangular, with rootᵀ·root the covariance. LAPACK's own dpotri rounds differently in each thread."""
        return [lapack.dtrtri(factor, lower=True)[0] for factor in self.factors]

    def solve(self, vector: Array) -> Array:
        return np.concatenate(
            [
                lapack.dpotrs(factor, vector[own], lower=True)[0]
                for factor, own in zip(self.factors, self.slices, strict=True)
            ]
        )

    @cached_property
    def mean(self) -> Array:
        return self.solve(self.weighted_mean)

    @cached_property
    def covariances(self) -> list[Array]:
        return [root.T @ root for root in self.roots]

    @cached_property
    def variances(self) -> Array:
        return np.concatenate([each.diagonal() for each in self.covariances])

    @property
    def log_determinant(self) -> float:
        """Of the precision."""
        return 2 * sum(float(np.log(factor.diagonal()).sum()) for factor in self.factors)

    def deviations(self, count: int, rng: np.random.Generator) -> Array:
        """An even number of draws about zero, (count, parameter), in opposite pairs so that their mean is zero."""
        half = np.hstack([rng.standard_normal((count // 2, len(root))) @ root for root in self.roots])
        return np.stack([half, -half], axis=1).reshape(count, -1)

    def keep_positive(self, rows: sparse.csr_array) -> "Normal":
        """The normal factor that best stands for the condition rows · θ > 0. Each row lies within one block."""
        factors = []
        for own, covariance in zip(self.slices, self.covariances, strict=True):
            within = rows[:, own].toarray()
            factors.append(_truncate(self.mean[own], covariance, within[within.any(axis=1)]))
        return Normal(
            [precision for precision, _ in factors], np.concatenate([weighted_mean for _, weighted_mean in factors])
        )


def _truncate(mean: Array, covariance: Array, rows: Array) -> tuple[Array, Array]:
    """By expectation propagation."""
    rows = rows / np.sqrt(((rows @ covariance) * rows).sum(axis=1))[:, None]
    centre, spread = rows @ mean, rows @ covariance @ rows.T
    precision, weighted_mean = np.zeros((2, len(rows)))
    for k in list(range(len(rows))) * 5:
        variance = 1 / max(1 / spread[k, k] - precision[k], 1e-6)
        free = variance * (centre[k] / spread[k, k] - weighted_mean[k])
        z = free / np.sqrt(variance)
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-min(z, 25) / np.sqrt(2))
        kept = variance * max(1 - hazard * (hazard + z), 1e-6)
        gain = 1 / kept - 1 / variance - precision[k]
        shift = (free + np.sqrt(variance) * hazard) / kept - free / variance - weighted_mean[k]
        precision[k] += gain
        weighted_mean[k] += shift
        column = spread[k] / (1 + gain * spread[k, k])
        centre = centre + column * (shift - gain * centre[k])
        spread = spread - gain * np.outer(column, spread[k])
    return rows.T * precision @ rows, rows.T @ weighted_mean
