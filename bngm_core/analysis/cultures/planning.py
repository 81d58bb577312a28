"""What to grow next: the sets of species that are expected to settle most doubtful links.

A culture's information is that of a regression of each target's growth on the densities along its predicted
trajectory. The same regression on the fitted runs is scaled to give the fit's own standard errors. For a link with the
estimate m and the standard error s, new data with the standard error e give the estimate

    m' = (m / s² + y / e²) s'²,    1 / s'² = 1 / s² + 1 / e²,

where y is normal about the true effect. The gain is the probability that the link is real and that m' lies SETTLED
standard errors from zero, under a spike-and-slab prior: a preposterior analysis (Chaloner & Verdinelli 1995).
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.analysis.cultures.design import SCARCE, Composition, compositions, mean_densities, memberships, names_of
from bngm_core.analysis.cultures.growing import grow, longest_runs, usual_start, with_draws
from bngm_core.analysis.effects import interactions
from bngm_core.analysis.scenario import Scenario, treatments
from bngm_core.data.fit import Fit, once_per_fit
from bngm_core.numerics.arrays import NORMAL_95, Array
from bngm_core.runtime.errors import InputError, whole_number

SETTLED = 2.5  # standard errors, about what the rules of support ask for
WELL_TRIED = 3  # runs, after which a set is not proposed again
MOST_LISTED, MOST_GROWN = 5000, 400  # sets that are looked at, and the most promising of them, which are simulated
MOST_CULTURES = 100
LEAST_SHARE = 0.1  # of the gain of a culture's first link, for another to be named


@dataclass(frozen=True)
class Beliefs:
    """(target, source) among the species. An effect is the change in growth at the source's mean density."""

    estimate: Array
    variance: Array  # infinite for a pair that never met
    doubtful: Array
    slab: float  # the variance of an effect that is real

    @classmethod
    def of(cls, fit: Fit) -> "Beliefs":
        series, count = fit.series, len(fit.series.species)
        links = interactions(fit)
        lower, upper, supported = (
            links[name].to_numpy().reshape(len(series.targets), -1)[:count, :count]
            for name in ("lower", "upper", "supported")
        )
        between = ~np.eye(count, dtype=bool)
        met = series.met[:count, :count]
        scale = mean_densities(series)
        estimate = np.where(met, (lower + upper) / 2 * scale, 0.0)
        variance = np.where(met, ((upper - lower) / (2 * NORMAL_95) * scale) ** 2, np.inf)
        # Before any link is known, one is taken to be about as strong as a species' effect on itself.
        known = supported & between if (supported & between).any() else ~between
        return cls(estimate, variance, between & ~supported & (variance > 0), float(np.median(estimate[known] ** 2)))

    def gains(self, precision: Array) -> Array:
        """(target, source): the gain of each link from new data of this precision."""
        old = 1 / np.where(self.doubtful, self.variance, 1.0)
        new = np.maximum(precision, 1e-12 / self.slab)
        within = 1 / (old + 1 / self.slab)  # the posterior variance, if the link is real
        real = special.expit((np.log(within / self.slab) + within * (old * self.estimate) ** 2) / 2)
        mean = (old * self.estimate + new * within * old * self.estimate) / np.sqrt(old + new)
        sd = new * np.sqrt((within + 1 / new) / (old + new))
        settles = special.ndtr((mean - SETTLED) / sd) + special.ndtr((-mean - SETTLED) / sd)
        # A link that is unsupported though its interval is clear gains only in so far as the data are new.
        return self.doubtful * real * settles * np.where(old * self.estimate**2 > SETTLED**2, new / (old + new), 1.0)


def _information(densities: Array, targets: list[int] | slice = slice(None)) -> Array:
    """(target, term, term) from (sample, species), which are relative to each species' mean density.

    The terms are the densities and a constant. A target tells nothing of its growth while it is lost or absent.
    """
    terms = np.column_stack([densities, np.ones(len(densities))])
    own = densities[:, targets].T
    return (terms.T * (own / (own + SCARCE))[:, None]) @ terms


def _precisions(information: Array) -> Array:
    """(target, source): of each coefficient when all others are estimated too."""
    ridge = 1e-3 * np.eye(information.shape[-1])  # or a term that has always been zero would make it singular
    return 1 / np.einsum("...jj->...j", np.linalg.inv(information + ridge))[..., :-1]


