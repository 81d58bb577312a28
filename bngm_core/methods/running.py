"""Running a method's stages, and signing the fit with how it was made."""

import numbers
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from bngm_core.data.fit import Fit, Preview
from bngm_core.data.series import Series
from bngm_core.methods.bngm.method import BngmOptions, require_fittable
from bngm_core.methods.bngm.selection import MANY_TARGETS
from bngm_core.methods.options import Options
from bngm_core.methods.registry import METHODS, make_options
from bngm_core.runtime.errors import InputError, Note, NotFitted, listing, shown
from bngm_core.runtime.work import Progress, helping_thread, serial_blas

PREVIEW = {"interpolation_samples": 25, "process_samples": 10}
BNGM_ONLY = [spec.name for spec in fields(BngmOptions) if not hasattr(Options, spec.name)]
AS_DENSITIES = Note(
    "read",
    "This method takes the counts or reads as densities, with zeros replaced. The state-space model fits them as "
    "they are.",
    "as_densities",
)
# For each array of `Sampling`.
IGNORED = {
    "by_survey": "This method fits the surveys as one combined series, with no error of their own.",
    "cv": "This method cannot use the known sampling errors, so all samples count alike.",
    "catches": "This method cannot allow for the catches, so they pass for a fall in growth, and can give false links.",
}


def run_method(
    series: Series, method: str, seed: int, options: dict[str, Any], progress: Progress,
    first: Callable[[Fit], None] | None = None,
) -> Fit:  # fmt: skip
    """With `first`, a two-stage method's BNGM preview is fitted meanwhile, and given to it as soon as it is there."""
    if not isinstance(series, Series):
        raise InputError(f"A {type(series).__name__} cannot be fitted. Pass it through read_series first.")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"The seed is {shown(seed)}. Give a whole number from 0 up.", "seed")
    chosen, stages, started, seed = make_options(method, options), METHODS[method], time.perf_counter(), int(seed)
    series = chosen.with_inputs(series)
    if stages.second_stage is None:
        fitted = _first_stage(series, method, chosen, seed, progress)
    else:
        make_preview = partial(_first_stage, series, "bngm", _preview_options(chosen, series), seed)

        def shown_preview(show: Callable[[Fit], None]) -> Fit:
            start = make_preview(progress.silent())
            show(start)
            return start

        with serial_blas(), ExitStack() as threads:
            early = threads.enter_context(helping_thread()).submit(shown_preview, first) if first else None
            try:
                second = stages.second_stage(series, chosen, seed, progress, None)
                start = Preview(early.result() if early else partial(make_preview, Progress()))
                fitted = _signed(replace(second, start=start), method, chosen, seed, started)
            except NotFitted as cause:
                fitted = _untested(early.result() if early else make_preview(progress), cause)
    progress.at(1.0)
    return fitted


def refit(fit: Fit, series: Series, progress: Progress) -> Fit:
    """The same method and options on like data, without what only the first fit needs."""
    second_stage, chosen, started = (
        METHODS[fit.method].second_stage,
        make_options(fit.method, dict(fit.options)),
        time.perf_counter(),
    )
    if second_stage:
        with serial_blas(), suppress(NotFitted):
            second = second_stage(chosen.with_inputs(series), chosen, fit.seed, progress, fit)
            return _signed(second, fit.method, chosen, fit.seed, started)
    return run_method(series, fit.method, fit.seed, dict(fit.options), progress)


def _first_stage(series: Series, method: str, options: Options, seed: int, progress: Progress) -> Fit:
    started = time.perf_counter()
    with serial_blas():
        return _signed(METHODS[method].fit(series, options, seed, progress), method, options, seed, started)


def _signed(fit: Fit, method: str, options: Options, seed: int, started: float) -> Fit:
    if fit.series.observation.kind != "density" and METHODS[method].second_stage is None:
        fit = replace(fit, notes=(*fit.notes, AS_DENSITIES))
    if fit.series.sampling.arrays and METHODS[method].second_stage is None:
        text = " ".join([*(IGNORED[name] for name in fit.series.sampling.arrays), "Use the state-space model instead."])
        fit = replace(fit, notes=(*fit.notes, Note("warning", text, "sampling_ignored")))
    idle = [name for name in BNGM_ONLY if getattr(options, name, None) != getattr(BngmOptions, name)]
    if idle and METHODS[method].second_stage:
        text = (
            f"Setting {listing(idle)} changed only BNGM's preview, and nothing in this result. To use it, choose the "
            "method 'bngm'."
        )
        fit = replace(fit, notes=(*fit.notes, Note("warning", text, "preview_only")))
    return replace(fit, method=method, options=options.values(), seed=seed, seconds=time.perf_counter() - started)


def _untested(start: Fit, cause: NotFitted) -> Fit:
    text = (
        f"The state-space model could not be fitted: {cause}. This is the BNGM result. Its links are untested, so "
        "none is marked as supported, and it honours no imposed sign. Fewer variables may help."
    )
    none = np.zeros((len(start.series.targets), len(start.series.variables)), bool)
    notes = (*start.notes, Note("warning", text, "untested"))
    return replace(start, evidence={"supported": none, "tested": none}, notes=notes)


def _preview_options(chosen: Options, series: Series) -> Options:
    """BNGM takes no sign table, but it can forbid the links that the table sets to zero."""
    assert isinstance(chosen, BngmOptions)
    require_fittable(series, chosen)  # the preview may be fitted much later
    forbid = [(series.variables[j], series.targets[i]) for i, j in np.argwhere(~chosen.allowed(series))]
    own = {spec.name: getattr(chosen, spec.name) for spec in fields(METHODS["bngm"].options)}
    if len(series.targets) >= MANY_TARGETS:  # it is only a preview
        own |= {name: min(own[name], most) for name, most in PREVIEW.items()}
    return make_options("bngm", own | {"forbid": forbid})
