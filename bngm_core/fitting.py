"""Running a method on a series."""

import numbers
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bngm_core.errors import InputError, shown
from bngm_core.methods.registry import DEFAULT, METHODS, make_options
from bngm_core.numerics.work import Progress, serial_blas
from bngm_core.result import Result
from bngm_core.series.series import Series


def fit(
    series: Series,
    method: str = DEFAULT,
    seed: int = 0,
    *,
    progress: Callable[[float, str], None] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """Fit a method to a series. One seed gives one result, whatever the number of threads.

    `progress` is called with the share done and the name of the step. Setting `stop` raises `Cancelled`.
    """
    return run(series, method, seed, options, Progress(progress, stop))


def run(series: Series, method: str, seed: int, options: dict[str, Any], progress: Progress) -> Result:
    if not isinstance(series, Series):
        raise InputError(f"A {type(series).__name__} cannot be fitted. Pass it through read_series first.")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"The seed is {shown(seed)}. Give a whole number from 0 up.", "seed")
    chosen, started = make_options(method, options), time.perf_counter()
    with serial_blas():
        fitted = METHODS[method].fit(chosen.with_inputs(series), chosen, int(seed), progress)
    progress.at(1.0)
    seconds = time.perf_counter() - started
    return Result(replace(fitted, method=method, options=chosen.values(), seed=int(seed), seconds=seconds))


def run_each_replicate(
    series: Series, method: str, seed: int, options: dict[str, Any], progress: Progress
) -> dict[str, Result | InputError]:
    """Fit each run alone. One that cannot be fitted gives its error, and the others are kept."""
    outcomes: dict[str, Result | InputError] = {}
    for k, name in enumerate(series.replicates):
        share = progress.part(k / len(series.replicates), (k + 1) / len(series.replicates))
        try:
            alone = series.alone(k)
            gone = set(series.variables) - set(alone.variables)
            forbid = [pair for pair in options.get("forbid", ()) if not gone & set(pair)]
            outcomes[name] = run(alone, method, seed, {**options, "forbid": forbid}, share)
        except InputError as error:
            outcomes[name] = error
    return outcomes
