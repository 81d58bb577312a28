"""One pass over all runs. Given the parameters the runs are independent, so the cost is linear in their number."""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.kalman.filter import filter_run
from bngm_core.numerics.kalman.information import Parameters, add_information
from bngm_core.numerics.kalman.restricted import add_uncertainty
from bngm_core.numerics.kalman.smoother import Smoothed, smooth_run
from bngm_core.numerics.kalman.system import Design, Dynamics, Measurements
from bngm_core.runtime.compiled import strict_kernel


class Likelihood(NamedTuple):
    log: float  # up to a constant; NaN if it cannot be computed
    smoothed: Smoothed
    information: list[Array]  # (parameter, parameter) for each block
    uncertainty: Smoothed  # see `restricted`


@strict_kernel
def _all_runs(
    design: Design, dynamics: Dynamics, data: Measurements, how: Parameters, directions: Array, smoothed: Smoothed,
    information: Array, uncertainty: Smoothed,
) -> float:  # fmt: skip
    total, blocks = 0.0, len(how.block_states)
    for number in range(len(design.members)):
        loss, run = filter_run(design, dynamics, data, number)
        total -= loss
        smooth_run(design, dynamics, run, number, smoothed)
        end = 0
        for block in range(blocks):
            size = how.block_edges[block + 1] - how.block_edges[block]
            own, end = information[end : end + size * size].reshape(size, size), end + size * size
            add_information(design, dynamics, how, run, smoothed, block, own)
            if directions.size and block < len(design.common):
                add_uncertainty(design, dynamics, how, run, block, directions, uncertainty)
    return total


def likelihood(
    design: Design, dynamics: Dynamics, data: Measurements, how: Parameters, directions: Array
) -> Likelihood:
    """The log likelihood with the smoother's output and the Fisher information.

    `directions`, (term, direction), is a root of the covariance of the terms' weights, or is empty. There is either one
    block of parameters, or one for each observed state, which may be followed by one that holds no weights.
    """
    path, (samples, seen), runs = design.alive.shape, data.value.shape, len(design.members)
    errors, size = (samples, seen + 1), path[1]
    shapes = [path, path, path, (runs, size, size), errors, errors, path, path, (len(dynamics.weight),), (size,)]
    smoothed, uncertainty = (Smoothed(*(np.zeros(shape) for shape in shapes)) for _ in range(2))
    sizes = np.diff(how.block_edges)
    flat, ends = np.zeros((sizes**2).sum()), np.cumsum(sizes**2)
    log = _all_runs(design, dynamics, data, how, directions, smoothed, flat, uncertainty)
    blocks = [flat[end - size * size : end].reshape(size, size) for size, end in zip(sizes, ends, strict=True)]
    return Likelihood(log, smoothed, blocks, uncertainty)
