"""Choosing a process model: the prior scale by cross-validation, and the inputs by their likelihood."""

from dataclasses import dataclass

import numpy as np

from bngm_core.methods.bngm.process import Regression
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.runtime.work import Progress

PRIOR_SCALES = np.array([0.005, 0.01, 0.015, 0.025, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6, 1.0])
BLOCKS = 3
# The cost grows with the square of the targets, so from this many up each fold has a single member.
MEMBERS, MANY_TARGETS = 3, 20
# What an input must add to the log likelihood: half of chi-squared's 95% point on one degree of freedom.
WORTHWHILE_GAIN = 1.92


@dataclass(frozen=True)
class Curves:
    """Mean squared errors of standardised growth, (member, prior scale). Predicting the mean gives about 1."""

    train: Array
    validation: Array

    @property
    def best(self) -> int:
        # A prior so narrow that the network is flat has no effects to read, and shares made of rounding error.
        train = self.train.mean(axis=0)
        not_flat = train <= train[0] - 0.02 if train[0] > 0.95 else np.ones(len(train), bool)
        return int(np.where(not_flat | ~not_flat.any(), np.median(self.validation, axis=0), np.inf).argmin())


def folds(regression: Regression) -> list[Array]:
    """The points that each fold leaves out: whole runs where there are enough, else contiguous blocks of each run."""
    points = np.flatnonzero(regression.train)
    _, run, sizes = np.unique(regression.run[points], return_inverse=True, return_counts=True)
    within = (np.arange(len(points)) - (np.cumsum(sizes) - sizes)[run]) / sizes[run]
    fold = np.full(len(regression.train), -1)
    fold[points] = run % BLOCKS if len(sizes) >= BLOCKS else within * BLOCKS
    return [fold == k for k in range(BLOCKS) if (fold == k).any()]


def cross_validate(regressions: dict[int, Regression], seed: int, progress: Progress) -> dict[int, Curves]:
    left_out = {target: folds(regression) for target, regression in regressions.items()}

    def errors(task: tuple[int, int, int]) -> Array:
        regression, out = regressions[task[0]], left_out[task[0]][task[1]]
        used = regression.train & ~out
        squares = regression.fit(PRIOR_SCALES, used, np.random.default_rng([seed, 2, *task]))[1] ** 2
        return np.array([squares[:, used].sum(axis=1) / max(used.sum(), 1), squares[:, out].mean(axis=1)])

    members = MEMBERS if len(regressions) < MANY_TARGETS else 1
    tasks = [(t, fold, member) for t in regressions for fold in range(len(left_out[t])) for member in range(members)]
    outcomes = np.array(progress.map(errors, tasks))
    curves = {}
    for target in regressions:
        own = outcomes[[task[0] == target for task in tasks]].reshape(-1, members, 2, len(PRIOR_SCALES)).mean(axis=0)
        curves[target] = Curves(own[:, 0], own[:, 1])
    return curves


def drop_inputs(regression: Regression, prior_sd: float, rng: np.random.Generator, progress: Progress) -> Regression:
    """Remove sources, the least useful first, while the log likelihood's interval still reaches the full model's."""

    def interval(candidate: Regression) -> Array:
        progress.check()
        residuals = candidate.fit(np.full(5, prior_sd), candidate.train, rng)[1][:, candidate.train]
        return np.quantile(-residuals.shape[1] / 2 * np.log((residuals**2).mean(axis=1) + 1e-3), INTERVAL)

    needed = interval(regression)[0] - WORTHWHILE_GAIN
    without = {source: interval(regression.without(source))[1] for source in regression.sources}
    for source in sorted(without, key=lambda source: -without[source]):
        if (
            len(regression.sources) > 1
            and without[source] >= needed
            and interval(regression.without(source))[1] >= needed
        ):
            regression = regression.without(source)
    return regression
