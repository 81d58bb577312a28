"""Each link's probability, the rule of support, and the intervals of the mean effects."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bngm_core.data.growth import Growth
from bngm_core.data.series import Series
from bngm_core.methods.state_space.calibration import calibrated
from bngm_core.methods.state_space.growth_terms import INTERACTION, LOGISTIC
from bngm_core.methods.state_space.inclusion import SCALES
from bngm_core.methods.state_space.normal import Normal
from bngm_core.methods.state_space.parts import Slab
from bngm_core.methods.state_space.posterior import Posterior
from bngm_core.numerics.arrays import INTERVAL, Array
from bngm_core.runtime.errors import Note, listing, shown

# A link is supported if its calibrated probability is above this.
SUPPORTED = 0.5
# An effect matters if its weight is at least this share of the prior scale of a link.
SMALLEST_EFFECT = 0.04
# For an effect that is judged by its mean, the prior sd in standard errors, and the highest prior probability. With
# both, support takes about two standard errors.
PRIOR_ERRORS, LARGEST_PRIOR = 3.0, 0.75
SURE = 0.975


class MeanEffects:
    """Each mean effect as Student's t, (target, source)."""

    def __init__(self, posterior: Posterior, normal: Normal) -> None:
        self.mean, self.within = posterior.moments(normal)
        self.sd, self.degrees_of_freedom = (
            np.sqrt(np.einsum("ijj->ij", self.within)),
            posterior.degrees_of_freedom[:, None],
        )

    @property
    def positive(self) -> Array:
        return special.stdtr(self.degrees_of_freedom, np.divide(self.mean, self.sd, out=0 * self.sd, where=self.sd > 0))

    def quantile(self, share: float) -> Array:
        return self.mean + special.stdtrit(self.degrees_of_freedom, share) * self.sd


def _link_probabilities(posterior: Posterior) -> Array:
    """(2, target, source): that the linear weight is positive, and that it is negative, by enough to matter."""
    priors, inclusion = posterior.estimate.priors, posterior.estimate.inclusion
    allowed = priors.linear >= 0
    groups = priors.linear[allowed]
    variance = 1 / (inclusion.precision[priors.edges[groups], None] + SCALES**-2)
    mean = inclusion.weighted_mean[priors.edges[groups], None] * variance
    probabilities = np.zeros((2, *allowed.shape))
    for own, sign in zip(probabilities, (1, -1), strict=True):
        own[allowed] = (
            inclusion.by_scale[groups] * special.ndtr((sign * mean - SMALLEST_EFFECT) / np.sqrt(variance))
        ).sum(axis=1)
    return probabilities


def probability_from_z(z: Array, prior: Array | float = 0.5) -> Array:
    """That an effect is there, from its z and its prior probability, by Wakefield's (2009) Bayes factor."""
    spread = 1 + PRIOR_ERRORS**2
    return special.expit((z**2 * (1 - 1 / spread) - np.log(spread)) / 2 + special.logit(prior))


def _non_linear(posterior: Posterior, *slabs: Slab) -> Array:
    """(target, source): the probability of the likeliest group of these kinds in each effect."""
    likeliest = np.zeros(posterior.signs.shape)
    for group, probability in zip(posterior.model.groups, posterior.estimate.inclusion.probability, strict=True):
        for source in group.sources if group.slab in slabs else ():
            likeliest[group.target, source] = max(likeliest[group.target, source], probability)
    return likeliest


