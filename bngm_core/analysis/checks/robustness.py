"""Does a link survive without part of the data? And do the data agree with the signs that were imposed?"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.refits import ESTIMATES, Links, checkable, link_table, refit_each
from bngm_core.analysis.checks.regular import regular_runs
from bngm_core.analysis.checks.surrogates import without_samples
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.methods.running import refit
from bngm_core.methods.signs import sign_matrix
from bngm_core.numerics.arrays import Array, spread
from bngm_core.runtime.errors import InputError, listing
from bngm_core.runtime.work import Progress

END = 0.2  # the share of each run that is cut from either end
MOST_SITES = 12  # with more, sites are left out in this many groups
SAMPLES_FOR_ONE, MOST_INFLUENTIAL = 15, 3  # one influential sample is left out for this many in the record


@dataclass(frozen=True)
class Omission:
    kind: Literal["start", "end", "site", "samples"]
    which: str  # the sites or the times
    make: Callable[[], Series]
    links: Array  # (target, source) those that it tests


def robustness(fit: Fit, progress: Progress) -> pd.DataFrame:
    """Each supported link without each part. It `holds` while its 90% interval stays on its own side of zero."""
    series, real = fit.series, Links.of(fit)
    tested = checkable(series, real) & real.supported
    omissions = [*_ends(series, tested), *_sites(series, tested), *_influential(series, tested)]
    omissions = [each for each in omissions if each.links.any()]
    outcomes = refit_each(fit, [each.make for each in omissions], progress)
    unknown = Links(dict.fromkeys(ESTIMATES, np.full(tested.shape, np.nan)), *np.zeros((3, *tested.shape), bool))

    def rows(kind: str, which: str, marked: Array, links: Links) -> pd.DataFrame:
        holds = np.where(real.humped, links.supported, links.side == real.direction)
        return link_table(
            series, marked, without=kind, which=which, **links.estimates, supported=links.supported, holds=holds,
            fitted=links is not unknown,
        )  # fmt: skip

    parts = [rows(one.kind, one.which, one.links, own or unknown) for one, own in zip(omissions, outcomes, strict=True)]
    return pd.concat(parts or [rows("", "", tested, unknown)], ignore_index=True)


def _kept(series: Series, keep: Array) -> Series:
    part = series.rows(keep)
    starts = [each.start for each in part.runs]
    if (np.add.reduceat(np.isfinite(part.values), starts) == 0).any() or not part.present.any(axis=0).all():
        raise InputError("Some variable is observed only in the part that was left out.")
    return part


def _ends(series: Series, tested: Array) -> list[Omission]:
    start, end = np.ones((2, len(series.time)), bool)
    for span, rows in zip(series.runs, series.samples, strict=True):
        if cut := int(END * len(rows)):
            start[span.start : rows[cut]] = end[rows[-cut] : span.stop] = False
    if start.all():
        return []
    return [
        Omission("start", "", partial(_kept, series, start), tested),
        Omission("end", "", partial(_kept, series, end), tested),
    ]


def _sites(series: Series, tested: Array) -> list[Omission]:
    count, omissions = len(series.runs), []
    for group in np.array_split(np.arange(count), min(count, MOST_SITES)) if count > 1 else ():
        keep = ~np.isin(series.run, group)
        # A link cannot be faulted for needing the only sites at which its two ends meet.
        meet = (series.present[keep, : len(tested), None] & series.present[keep, None]).any(axis=0)
        names = listing((series.replicates[k] for k in group), quote=False)
        omissions.append(Omission("site", names, partial(_kept, series, keep), tested & meet))
    return omissions


def _influential(series: Series, tested: Array) -> list[Omission]:
    count = int(np.clip(series.sampled.sum() // SAMPLES_FOR_ONE, 1, MOST_INFLUENTIAL))
    omissions = []
    for i in np.flatnonzero(tested.any(axis=1)).tolist():
        rows = np.zeros(0, int)
        for _ in range(count):  # one by one, since two neighbours may owe their influence to the same step
            influence = influences(without_samples(series, rows), i, np.flatnonzero(tested[i])).max(axis=1)
            rows = np.union1d(rows, influence.argmax())
        sites = [f" at {series.replicates[series.run[row]]}" if series.replicates else "" for row in rows]
        times = [series.clock.text(series.time[row]) + site for row, site in zip(rows, sites, strict=True)]
        own = tested & (np.arange(len(tested)) == i)[:, None]
        omissions.append(Omission("samples", listing(times, quote=False), partial(without_samples, series, rows), own))
    return omissions


def influences(series: Series, target: int, sources: Array) -> Array:
    """(row, source): how many standard errors each sample moves a link, in a regression of growth on densities.

    This is DFBETAS, summed over the steps into and out of the sample. It only picks samples: the refit judges them.
    """
    runs = regular_runs(series)
    influence = np.zeros((len(series.time), len(sources)))
    before, after = (np.concatenate([run.rows[part] for run in runs]) for part in (slice(-1), slice(1, None)))
    states = np.vstack([series.from_log(run.logs[run.slots[:-1]]) for run in runs])[:, [*sources, target]]
    logs = series.logged[:, target] + series.log_diluted * (target < len(series.species))
    growth = (logs[after] - logs[before]) / (series.time[after] - series.time[before])
    used = np.isfinite(growth) & np.isfinite(states).all(axis=1)
    if used.sum() <= states.shape[1] + 2:
        return influence
    design = np.column_stack([states[used] / spread(states[used]), np.ones(used.sum())])
    inverse = np.linalg.pinv(design)
    left = growth[used] - design @ inverse @ growth[used]
    leverage = np.einsum("ij,ji->i", design, inverse)
    moves = inverse.T * (left / np.maximum(1 - leverage, 1e-6))[:, None]
    moves /= np.maximum(left.std() * np.linalg.norm(inverse, axis=1), 1e-300)
    for rows in (before, after):
        influence[rows[used]] += moves[:, : len(sources)]
    return np.abs(influence)


def imposed_signs(fit: Fit, progress: Progress) -> pd.DataFrame:
    """The links whose sign was imposed, fitted again with those signs set free. Zeros stay."""
    series, signs = fit.series, fit.options.get("signs") or {}
    imposed = np.nan_to_num(sign_matrix(signs, series)[:, :-1])
    links = Links.of(fit)
    if imposed.any():
        zeros = {target: {name: sign for name, sign in row.items() if sign == "0"} for target, row in signs.items()}
        free = refit(replace(fit, options={**fit.options, "signs": zeros}), series, progress)
        if free.method != fit.method:
            raise InputError("The method could not be fitted without the imposed signs, so they are not checked.")
        links = Links.of(free)
    return link_table(
        series, imposed != 0, sign=np.where(imposed > 0, "+", "-"), **links.estimates, supported=links.supported,
        conflict=links.side == -imposed,
    )  # fmt: skip
