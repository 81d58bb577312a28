"""Each group's prior width, from the evidence.

A group is either off or has one of a few widths, and how often each occurs is learned from the groups of its kind.
The mixture is replaced by the one normal prior that gives the same posterior second moment (expectation
propagation), which shrinks doubtful terms as averaging over the models would, and leaves clear ones alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bngm_core.methods.refined.basis import Basis
from bngm_core.numerics.arrays import Array

OFF = 1e-3
# In units of the target's usual rate of change, for one sd of a term.
WIDTHS = np.array([OFF, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0])
# The prior share of each width, for each kind of group.
EXPECTED = {
    "self": np.array([0.05, 0.0, 0.05, 0.35, 0.4, 0.1, 0.05]),
    "log": np.array([0.4, 0.0, 0.05, 0.2, 0.25, 0.08, 0.02]),
    "link": np.array([0.5, 0.0, 0.03, 0.15, 0.2, 0.08, 0.04]),
    "bend": np.array([0.7, 0.07, 0.09, 0.07, 0.05, 0.02, 0.0]),
    "joint": np.array([0.8, 0.06, 0.06, 0.045, 0.025, 0.01, 0.0]),
}
# How many groups' worth of evidence the expectation counts for.
STRENGTH = 4.0
# The width of a straight term for intervals, in sds of the target in one sample: all that sampling could show.
OPEN = 1.5


@dataclass(frozen=True, eq=False)
class Widths:
    """Arrays have one entry for each group."""

    shrunk: Array  # the variance for estimates
    open: Array  # the variance for intervals, under which no straight term is switched off
    inclusion: Array  # the probability that the group is on


def first_widths(basis: Basis) -> Widths:
    variance = np.array(
        [{"intercept": 25.0, "self": 1.0, "log": 1.0, "link": 1.0}.get(group.kind, 0.1**2) for group in basis.groups]
    )
    return Widths(variance, variance, np.ones(len(variance)))


def renewed(widths: Widths, basis: Basis, mean: Array, covariance: Array, change: Array, damping: float) -> Widths:
    """One round, from the posterior of the parameters under the current `shrunk` widths."""
    unit = change[basis.target]
    mean, covariance = mean[: len(unit)] / unit, covariance[: len(unit), : len(unit)] / np.outer(unit, unit)
    shrunk, open_, inclusion = widths.shrunk.copy(), widths.open.copy(), widths.inclusion.copy()
    kinds = np.array([group.kind for group in basis.groups])
    linked = np.ones((basis.target[-1] + 1, basis.variables))
    for kind, expected in EXPECTED.items():
        members = np.flatnonzero(kinds == kind)
        if not len(members):
            continue
        groups = [basis.groups[k] for k in members.tolist()]
        terms = np.flatnonzero(kinds[basis.group] == kind).reshape(len(members), -1)
        # What everything but its own prior says about a group, along the axes of its covariance.
        variances, axes = np.linalg.eigh(covariance[terms[:, :, None], terms[:, None, :]])
        variances = np.maximum(variances, 1e-14)
        precision = np.maximum(1 / variances - 1 / shrunk[members, None], 1e-9)[:, None]
        pull = (np.einsum("gij,gi->gj", axes, mean[terms]) / variances)[:, None]

        def second_moment(variance: Array, precision: Array = precision, pull: Array = pull) -> Array:
            posterior = 1 / (precision + 1 / variance[..., None])
            return (posterior + (posterior * pull) ** 2).sum(axis=-1)

        options = WIDTHS[:, None] ** 2
        evidence = (pull**2 / (precision + 1 / options) - np.log1p(options * precision)).sum(axis=-1) / 2
        if kind in ("bend", "joint"):
            # An effect is less likely to bend where there is no sign of it at all.
            evidence[:, 1:] += np.log([[linked[group.target, list(group.sources)].prod()] for group in groups])
        # Sampling cannot show a response much faster than one sample.
        pace = change[[group.target for group in groups]]
        evidence -= 2 * (WIDTHS * pace[:, None]) ** 2
        shares = expected
        for _ in range(8):
            chances = softmax(evidence + np.log(shares + 1e-300), axis=1)
            shares = (chances.sum(axis=0) + STRENGTH * expected) / (len(members) + STRENGTH)
        wanted = (chances * second_moment(options.T)).sum(axis=1)
        low, high = (np.full(len(members), 2 * np.log(end)) for end in WIDTHS[[0, -1]])
        for _ in range(24):
            middle = (low + high) / 2
            above = second_moment(np.exp(middle)[:, None])[:, 0] > wanted
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        shrunk[members] = np.exp(damping * low + (1 - damping) * np.log(shrunk[members]))
        inclusion[members] = 1 - chances[:, 0]
        straight = kind in ("self", "link")
        open_[members] = np.maximum(shrunk[members], (OPEN / pace) ** 2) if straight else 2 * shrunk[members]
        if kind == "link":
            for group, chance in zip(groups, inclusion[members], strict=True):
                linked[group.target, group.sources[0]] = 0.1 + 0.9 * chance
    return Widths(shrunk, open_, inclusion)
