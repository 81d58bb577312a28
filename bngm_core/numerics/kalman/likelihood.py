"""The likelihood of all runs, with its derivatives. The runs are independent, so the cost is linear in their number."""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import Filtered, run_filter
from bngm_core.numerics.kalman.information import Sums, sum_information
from bngm_core.numerics.kalman.parameters import COMMON_ERROR, Block, ParameterMap, chain_scores
from bngm_core.numerics.kalman.restricted import Responses, sum_restricted_scores
from bngm_core.numerics.kalman.sensitivities import Sensitivities
from bngm_core.numerics.kalman.smoother import Smoothed, run_smoother
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements, Runs, Scores
from bngm_core.numerics.matrices import set_all
from bngm_core.runtime.compiled import strict_inner


class Likelihood(NamedTuple):
    """A design with its workspace. The information and the restricted score are those at the last `evaluate`."""

    design: Design
    runs: Runs
    path: Filtered
    scores: Scores
    block: Block
    sensitivities: Sensitivities
    sums: Sums
    responses: Responses

    @classmethod
    def of(cls, design: Design, mapping: ParameterMap) -> "Likelihood":
        runs, states = Runs.of(design), len(design.start_variance)
        scores = Scores(*map(np.zeros, [mapping.parameter.shape, (states,), (states,), design.error_shape]))
        sensitivities = Sensitivities.empty(design, runs, mapping)
        return cls(
            design, runs, Filtered.empty(design, runs), scores, Block.empty(design, mapping), sensitivities,
            Sums.empty(runs, sensitivities), Responses.empty(design, runs, mapping),
        )  # fmt: skip


@strict_inner
def _clear(scores: Scores) -> None:
    set_all(scores.weight, 0.0)
    set_all(scores.process, 0.0)
    set_all(scores.loading, 0.0)
    for sample in range(len(scores.error)):
        set_all(scores.error[sample], 0.0)


@strict_inner
def evaluate(
    work: Likelihood, dynamics: Dynamics, data: Measurements, mapping: ParameterMap, smoothed: Smoothed, score: Array
) -> float:
    """Fill `smoothed` and `score`, (parameter,), and give the log likelihood up to a constant, or else NaN."""
    log = run_filter(work.design, work.runs, dynamics, data, work.path)
    _clear(work.scores)
    run_smoother(work.design, work.runs, dynamics, work.path, smoothed, work.scores)
    chain_scores(mapping, work.scores, score)
    return log


@strict_inner
def add_information(
    work: Likelihood, dynamics: Dynamics, mapping: ParameterMap, smoothed: Smoothed, out: Array
) -> None:
    """Add the Fisher information to the upper triangles of `out`, (block, parameter, parameter).

    A last block without states holds the common error. Its information is from each sample's own curvature.
    """
    sum_information(
        work.design, work.runs, dynamics, mapping, work.path, smoothed.disturbance_score, work.block,
        work.sensitivities, work.sums, out,
    )  # fmt: skip
    if len(out) > 1 and mapping.kind[-1] == COMMON_ERROR:
        for sample in range(len(mapping.by_error)):
            out[-1, 0, 0] += (
                smoothed.error_curvature[sample, -1] * mapping.by_error[sample, mapping.column[-1]]
            ) ** 2 / 2


@strict_inner
def restricted_score(work: Likelihood, dynamics: Dynamics, mapping: ParameterMap, roots: Array, out: Array) -> None:
    """Fill `out`, (parameter,), with what the uncertainty of the regression weights adds to the score.

    Those weights come first in their blocks. `roots`, as in `Cholesky`, are upper triangular, and so the leading part
    of each is a root of the weights' covariance given the other parameters.
    """
    _clear(work.scores)
    sum_restricted_scores(
        work.design, work.runs, dynamics, mapping, work.path, roots, work.block, work.responses, work.scores
    )
    chain_scores(mapping, work.scores, out)
