"""Running a method's stages, and signing the fit with how it was made."""

import numbers
import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bngm_core.errors import InputError, Note, NotRefined, shown
from bngm_core.methods.registry import METHODS, make_options
from bngm_core.model.fit import Fit
from bngm_core.model.options import Options
from bngm_core.numerics.work import Progress, serial_blas
from bngm_core.series.series import Series


def run_method(
    series: Series, method: str, seed: int, options: dict[str, Any], progress: Progress,
    first: Callable[[Fit], None] = lambda fit: None,
) -> Fit:  # fmt: skip
    """`first` is given the BNGM fit of a two-stage method as soon as there is one."""
    if not isinstance(series, Series):
        raise InputError(f"A {type(series).__name__} cannot be fitted. Pass it through read_series first.")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"The seed is {shown(seed)}. Give a whole number from 0 up.", "seed")
    chosen, stages, started = make_options(method, options), METHODS[method], time.perf_counter()

    def signed(fitted: Fit, name: str, used: Options) -> Fit:
        return replace(
            fitted, method=name, options=used.values(), seed=int(seed), seconds=time.perf_counter() - started
        )

    series = chosen.with_inputs(series)
    with serial_blas():
        if stages.refine is None:
            fitted = signed(stages.fit(series, chosen, int(seed), progress), method, chosen)
        else:
            plain = _first_stage_options(chosen, series)
            start = signed(stages.fit(series, plain, int(seed), progress.part(0, 0.25)), "bngm", plain)
            first(start)
            try:
                second = stages.refine(start, chosen, int(seed), progress.part(0.25, 1))
                fitted = replace(signed(second, method, chosen), start=start)
            except NotRefined as cause:
                text = (
                    f"The refinement did not converge: {cause}. This is the BNGM result, whose links and intervals are "
                    "far less trustworthy and which honours no imposed sign. Fewer variables may help."
                )
                fitted = replace(start, notes=(*start.notes, Note("warning", text)))
    progress.at(1.0)
    return fitted


def _first_stage_options(chosen: Options, series: Series) -> Options:
    """BNGM takes no sign table, but it can forbid the links that the table sets to zero."""
    forbid = [(series.variables[j], series.targets[i]) for i, j in np.argwhere(~chosen.allowed(series))]
    own = {spec.name: getattr(chosen, spec.name) for spec in fields(METHODS["bngm"].options)}
    return make_options("bngm", own | {"forbid": forbid})