def link_evidence(
    posteriors: Sequence[Posterior], weights: Array, central: Growth, unshrunk: Growth
) -> tuple[dict[str, Array], list[Note]]:
    """The columns of `interactions` that judge each link, and the warnings about them. See Support in docs/methods.md.

    A link's probability is that its linear weight has the estimate's sign and matters in size, averaged over the models
    by their `weights`, and then calibrated. All else is of the first model, and so are the draws.
    """
    best = posteriors[0]
    series, signs, estimate = best.model.grid.series, best.signs, best.effects(best.centre)
    imposed, effects = np.abs(signs) == 1, [MeanEffects(each, each.unshrunk) for each in posteriors]
    positive = np.average([each.positive for each in effects], axis=0, weights=weights)
    sign_probability = np.maximum(positive, 1 - positive)
    if imposed.any():  # an imposed sign is no evidence for itself
        positive = np.average(
            [MeanEffects(each, each.unsigned).positive for each in posteriors], axis=0, weights=weights
        )
        sign_probability = np.where(imposed, np.where(signs > 0, positive, 1 - positive), sign_probability)

    raises, lowers = np.average([_link_probabilities(each) for each in posteriors], axis=0, weights=weights)
    probability = raises * (estimate > 0) + lowers * (estimate <= 0)
    # A self-effect is shared among rival terms, and an imposed link is on by decree, so their mean effects decide.
    by_mean = imposed | (np.eye(len(signs), signs.shape[1]) == 1)
    as_shown = np.where(estimate > 0, positive, 1 - positive)
    inclusion, linear = best.estimate.inclusion.probability, best.estimate.priors.linear
    share = (inclusion[linear] * (linear >= 0)).mean()
    prior = np.where(by_mean, LARGEST_PRIOR, np.clip(share, 1e-6, LARGEST_PRIOR))
    from_sign = probability_from_z(np.clip(special.ndtri(as_shown), 0, 8), prior) * as_shown * (signs != 0)
    # Nor can the linear weight of a collinear source be told from zero, though its sign may be clear.
    collinear = best.estimate.round.least_variance / (1 + best.estimate.round.least_variance)
    probability += np.where(by_mean, 1.0, collinear) * (from_sign - probability)
    # A driver with an optimum may have no linear effect at all.
    curved = np.average([_non_linear(each, LOGISTIC) for each in posteriors], axis=0, weights=weights)
    humped = _humped(series, unshrunk, best.points, calibrated(curved) > SUPPORTED)
    probability = calibrated(np.where(humped, np.maximum(probability, curved), probability))
    rows_together = series.present[:, : len(signs)].T.astype(int) @ series.present
    supported = (probability > SUPPORTED) & (rows_together > 0)

    confounded, notes = _inseparable(series, effects[0], supported)
    for i, j in np.argwhere(imposed & (sign_probability < 1 - SURE)):
        link = f"the effect of {shown(series.variables[j])} on {shown(series.targets[i])}"
        text = f"The data contradict the sign imposed on {link}. Other estimates may be distorted to make up for it."
        notes.append(
            Note("warning", text, "sign_contradicted", {"target": series.targets[i], "source": series.variables[j]})
        )
    lower, upper = (effects[0].quantile(share) for share in INTERVAL)
    columns = {
        "lower": np.where(signs == 1, np.maximum(lower, 0), lower),
        "upper": np.where(signs == -1, np.minimum(upper, 0), upper),
        "supported": supported,
        "sign_probability": sign_probability,
        "imposed": ~np.isnan(signs),
        "confounded_with": confounded,
        "varies": _varies(best, central, probability),
        "humped": humped & supported,
        "link_probability": probability,
    }
    return columns, notes


def _humped(series: Series, unshrunk: Growth, points: Array, likely: Array) -> Array:
    """Drivers whose mean effect is surely of one sign over the lowest third of their values, and the other over the
    highest. Their mean effect over the whole range may be nil.
    """
    humped, size = np.zeros(likely.shape, bool), len(series.targets)
    for j in size + np.flatnonzero(likely[:, size:].any(axis=0)):
        ordered = points[np.argsort(points[:, j], kind="stable")]
        thirds = [each[:: len(each) // 12 + 1] for each in np.array_split(ordered, 3)[::2]]
        low, high = ((unshrunk.effects(each)[..., j].mean(axis=1) > 0).mean(axis=0) for each in thirds)
        humped[:, j] = (np.maximum(low, high) >= SURE) & (np.minimum(low, high) <= 1 - SURE)
    return humped & likely


def _inseparable(series: Series, effects: MeanEffects, supported: Array) -> tuple[Array, list[Note]]:
    """Pairs of sources of which at least one acts, though the data cannot say which."""
    sd = np.where(effects.sd > 0, effects.sd, np.inf)
    z, correlation = effects.mean / sd, effects.within / sd[:, :, None] / sd[:, None, :]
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


def _varies(posterior: Posterior, central: Growth, probability: Array) -> Array:
    """An effect varies if it is surely non-linear, and its sd through time is a tenth of its size."""
    model, points = posterior.model, posterior.points
    exponents = model.of_kind["exponent"]
    variances = posterior.shrunk.variances[exponents]
    exponent_differs = np.zeros(model.variables)
    exponent_differs[model.state[exponents]] = special.erf(np.abs(posterior.centre[exponents]) / np.sqrt(2 * variances))
    curved = np.maximum(_non_linear(posterior, LOGISTIC, INTERACTION), np.minimum(exponent_differs, probability))
    effects, sds = central.effects(points[:: len(points) // 200 + 1])[0], points.std(axis=0)
    sizes = np.sqrt((effects**2).mean(axis=0)) * sds
    visible = effects.std(axis=0) * sds > 0.1 * np.maximum(sizes, 0.1 * sizes.max(axis=1, keepdims=True))
    return (curved > SURE) & visible
