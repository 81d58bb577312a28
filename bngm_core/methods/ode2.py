"""Second-order polynomial growth, fitted through the solver."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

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

# Against the linear terms, the prior on a product is this much narrower.
PRODUCT_SCALE = 0.3


@dataclass(frozen=True)
class Ode2Options(SolverOptions):
    prior_sd: float | None = option(
        None, "Prior scale", "Of the standardised coefficients. Left empty, the evidence sets it.", within=(1e-4, 100.0)
    )


def fit_ode2(series: Series, options: Ode2Options, seed: int, progress: Progress) -> Fit:
    path = interpolated_path(series, seed, progress.part(0, 0.05))
    builder = Builder(len(series.variables))
    inputs, outputs = standard_inputs(builder, series), []
    pairs = combinations_with_replacement(range(len(inputs)), 2)
    products = {
        (j, k): builder.scale(builder.apply(Op.MULTIPLY, inputs[j], inputs[k]), PRODUCT_SCALE) for j, k in pairs
    }
    for allowed, sd in zip(options.allowed(series), spread(path_growth(series, path)), strict=True):
        terms = [builder.one, *(inputs[k] for k in np.flatnonzero(allowed))]
        terms += [product for pair, product in products.items() if allowed[list(pair)].all()]
        outputs.append(builder.scale(builder.dot(terms), sd))
    model = SolverModel.of_weights(builder.finish(outputs), options.prior_sd)
    return fit_by_solving(model, [model.start], series, path, options, seed, progress.part(0.05, 1))
