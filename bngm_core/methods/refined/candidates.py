"""The order in which the models are fitted, and the weight that each ends with.

First the form of growth is chosen: a flow or a map, in densities or their logs, straight or curved. Then that form is
fitted with each set of the causes that have hidden states, and the answers are weighed by their evidence. Where the
likelihood is apt to have several peaks, a second search counts as much as the first. Where sources move as one, so
does a fit that leaves their effects free.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bngm_core.errors import NotRefined
from bngm_core.methods.refined.averaging import averaging_rows, fitted_points
from bngm_core.methods.refined.contest import HOPELESS, STRAIGHT_ROUNDS, Contest, curved_groups, form_of
from bngm_core.methods.refined.entangled import ENTANGLED, free_variances, source_inflation
from bngm_core.methods.refined.parts import Part
from bngm_core.methods.refined.rereading import reread
from bngm_core.methods.refined.samples import Samples
from bngm_core.methods.refined.search import Estimate
from bngm_core.methods.refined.support import LIKELY
from bngm_core.numerics.arrays import Array
from bngm_core.numerics.work import Progress

# Laplace's evidence is rough for hidden states, and no candidate is the truth, so it counts for half.
TEMPER = 0.5
# Curved terms less likely than this are dropped once the form is chosen.
KEPT = 0.25
LEAST_WEIGHT = 0.01
REREADINGS = 3
# Two searches dispute a link if one finds it likely, and the other less likely than not and by this much less.
DISPUTED = 1 / 3
# In log evidence for each target. Two searches of one form end about this far apart on field records.
NEAR = 3.0
NUDGE = 0.01  # in sds of a log density: well below any error of measurement


class Candidate(NamedTuple):
    estimate: Estimate
    weight: float


@dataclass(frozen=True, eq=False)
class Outcome:
    candidates: list[Candidate]
    causes: tuple[str, ...]  # those that competed
    unsettled: tuple[str, ...]  # those among them with which no fit came to an end
    simplified: bool  # the curved model did not settle
    searches: int
    disputed: Array  # (target, source) the links on which two searches disagree
    entangled: tuple[str, ...]  # sources that move with the others
    freed: bool  # whether a fit with their effects left free is among the candidates


def _reread(
    contest: Contest, fit: Estimate, whole: Samples, screen: bool, progress: Progress
) -> tuple[Contest, Estimate]:
    """Read the values again, and refit, while that changes anything."""
    for _ in range(REREADINGS):
        if (samples := reread(fit, whole, screen)) is None:
            break
        other = replace(contest, samples=samples)
        again = other.again(fit, curved_groups(fit, 0.0), progress)
        if again is None or fit.settled > again.settled:
            break
        contest, fit = other, again
    return contest, fit


def _settled(fits: Iterable[Estimate | None]) -> Estimate | None:
    return next((each for each in fits if each and each.settled), None)


def _afresh(contest: Contest, plain: Estimate, progress: Progress) -> list[list[Estimate]]:
    """A second search, on samples that are nudged so that it cannot retrace the first.

    Whether growth follows the densities or their logs is the choice most often left to chance, so it takes the other
    if that comes near. Otherwise it takes the same from a new start.
    """
    samples, form = contest.samples, form_of(plain)
    nudge = NUDGE * np.random.default_rng(0).standard_normal(samples.shift.shape)
    other = replace(contest, samples=replace(samples, shift=samples.shift + nudge))
    rescaled = form._replace(logarithmic=not form.logarithmic)
    for tried, starts, slack in ((rescaled, [None, plain], NEAR), (form, [None], HOPELESS)):
        tasks = [partial(other.fit, tried, progress, start=start, rounds=STRAIGHT_ROUNDS) for start in starts]
        straight = sorted(other.each(tasks, progress.silent()), key=lambda each: -each.log_evidence)
        again = _settled(other.again(each, curved_groups(plain, 0.0), progress) for each in straight)
        if again and again.log_evidence >= plain.log_evidence - slack * samples.size:
            return [other.with_hidden_causes(again, progress)]
    return []


def _by_evidence(fits: list[Estimate]) -> list[Candidate]:
    weights = softmax([TEMPER * each.log_evidence for each in fits])
    weights = np.where(weights < LEAST_WEIGHT, 0, weights)
    return [Candidate(*pair) for pair in zip(fits, weights / weights.sum(), strict=True) if pair[1]]


def _weighed(fits: list[Estimate]) -> list[Candidate]:
    """Fits that are still moving get half the weight at most: enough to doubt a link, too little to support one."""
    candidates = _by_evidence(fits)
    moving = [each for each in candidates if not each.estimate.settled]
    if sum(weight for _, weight in moving) <= 0.5:
        return candidates
    return _equally(_by_evidence([each for each in fits if each.settled]), moving)


def _unsettled(causes: list[Part], fits: Iterable[Estimate]) -> tuple[str, ...]:
    ended = {part.name for fit in fits if fit.settled or fit.given_up for part in fit.model.parts}
    return tuple(part.name for part in causes if part.name not in ended)


def _signed_chances(fit: Estimate) -> Array:
    """(target, source): each link's probability, with its sign. A driver's has none, since it may be humped."""
    model = fit.model
    effects = averaging_rows(model, fitted_points(model, model.evaluate(fit.parameters))) @ fit.parameters
    signs = np.sign(effects).reshape(fit.inclusion.shape)
    return fit.inclusion * np.where(np.arange(model.variables) < model.size, signs, 1)


def _disputed(searches: list[list[Candidate]]) -> Array:
    if len(searches) == 1:
        return np.zeros(searches[0][0].estimate.inclusion.shape, bool)
    chances = np.array([sum(weight * _signed_chances(fit) for fit, weight in own) for own in searches])
    surer, gap = np.abs(chances).max(axis=0), np.ptp(chances, axis=0)
    disputed = (surer > LIKELY) & (surer - gap < 0.5) & (gap > DISPUTED)
    np.fill_diagonal(disputed, False)
    return disputed


def _freed(contest: Contest, candidates: list[Candidate], factors: Array, progress: Progress) -> list[Candidate]:
    """The candidates once more, with the effects of the entangled sources left free. Only those that settle."""
    fits = [(contest.holding(fit, free_variances(fit, factors), progress), weight) for fit, weight in candidates]
    return [Candidate(fit, weight) for fit, weight in fits if fit and fit.settled]


def _equally(*sets: list[Candidate]) -> list[Candidate]:
    """Each set that has any candidate gets the same weight."""
    totals = [sum(weight for _, weight in own) * sum(map(bool, sets)) for own in sets]
    return [Candidate(fit, weight / total) for own, total in zip(sets, totals, strict=True) for fit, weight in own]


def compete(contest: Contest, screen: bool, progress: Progress) -> Outcome:
    whole, fits = contest.samples, contest.straight_fits(progress.part(0, 0.2, "Choosing the form of growth"))
    contest, first = _reread(contest, fits[0], whole, screen, progress)
    if contest.samples is not whole:  # an outlier, or the noise in low values, may have chosen the form
        fits = contest.straight_fits(progress.part(0.2, 0.3), first, fits)

    curved = contest.curved_fits(fits, progress.part(0.3, 0.6, "Fitting curved effects"))
    plain = _settled(contest.again(each, curved_groups(each, KEPT), progress) for each in curved)
    simplified = plain is None
    plain = plain or _settled(contest.again(each, (), progress) for each in fits)
    if plain is None:
        raise NotRefined("its estimates were still moving when its steps ran out")
    del first, fits, curved  # in a large community, each holds a hundred megabytes
    contest, plain = _reread(contest, plain, whole, screen, progress)

    end = 0.8 if whole.rugged else 1.0
    searches = [contest.with_hidden_causes(plain, progress.part(0.6, end, "Weighing other causes"))]
    if whole.rugged:
        searches += _afresh(contest, plain, progress.part(end, 1, "Searching afresh"))
    weighed = [_weighed(fits) for fits in searches]
    candidates = _equally(*weighed)
    causes = contest.causes(form_of(plain))
    factors = source_inflation(max(candidates, key=lambda each: each.weight).estimate)
    entangled = tuple(compress(whole.series.variables, factors > ENTANGLED))
    freed = _freed(contest, candidates, factors, progress) if entangled else []
    return Outcome(
        _equally(candidates, freed),
        tuple(part.name for part in causes),
        _unsettled(causes, chain(*searches)),
        simplified,
        len(searches),
        _disputed(weighed),
        entangled,
        bool(freed),
    )
