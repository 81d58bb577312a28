"""Fitting the user's equations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.data.fit import Fit
from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.bngm.method import interpolated_path
from bngm_core.methods.mechanistic.model_file import Equations, model_text, read_model
from bngm_core.methods.options import option
from bngm_core.methods.solver.engine import SolverOptions, fit_by_solving
from bngm_core.numerics.arrays import INTERVAL, band
from bngm_core.numerics.program import reached_inputs
from bngm_core.runtime.errors import InputError, Note, listing, shown
from bngm_core.runtime.work import Progress

NETWORK_STARTS = 2


@dataclass(frozen=True)
class MechanisticOptions(SolverOptions):
    model: Any = option(None, "Model", "The path of a model file.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "model", model_text(self.model))


def fit_mechanistic(series: Series, options: MechanisticOptions, seed: int, progress: Progress) -> Fit:
    equations = read_model(options.model, series)
    model = equations.model()
    written = reached_inputs(model.program)
    for i, j in np.argwhere(written & ~options.allowed(series)):
        link = f"{shown(series.variables[j])} in the growth of {shown(series.targets[i])}"
        raise InputError(f"The model has {link}, but that link is forbidden. Remove one of the two.", "forbid")
    starts = np.tile(model.start, (NETWORK_STARTS if model.is_network else 1, 1))
    rng = np.random.default_rng([seed, 11])
    starts[:, equations.inner] = rng.normal(0, 0.7, (len(starts), len(equations.inner)))
    starts[:, equations.outer] = rng.normal(0, 0.05, (len(starts), len(equations.outer)))
    path = interpolated_path(series, seed, progress.part(0, 0.05))
    fit = fit_by_solving(model, list(starts), series, path, options, seed, progress.part(0.05, 1))
    if not np.isfinite(fit.evidence["lower"]).all():
        raise InputError(
            "The model's effects are undefined at some fitted densities. Check its logs, roots and divisions, "
            "and bound its parameters.",
            "model",
        )
    parameters = _parameter_table(equations, fit.growth)
    tables = {"parameters": parameters, **fit.tables} | (
        {"neural_terms": _curves(equations, fit)} if equations.networks else {}
    )
    notes = [*equations.warnings(), *fit.notes]
    if len(pressed := parameters.query("at_bound")["parameter"]):
        notes.append(Note("warning", f"At a bound, so the data would take it further: {listing(pressed)}.", "at_bound"))
    return replace(
        fit, evidence={**fit.evidence, "imposed": np.ones(written.shape, bool)}, tables=tables, notes=tuple(notes)
    )


def _parameter_table(equations: Equations, growth: Growth) -> pd.DataFrame:
    best = growth.central.draws[0]
    lower, upper = np.quantile(growth.draws, INTERVAL, axis=0)
    rows = []
    for name, k in equations.named.items():
        interval, at_bound = (min(lower[k], best[k]), max(upper[k], best[k])), best[k] in equations.rows[k][1:3]
        rows.append((name, equations.rows[k][0], best[k], *interval, False, at_bound))
    rows += [(name, value, value, value, value, True, False) for name, value in equations.fixed.items()]
    table = pd.DataFrame(rows, columns=["parameter", "start", "estimate", "lower", "upper", "fixed", "at_bound"])
    return table.astype(dict.fromkeys(["start", "estimate", "lower", "upper"], float) | {"at_bound": bool})


def _curves(equations: Equations, fit: Fit) -> pd.DataFrame:
    """Each neural term across the observed range of each of its inputs, the others at their means."""
    series, parts = fit.series, []
    ensemble = Growth(equations.network_program(), np.vstack([fit.growth.central.draws, fit.growth.draws]))
    for k, network in enumerate(equations.networks):
        for column in dict.fromkeys(network.variables):
            points = np.tile(fit.path.mean.mean(axis=0), (60, 1))
            points[:, column] = np.linspace(
                np.nanmin(series.values[:, column]), np.nanmax(series.values[:, column]), 60
            )
            values = ensemble.rates(points)[:, :, k]
            _, lower, upper = band(values[1:])
            curve = {
                "value": points[:, column],
                "mean": values[0],
                "lower": np.minimum(lower, values[0]),
                "upper": np.maximum(upper, values[0]),
            }
            parts.append(pd.DataFrame({"term": network.label, "source": series.variables[column], **curve}))
    return pd.concat(parts, ignore_index=True)
