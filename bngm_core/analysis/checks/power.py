"""Power by simulation: new studies are drawn from the fit, and each is fitted again."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.analysis.checks.refits import Links, checkable, converged, link_table, refit_each
from bngm_core.analysis.checks.studies import Plan, simulated_studies, visits
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import NORMAL_95, Array
from bngm_core.runtime.errors import InputError, more_than, whole_number
from bngm_core.runtime.work import Progress

REPEATS = 20  # a share is then known to within about 0.11
LEAST_REPEATS, MOST_REPEATS = 5, 200
LEAST_SAMPLES, MOST_SAMPLES, MOST_SIZES = 10, 5000, 8
Z_OF_POWER = float(special.ndtri(0.8))
LEAST_Z = float(special.ndtri(0.975))  # in standard errors: no rule of support here asks for less


def power(fit: Fit, samples: Sequence[int], plan: Plan, repeats: int, progress: Progress) -> pd.DataFrame:
    """For each size of study: the share of simulations that support each link with its fitted sign.

    `detectable` is the effect that lies far enough beyond the threshold of support to clear it four times in five,
    which is (z of support + 0.84) times the refits' typical standard error. If all simulations stay near the
    data, each size takes the same posterior draws, and a longer record goes on from the shorter one.
    """
    if fit.noise is None:
        raise InputError("This method estimates no noise, so no data can be simulated. Use the state-space model.")
    if any(np.ptp(fit.series.present[rows].astype(int), axis=0).any() for rows in fit.series.runs):
        raise InputError(
            "A species arrives or is lost within a run, which a simulated study cannot repeat. Choose a window of "
            "time in which all are present."
        )
    if plan == "denser" and fit.growth.step:
        raise InputError("This fit steps from sample to sample, and knows nothing in between. Choose another plan.")
    if more_than(samples, MOST_SIZES) or not (asked := np.atleast_1d(np.array(samples, object)).tolist()):
        raise InputError(f"samples holds no size of study, or too many. Give 1 to {MOST_SIZES}.")
    sizes = sorted({whole_number(each, "A number of samples", LEAST_SAMPLES, MOST_SAMPLES) for each in asked})
    repeats = whole_number(repeats, "repeats", LEAST_REPEATS, MOST_REPEATS)
    real = Links.of(fit)
    edges = np.append(0, np.cumsum(sizes)) / sum(sizes)
    parts = []
    tested = checkable(fit.series, real)
    for k, size in enumerate(sizes):
        studies = simulated_studies(fit, visits(fit.series, size, plan), repeats, progress.silent())
        makers = [partial(replace, study) for study in studies]
        outcomes = refit_each(fit, makers, progress.part(edges[k], edges[k + 1]), size)
        refits = converged(outcomes, "simulated studies")
        found = np.mean(
            [each.supported & (real.humped | (each.direction == real.direction)) for each in refits], axis=0
        )
        # From so few refits, the geometric mean is steadier than the median, and as little moved by one wild interval.
        error = np.exp(np.mean(np.log(np.maximum([each.error for each in refits], 1e-300)), axis=0))
        detectable = (_threshold(refits, tested) + Z_OF_POWER) * error
        lower, upper = _wilson(found, len(refits))
        columns = {"samples": len(studies[0].time), "power": found, "detectable": detectable, "plan": plan}
        parts.append(
            link_table(fit.series, tested, **columns, power_lower=lower, power_upper=upper, repeats=len(refits))
        )
    return pd.concat(parts).drop_duplicates(["target", "source", "samples"], ignore_index=True)


def _wilson(share: Array, count: int) -> tuple[Array, Array]:
    """The 90% score interval of a share p of n trials (Wilson 1927), which keeps some width at 0 and at 1.

    With w = z²/n, its ends are (p + w/2 ± sqrt(w·p·(1 - p) + w²/4)) / (1 + w).
    """
    weight = NORMAL_95**2 / count
    middle = share + weight / 2
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return np.clip((middle - half) / (1 + weight), 0, share), np.clip((middle + half) / (1 + weight), share, 1)


def _threshold(refits: list[Links], tested: Array) -> float:
    """The z that support took in effect: the one above which as many links lie as were supported."""
    strengths = np.array([each.strength[tested] for each in refits])
    share = np.mean([each.supported[tested] for each in refits]) if strengths.size else 1.0
    if share == 1:
        return LEAST_Z
    return max(float(np.quantile(strengths, 1 - share, method="lower")), LEAST_Z)


def outlook(series: Series, power: pd.DataFrame) -> pd.DataFrame:
    """A row for each study in `power`, with the number of links that it is expected to support: the sum of their power.

    `expected_error` is half the 90% interval of `expected_links`, from the number of simulations and with the links
    taken as independent. It is NaN for a study that was saved without that number.
    """
    repeats = power.get("repeats", np.nan)
    share = (power["power"] * repeats + 0.5) / (repeats + 1)  # so that none or all of a few is not taken as certain
    studies = power.assign(variance=share * (1 - share) / repeats).groupby(["plan", "samples"], sort=False)
    error = NORMAL_95 * np.sqrt(studies["variance"].sum(min_count=1))
    table = pd.DataFrame({"expected_links": studies["power"].sum(), "expected_error": error}).reset_index()
    return table.assign(factor=table["samples"] / np.count_nonzero(series.sampled))
