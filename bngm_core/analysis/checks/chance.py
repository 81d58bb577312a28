"""Is it chance? The whole fit again, on surrogates in which no species is tied to any other."""

from functools import partial

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.refits import Links, checkable, converged, link_table, refit_each
from bngm_core.analysis.checks.regular import regular_runs
from bngm_core.analysis.checks.surrogates import surrogate_logs, with_values
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.runtime.errors import whole_number
from bngm_core.runtime.work import Progress

REPEATS = 39  # the fewest with which a link may be beaten once and still reach a p of 0.05
LEAST_REPEATS, MOST_REPEATS = 19, 999


def surrogate(series: Series, seed: int, number: int) -> Series:
    """Every target in an order of its own. Drivers stay as they were."""
    runs = regular_runs(series)
    rng = np.random.default_rng([seed, 22, number])
    columns = np.arange(len(series.variables))
    origins = np.tile(np.arange(len(series.time))[:, None], len(columns))  # the row from which each value comes
    for column in range(len(series.targets)):
        for run, (logs,) in zip(runs, surrogate_logs(series, runs, column, 1, rng), strict=True):
            seen = np.isfinite(logs[run.slots])
            rows = run.rows[seen]
            origins[rows[np.argsort(logs[run.slots][seen])], column] = rows[np.argsort(series.values[rows, column])]
    return with_values(series, series.values[origins, columns], series.seen[origins, columns])


def chance(fit: Fit, repeats: int, progress: Progress) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each link's p, and the number of links supported in each surrogate.

    p is the share of the data sets, the real one among them, in which the link is at least as many standard errors
    from zero, to either side. For a humped link, it is the share in which the link is supported.
    """
    series = fit.series
    repeats = whole_number(repeats, "repeats", LEAST_REPEATS, MOST_REPEATS)
    real = Links.of(fit)
    makers = [partial(surrogate, series, fit.seed, number) for number in range(repeats)]
    others = converged(refit_each(fit, makers, progress), "surrogates")
    tested = checkable(series, real)
    as_strong = np.sum(
        [np.where(real.humped, each.supported, each.strength >= real.strength) for each in others], axis=0
    )
    table = link_table(series, tested, p=(1 + as_strong) / (1 + len(others)), supported=real.supported)
    counts = [int((each.supported & tested).sum()) for each in others]
    return table, pd.DataFrame({"surrogate": np.arange(len(others)) + 1, "supported_links": counts})
