"""A neural ODE fitted through the solver (Bonnaffé, Sheldon & Coulson 2021)."""

from dataclasses import dataclass

import numpy as np

from bngm_core.data.fit import Fit, path_growth
from bngm_core.data.series import Series
from bngm_core.methods.bngm.method import interpolated_path
from bngm_core.methods.options import option
from bngm_core.methods.solver.engine import SolverOptions, fit_by_solving
from bngm_core.methods.solver.problem import SolverModel, standard_inputs
from bngm_core.numerics.arrays import spread
from bngm_core.numerics.program import Builder, Op
from bngm_core.runtime.work import Progress

# One prior scale serves all weights. These factors widen it for the hidden biases and the output weights, so that a
# unit can work on its gently curved tails.
BIAS, GAIN = 3.0, 10.0


@dataclass(frozen=True)
class NodeOptions(SolverOptions):
    units: int = option(10, "Hidden units", "Sigmoid units in each species' network.", within=(1, 100))
    prior_sd: float | None = option(
        None,
        "Prior scale",
        "Larger lets growth be more non-linear. Left empty, the evidence sets it.",
        within=(1e-4, 100.0),
    )
    log_inputs: bool = option(False, "Log densities in", "Feed the network log densities, as the paper does.")
    starts: int = option(4, "Starts", "The best of this many random starts is kept.", within=(1, 100))


def fit_node(series: Series, options: NodeOptions, seed: int, progress: Progress) -> Fit:
    path = interpolated_path(series, seed, progress.part(0, 0.05))
    builder = Builder(len(series.variables))
    inputs = standard_inputs(builder, series, options.log_inputs)
    rates = path_growth(series, path)
    outputs = []
    for allowed, mean, sd in zip(options.allowed(series), np.nanmean(rates, axis=0), spread(rates), strict=True):
        sources = [builder.constant(BIAS), *(inputs[k] for k in np.flatnonzero(allowed))]
        units = [
            builder.scale(builder.apply(Op.SIGMOID, builder.dot(sources)), GAIN, -GAIN / 2)
            for _ in range(options.units)
        ]
        outputs.append(builder.scale(builder.dot([builder.one, *units]), sd, mean))
    count = builder.parameters
    starts = list(np.random.default_rng([seed, 10]).normal(0, 0.3, (options.starts, count)))
    model = SolverModel.of_weights(builder.finish(outputs), options.prior_sd, is_network=True)
    return fit_by_solving(model, starts, series, path, options, seed, progress.part(0.05, 1))
