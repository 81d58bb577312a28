"""The likelihood of all runs, with its derivatives. The runs are independent, so the cost is linear in their number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered, run_filter
from bngm_core.numerics.kalman.information import Sensitivities, add_information
from bngm_core.numerics.kalman.parameters import COMMON_ERROR, Block, Parameters, chain_scores
from bngm_core.numerics.kalman.restricted import Responses, add_restricted_scores
from bngm_core.numerics.kalman.smoother import Smoothed, run_smoother
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements, Runs, Scores


class Evaluation(NamedTuple):
    log: float  # of the likelihood, up to a constant; NaN if it cannot be computed
    smoothed: Smoothed
    score: Array  # (parameter,)


class Likelihood:
    """It holds the memory that evaluations share. `information` and `restricted_score` are at the last one."""

    def __init__(self, design: Design, how: Parameters) -> None:
        self._design, self._runs = design, Runs.of(design)
        self._path, self._block = Filtered.empty(design, self._runs), Block.empty(how)
        self._sensitivities = Sensitivities.empty(design, self._runs, how)
        self._responses = Responses.empty(design, self._runs, how)
        self._sizes = np.diff(how.block_edges).tolist()
        self._errors = (design.sample.max() + 1, len(design.common) + 1)

    def _no_scores(self, dynamics: Dynamics) -> Scores:
        states = len(dynamics.process)
        return Scores(np.zeros(len(dynamics.weight)), np.zeros(states), np.zeros(states), np.zeros(self._errors))

    def evaluate(self, dynamics: Dynamics, data: Measurements, how: Parameters) -> Evaluation:
        """Run the filter and the smoother."""
        design, runs, path = self._design, self._runs, self._design.alive.shape
        shapes = path, path, path, (len(runs.size), path[1], path[1]), self._errors, self._errors, path
        smoothed, scores, score = Smoothed(*map(np.zeros, shapes)), self._no_scores(dynamics), np.zeros(len(how.kind))
        log = run_filter(design, runs, dynamics, data, self._path)
        run_smoother(design, runs, dynamics, self._path, smoothed, scores)
        chain_scores(how, scores, score)
        return Evaluation(log, smoothed, score)

    def information(self, dynamics: Dynamics, how: Parameters, smoothed: Smoothed) -> list[Array]:
        """The Fisher information of each block, (parameter, parameter).

        A last block without states holds the common error. Its information is from each sample's own curvature.
        """
        out = np.zeros((len(self._sizes), max(self._sizes), max(self._sizes)))
        add_information(
            self._design, self._runs, dynamics, how, self._path, smoothed.push_score, self._block, self._sensitivities,
            out,
        )  # fmt: skip
        if how.kind[-1] == COMMON_ERROR and not how.block_states[-1].any():
            out[-1, 0, 0] = ((smoothed.error_curvature[:, -1] * how.error[:, how.column[-1]]) ** 2).sum() / 2
        return [block[:size, :size] for block, size in zip(out, self._sizes, strict=True)]

    def restricted_score(self, dynamics: Dynamics, how: Parameters, roots: Sequence[Array]) -> Array:
        """(parameter,): what the uncertainty of the regression weights adds to the score.

        Those weights come first in their blocks. Each block has a lower triangular root, with rootᵀ·root its
        covariance, and so the leading part of that root belongs to their covariance given the other parameters.
        """
        work, scores, score = self._responses, self._no_scores(dynamics), np.zeros(len(how.kind))
        for first, count, root in zip(how.block_edges, work.directions, roots, strict=False):
            work.root[first : first + count, :count] = root[:count, :count].T
        add_restricted_scores(self._design, self._runs, dynamics, how, self._path, self._block, work, scores)
        chain_scores(how, scores, score)
        return score
