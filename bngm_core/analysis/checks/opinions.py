"""Second opinions on every link, from two tests that share no assumption with the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.cross_map import best_shadow, end_to_end
from bngm_core.analysis.checks.granger import granger
from bngm_core.analysis.checks.regular import regular_runs
from bngm_core.analysis.checks.surrogates import surrogate_logs
from bngm_core.data.series import Series
from bngm_core.runtime.work import Progress

GRANGER, CROSS_MAP = "granger", "ccm"
SURROGATES = 199
LAGS = np.arange(-4, 5)  # of the source, in samples. A cause is best read at or before the target's time
COLUMNS = ["target", "source", "test", "statistic", "p", "lags", "best_lag", "gain"]


@dataclass(frozen=True)
class Opinions:
    tests: pd.DataFrame
    convergence: pd.DataFrame  # target, source, library, skill
    lags: pd.DataFrame  # target, source, lag, skill


def second_opinions(series: Series, seed: int, progress: Progress) -> Opinions:
    """`statistic` is F, or the cross-map skill. `lags` is the order of the autoregression, or the embedding dimension.

    For cross mapping, `gain` is the rise in skill from the smallest library to the whole record.
    """
    runs, names = regular_runs(series), series.variables
    linear, logs = granger(series, runs), end_to_end(runs)
    sources = [j for j, name in enumerate(names) if name not in series.derived]
    rng = np.random.default_rng([seed, 20])
    surrogates = {}
    for j in sources:
        progress.check()
        surrogates[j] = np.hstack(surrogate_logs(series, runs, j, SURROGATES, rng)).T

    def of_target(i: int) -> tuple[list[tuple[object, ...]], ...]:
        others = [j for j in sources if j != i]
        tests: list[tuple[object, ...]] = [
            (names[i], names[j], GRANGER, linear.statistic[i, j], linear.p[i, j], linear.lags, np.nan, np.nan)
            for j in others
        ]
        # Dilutions force all species into step, from which cross mapping would find every link.
        if series.log_diluted.any() or (shadow := best_shadow(runs, i)) is None:
            return tests + [(names[i], names[j], CROSS_MAP, np.nan, np.nan, 0, np.nan, np.nan) for j in others], [], []
        sizes, growing = shadow.convergence(logs, np.random.default_rng([seed, 21, i]))
        scan = np.array([shadow.skill(end_to_end(runs, -lag)) for lag in LAGS.tolist()])
        for j in others:
            progress.check()
            skills = shadow.skill(np.column_stack([logs[:, j], surrogates[j]]))
            known = np.isfinite(skills[0])
            p = (skills >= skills[0] - 1e-12).mean() if known else np.nan
            best = LAGS[np.nanargmax(scan[:, j])] if known else np.nan
            gain = growing[-1, j] - growing[0, j]
            tests.append((names[i], names[j], CROSS_MAP, skills[0], p, shadow.states.shape[1], best, gain))
        return (
            tests,
            [(names[i], names[j], *each) for j in others for each in zip(sizes, growing[:, j], strict=True)],
            [(names[i], names[j], *each) for j in others for each in zip(LAGS, scan[:, j], strict=True)],
        )

    tests, convergence, lags = [], [], []
    for own_tests, own_convergence, own_lags in progress.map(of_target, range(len(series.targets))):
        tests += own_tests
        convergence += own_convergence
        lags += own_lags
    return Opinions(
        pd.DataFrame(tests, columns=COLUMNS),
        pd.DataFrame(convergence, columns=["target", "source", "library", "skill"]),
        pd.DataFrame(lags, columns=["target", "source", "lag", "skill"]),
    )
