"""Step two: each target's growth as a network of the interpolated densities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bngm_core.data.growth import Growth
from bngm_core.methods.bngm import process_kernel
from bngm_core.numerics.arrays import Array, rounded, spread, writable
from bngm_core.numerics.program import Builder, Op

ACTIVATIONS = ("exponential", "sigmoid", "identity")
NON_LINEAR_UNITS = 10
# Twice the published cap, as a limited-memory iteration gains less than a dense one.
ITERATIONS = 200
# Zero is a saddle: from the published 0.001, the iterations go on escaping it and the chosen scale varies by seed.
START_SD = 0.1


def padded(count: int) -> int:
    """The next multiple of 32. A vectorised loop takes so many numbers at once, and any that are left over singly."""
    return math.ceil(count / 32) * 32


@dataclass(frozen=True, eq=False)
class Regression:
    """One target's growth against its sources, at the rows of the series that can inform it."""

    states: Array  # (point, variable)
    rates: Array  # (point,)
    run: Array  # (point,)
    train: Array  # (point,) False for the points held out for testing
    sources: tuple[int, ...]
    activation: str

    @property
    def units(self) -> int:
        return 1 if self.activation == "identity" else 1 + NON_LINEAR_UNITS

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """The mean and sd of each variable, and last of the rate."""
        both = np.column_stack([self.states, self.rates])
        return both.mean(axis=0), spread(both)

    @cached_property
    def standard(self) -> Array:
        """Rows of ones, of each source and last of the rate, padded with zeros."""
        both = rounded((np.column_stack([self.states, self.rates]) - self.scales[0]) / self.scales[1])
        rows = np.zeros((len(self.sources) + 2, padded(len(both))), np.float32)
        rows[0, : len(both)], rows[1:, : len(both)] = 1.0, both.T[[*self.sources, -1]]
        return rows

    def without(self, source: int) -> "Regression":
        return replace(self, sources=tuple(each for each in self.sources if each != source))

    def fit(self, prior_sds: Array, used: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """One member for each prior. Returns weights (member, unit, weight) and standardised residuals."""
        size, points = self.units * (len(self.sources) + 2), len(self.rates)
        members = np.zeros((len(prior_sds), padded(size)), np.float32)
        members[:, :size] = rng.normal(0, START_SD, (len(prior_sds), size))
        mask = np.zeros(self.standard.shape[1], np.float32)
        mask[:points] = used
        fitted = process_kernel.fit(
            members, writable(prior_sds), self.standard[:-1], self.standard[-1], mask, self.units,
            ACTIVATIONS.index(self.activation), ITERATIONS,
        )  # fmt: skip
        residuals = (self.standard[-1] - fitted)[:, :points].astype(float)
        return members[:, :size].reshape(len(members), self.units, -1), residuals


def as_growth(regressions: Sequence[Regression], weights: Sequence[Array]) -> Growth:
    """The fitted networks as one program in the user's units."""
    builder = Builder(regressions[0].states.shape[1])
    outputs, blocks = [], []
    for regression, members in zip(regressions, weights, strict=True):
        mean, sd = regression.scales
        inputs = [builder.one, *(builder.standardise(k, mean[k], sd[k]) for k in regression.sources)]
        sums = [builder.dot(inputs) for _ in range(regression.units)]
        squash = Op.EXP if regression.activation == "exponential" else Op.SIGMOID
        units = [sums[0], *(builder.apply(squash, each) for each in sums[1:])]
        outputs.append(builder.scale(builder.dot(units), sd[-1], mean[-1]))
        blocks += [members[:, :, 1:].reshape(len(members), -1), members[:, :, 0]]
    return Growth(builder.finish(outputs), np.hstack(blocks).astype(float))