def _candidates(fit: Fit, beliefs: Beliefs, sizes: range) -> list[Composition]:
    count = len(fit.series.species)
    rng = np.random.default_rng([fit.seed, 33])
    tried = compositions(memberships(fit.series))
    promise = beliefs.gains(np.full((count, count), 10 / beliefs.slab))
    chosen: list[Composition] = []
    for size in sizes:
        if comb(count, size) <= MOST_LISTED:
            sets = list(combinations(range(count), size))
        else:
            drawn = np.sort(rng.random((MOST_LISTED, count)).argsort(axis=1)[:, :size], axis=1)
            sets = list(dict.fromkeys(map(tuple, drawn.tolist())))
        sets = [each for each in sets if len(tried.get(each, ())) < WELL_TRIED]
        chosen += sorted(sets, key=lambda each: -promise[np.ix_(each, each)].sum())[: MOST_GROWN // len(sizes)]
    return chosen


def _trajectories(fit: Fit, sets: list[Composition]) -> Array:
    """(set, sample, species): the best fit's densities, from the usual start and at the times of a long run."""
    series, count = fit.series, len(fit.series.species)
    run = longest_runs(series, 1)[0]
    starts = np.tile(usual_start(fit), (len(sets), 1))
    starts[:, :count] *= [np.isin(range(count), each) for each in sets]
    best = with_draws(fit, fit.growth.central.draws.mean(axis=0, keepdims=True))
    time = series.time[series.runs[run]]
    scenario = Scenario(switch=dict.fromkeys(treatments(series), False))
    states = grow(best, run, starts, time, np.zeros(len(sets), int), scenario, np.random.default_rng(0)).states
    # A trajectory that the model lets run away must not look informative for it.
    return np.minimum(series.from_log(states)[..., :count], np.nanmax(series.values[:, :count], axis=0))


@once_per_fit
def _ranked(fit: Fit, count: int, sizes: range) -> pd.DataFrame:
    series, beliefs = fit.series, Beliefs.of(fit)
    sets = _candidates(fit, beliefs, sizes) if beliefs.doubtful.any() and beliefs.slab > 0 else []
    rows: list[tuple[object, ...]] = []
    if not sets:
        return pd.DataFrame(rows, columns=["members", "gain", "settles"])
    scale, species = mean_densities(series), slice(len(series.species))
    known = _information((fit.path.mean * series.present)[series.sampled, species] / scale)
    before = _precisions(known)
    # Each target's noise is that with which the regression gives the fit's own standard errors.
    estimated = np.isfinite(beliefs.variance) & (beliefs.variance > 0)
    noise = np.ma.median(np.ma.masked_array(before * beliefs.variance, ~estimated), axis=1).filled(np.inf)[:, None]
    densities = _trajectories(fit, sets) / scale
    gained = np.zeros(before.shape)
    for _ in range(min(count, len(sets))):
        best, most = 0, np.full(before.shape, -np.inf)
        for k, members in enumerate(map(list, sets)):
            precision, added = np.zeros((2, *before.shape))
            information = known[members] + _information(densities[k], members)
            precision[members] = _precisions(information) - before[members]
            added[members] = (beliefs.gains(precision / noise) - gained)[members]
            if added.sum() > most.sum():
                best, most = k, added
        known = known + _information(densities[best])
        gained = gained + most
        densities = np.delete(densities, best, axis=0)
        chosen = sets.pop(best)
        order = np.argsort(-most, axis=None, kind="stable")[: (most > max(LEAST_SHARE * most.max(), 0)).sum()]
        links = zip(*np.unravel_index(order, most.shape), strict=True)
        settles = tuple((series.species[j], series.species[i]) for i, j in links)
        rows.append((names_of(series, chosen), float(most.sum()), settles))
    table = pd.DataFrame(rows, columns=["members", "gain", "settles"])
    return table[table["gain"] > 0].sort_values("gain", ascending=False, kind="stable", ignore_index=True)


def next_cultures(fit: Fit, count: int = 5, size: int | None = None) -> pd.DataFrame:
    """The table of `Result.next_cultures`. Each set is chosen as if those before it had been grown."""
    species = len(fit.series.species)
    count = whole_number(count, "count", 1, MOST_CULTURES)
    if fit.method == "bngm":
        raise InputError("BNGM does not say which links are doubtful. Use the state-space model.", "method")
    if species < 2:
        raise InputError("There is only one species, and so no link to settle. Select more.", "species")
    if size is None:
        sizes = range(1, min(int(memberships(fit.series).sum(axis=1).max()) + 1, species) + 1)
    else:
        sizes = range(size := whole_number(size, "size", 1, species), size + 1)
    return _ranked(fit, count, sizes)
