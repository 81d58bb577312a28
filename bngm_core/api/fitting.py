"""Running a method on a series."""

import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bngm_core.analysis.checks import suite
from bngm_core.analysis.comparison import comparison
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.export import archive
from bngm_core.methods.registry import DEFAULT, make_options
from bngm_core.methods.running import run_method
from bngm_core.reading.read import read_series
from bngm_core.runtime.errors import InputError, shown
from bngm_core.runtime.work import Progress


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

    Args:
        series: The data, from `read_series`.
        method: "refined" (the state-space model), "bngm", "node", "ode2", "glv", "smap" or "mechanistic".
        seed: The seed of the random numbers.
        progress: Called with the share done, from 0 to 1, and the name of the step.
        stop: An event that cancels the work once it is set.
        **options: The method's own, which `bngm fit --help` lists with their meanings. All methods take `forbid`, a
            list of (source, target) pairs, and `season`, `season_length` and `time_as_input`.

    Returns:
        A `Result`. If the state-space model cannot be fitted, a warning says so and the result is BNGM's, with "bngm"
        as its `method` and no link supported.

    Raises:
        InputError: If the method or an option is unknown, or does not suit the series.
        Cancelled: If `stop` is set.
    """
    result = run(series, method, seed, options, Progress(progress, stop))
    if result.method != method:
        warnings.warn(result.notes[-1].text, stacklevel=2)
    return result


def run(
    series: Series, method: str, seed: int, options: dict[str, Any], progress: Progress,
    first: Callable[[Result], None] | None = None,
) -> Result:  # fmt: skip
    show = None if first is None else lambda start: first(Result(start))
    return Result(run_method(series, method, seed, options, progress, show))


def options_within(part: Series, options: dict[str, Any]) -> dict[str, Any]:
    """The options without what they say of variables that a part of the data lacks."""
    lacking = {name.casefold() for name in part.left_out}

    def kept(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: kept(each) for name, each in value.items() if name.strip().casefold() not in lacking}
        return value

    forbid = [pair for pair in options["forbid"] if not lacking & {name.strip().casefold() for name in pair}]
    return {name: kept(value) for name, value in options.items()} | {"forbid": forbid}


def run_each_replicate(
    series: Series, method: str, seed: int, options: dict[str, Any], progress: Progress
) -> dict[str, Result | InputError]:
    """Fit each run alone. One that cannot be fitted gives its error, and the others are kept."""
    outcomes: dict[str, Result | InputError] = {}
    chosen = make_options(method, options)
    chosen.allowed(chosen.with_inputs(series))  # refuses a name that the whole series lacks
    options = chosen.values()
    if options.get("vary_by") in series.run_levels:  # a run alone has one level
        options["vary_by"] = None
    for k, name in enumerate(series.replicates):
        share = progress.part(k / len(series.replicates), (k + 1) / len(series.replicates))
        try:
            alone = series.alone(k)
            outcomes[name] = run(alone, method, seed, options_within(alone, options), share)
        except InputError as error:
            outcomes[name] = error
    return outcomes


def load(source: Any) -> Result:
    """Open a saved analysis of this or any earlier release. Nothing is refitted.

    Args:
        source: A path or a binary file, from `Result.save`, `bngm fit --save` or the dashboard.

    Returns:
        The `Result` of its first fit.

    Raises:
        InputError: If the file is missing, damaged, too large or of a newer format, or holds no fit.
    """
    if not (fits := archive.read(source).fits):
        raise InputError("The file holds data and settings, but no fit yet. Upload it on the dashboard's Data page.")
    return Result(fits[0])


def compare(results: Mapping[str, Result]) -> pd.DataFrame:
    """Rank state-space fits to the same data, such as rival food webs.

    Args:
        results: {name: result}, two or more. They may differ in their drivers and options.

    Returns:
        The best first, with the columns model; log_evidence; log_score, of one-step predictions of held-out samples;
        its difference from the best, with a standard_error; and worse, which is False where the data cannot tell.

    Raises:
        InputError: If the results are of different data or of another method, or one did not converge.
    """
    if not isinstance(results, Mapping) or len(results) < 2 or {type(each) for each in results.values()} != {Result}:
        raise InputError("Give two or more results to compare, as {name: result}.")
    return comparison({name: result.fit for name, result in results.items()})


def rank_webs(
    series: Series, webs: Mapping[str, Any], seed: int, options: dict[str, Any], progress: Progress
) -> pd.DataFrame:
    """`compare` for the default method under each table of signs."""
    results = {}
    for k, (name, signs) in enumerate(webs.items()):
        part = progress.part(k / len(webs), (k + 1) / len(webs))
        try:
            results[name] = run(series, DEFAULT, seed, {**options, "signs": signs}, part)
        except InputError as error:
            raise InputError(f"The web {shown(name)}: {error}") from None
    return compare(results)


def rank_models(
    series: Series, models: Mapping[str, Any], seed: int, options: dict[str, Any], progress: Progress
) -> pd.DataFrame:
    """The user's models by their error on held-out samples, with each one's loss and information criterion."""
    rows = []
    for k, (name, model) in enumerate(models.items()):
        part = progress.part(k / len(models), (k + 1) / len(models))
        try:
            result = run(series, "mechanistic", seed, {**options, "model": model, "members": 2}, part.part(0, 0.25))
            skill = suite.run_forecast_skill(result.fit, 3, 5, part.part(0.25, 1))
        except InputError as error:
            raise InputError(f"The model {shown(name)}: {error}") from None
        held_out = float(np.sqrt((skill["model_error"] ** 2).mean()))  # over the horizons
        rows.append({"model": name, "held_out_error": held_out, **result.details("score").iloc[0]})
    table = pd.DataFrame(rows).sort_values("held_out_error", ignore_index=True)
    return table.assign(aicc_above_best=table["aicc"] - table["aicc"].min())


def warm_up(first_ready: Callable[[], None] = lambda: None) -> None:
    """Compile, or load from the cache, the kernels of an analysis. `first_ready` is called once BNGM can run."""
    time = np.arange(16.0)
    series = read_series(pd.DataFrame({"time": time, "a": 2 + np.sin(time), "b": 2 - np.cos(time)}))
    fit(series, "bngm", prior_sd=0.1, interpolation_samples=2, process_samples=2).interactions()
    first_ready()
    run(series, "refined", 0, {}, Progress()).forecast([16.0])
