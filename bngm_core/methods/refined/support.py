"""The one rule of support, and the intervals of the mean effects, from all candidates together."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bngm_core.errors import Note, listing, shown
from bngm_core.methods.refined.posterior import Posterior
from bngm_core.model.growth import Growth
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.series.series import Series

# A link is supported if it is at least twice as likely to be there as not, and its 95% interval excludes zero.
LIKELY, SURE = 2 / 3, 0.975
# The weakest of those are then dropped until no more than this share, or one link, is expected to be false.
MOST_FALSE = 0.05


class Mixture:
    """Each mean effect as Student's t in each candidate, (candidate, target, source)."""

    def __init__(self, posteriors: Sequence[Posterior], signed: bool) -> None:
        moments = [each.moments(each.open if signed else each.unsigned) for each in posteriors]
        self.weights = np.array([each.weight for each in posteriors])
        self.means, self.within = (np.array(each) for each in zip(*moments, strict=True))
        self.sds = np.sqrt(np.einsum("cijj->cij", self.within))
        self.freedom = np.array([each.freedom for each in posteriors])[..., None]

    def below(self, value: Array | float) -> Array:
        z = np.divide(value - self.means, self.sds, out=np.zeros(self.sds.shape), where=self.sds > 0)
        return np.tensordot(self.weights, special.stdtr(self.freedom, z), 1)

    def quantile(self, share: float) -> Array:
        each = self.means + special.stdtrit(self.freedom, share) * self.sds
        low, high = each.min(axis=0), each.max(axis=0)
        for _ in range(20 if len(each) > 1 else 0):
            middle = (low + high) / 2
            above = self.below(middle) > share
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return (low + high) / 2


def evidence(
    posteriors: Sequence[Posterior], central: Growth, wide: Growth, disputed: Array
) -> tuple[dict[str, Array], list[Note]]:
    """`disputed`, (target, source), are the links on which two searches disagree. None of those is supported."""
    series, signs = posteriors[0].model.grid.series, posteriors[0].signs
    imposed, mixture = np.abs(signs) == 1, Mixture(posteriors, True)
    estimate = sum(each.weight * each.effects(each.centre) for each in posteriors)
    present = np.tensordot(mixture.weights, [each.estimate.inclusion for each in posteriors], 1)
    # An imposed sign is no evidence for itself.
    negative = (
        np.where(imposed, Mixture(posteriors, False).below(0.0), mixture.below(0.0))
        if imposed.any()
        else mixture.below(0.0)
    )
    probability = np.where(estimate > 0, 1 - negative, negative)
    together = series.present[:, : len(signs)].T.astype(int) @ series.present > 0
    likely = (present > LIKELY) & together & ~disputed
    humped = _humped(series, wide, posteriors[0].points, likely)
    supported = _few_false(likely & ((probability > SURE) | humped), present)
    lower, upper = (
        np.minimum(mixture.quantile(INTERVAL[0]), estimate),
        np.maximum(mixture.quantile(INTERVAL[1]), estimate),
    )

    confounded, notes = _confounded(series, mixture, supported)
    for i, j in np.argwhere(imposed & (probability < 0.025)):
        link = f"the effect of {shown(series.variables[j])} on {shown(series.targets[i])}"
        text = f"The data contradict the sign imposed on {link}. Other estimates may be bent to make up for it."
        notes.append(
            Note("warning", text, "sign_contradicted", {"target": series.targets[i], "source": series.variables[j]})
        )
    columns = {
        "lower": np.where(signs == 1, np.maximum(lower, 0), lower),
        "upper": np.where(signs == -1, np.minimum(upper, 0), upper),
        "supported": supported,
        "sign_probability": probability,
        "imposed": ~np.isnan(signs),
        "confounded_with": confounded,
        "varies": _varies(posteriors, central),
        "humped": humped & supported,
        "link_probability": np.minimum(present, 1.0),
    }
    return columns, notes


def _humped(series: Series, wide: Growth, points: Array, likely: Array) -> Array:
    """Drivers whose mean effect is surely of one sign over the lowest third of their values, and the other over the
    highest. Their mean effect over the whole range may be nil.
    """
    humped, size = np.zeros(likely.shape, bool), len(series.targets)
    for j in size + np.flatnonzero(likely[:, size:].any(axis=0)):
        ordered = points[np.argsort(points[:, j], kind="stable")]
        thirds = [each[:: len(each) // 12 + 1] for each in np.array_split(ordered, 3)[::2]]
        low, high = ((wide.effects(each)[..., j].mean(axis=1) > 0).mean(axis=0) for each in thirds)
        humped[:, j] = (np.maximum(low, high) >= SURE) & (np.minimum(low, high) <= 1 - SURE)
    return humped & likely


def _few_false(passed: Array, present: Array) -> Array:
    own = np.eye(len(passed), passed.shape[1], dtype=bool)
    doubts = np.sort(1 - present[passed & ~own])
    within = np.cumsum(doubts) <= np.maximum(MOST_FALSE * np.arange(1, len(doubts) + 1), 1)
    return passed if within.all() else passed & ((1 - present < doubts[within.argmin()]) | own)


def _confounded(series: Series, mixture: Mixture, supported: Array) -> tuple[Array, list[Note]]:
    """Pairs of sources of which at least one acts, though the likeliest candidate cannot say which."""
    best = mixture.weights.argmax()
    sd = np.where(mixture.sds[best] > 0, mixture.sds[best], np.inf)
    z, correlation = mixture.means[best] / sd, mixture.within[best] / sd[:, :, None] / sd[:, None, :]
    twin, notes = np.full(z.shape, "", object), []
    for i, j, k in np.argwhere(np.triu(np.abs(correlation), 1) > 0.9):
        r = correlation[i, j, k]
        joint = (z[i, j] ** 2 - 2 * r * z[i, j] * z[i, k] + z[i, k] ** 2) / (1 - r**2)
        if joint > special.chdtri(2, 0.01) and not (supported[i, j] and supported[i, k]):
            pair = [series.variables[j], series.variables[k]]
            twin[i, k], twin[i, j] = pair
            text = (
                f"The data cannot tell the effects of {listing(pair)} on {shown(series.targets[i])} apart, though at "
                "least one acts."
            )
            notes.append(Note("warning", text, "confounded", {"target": series.targets[i], "sources": pair}))
    return twin.astype(str), notes


def _varies(posteriors: Sequence[Posterior], central: Growth) -> Array:
    """An effect varies if some curved term in it is surely on, and its sd through time is a tenth of its size."""
    curved, points = np.zeros(posteriors[0].signs.shape), posteriors[0].points
    for each in posteriors:
        # In logs, even a straight term's effect falls as its source grows.
        own = each.estimate.inclusion * (each.model.shapes.logarithmic & (each.model.shapes.curves.scale > 0))
        for group, chance in zip(each.model.groups, each.estimate.widths.inclusion, strict=True):
            for source in () if group.sparsity.straight else group.sources:
                own[group.target, source] = max(own[group.target, source], chance)
        curved += each.weight * own
    effects, sds = central.effects(points[:: len(points) // 200 + 1])[0], points.std(axis=0)
    sizes = np.sqrt((effects**2).mean(axis=0)) * sds
    visible = effects.std(axis=0) * sds > 0.1 * np.maximum(sizes, 0.1 * sizes.max(axis=1, keepdims=True))
    return (curved > 0.95) & visible
