"""What `supported` and the verdicts mean for one fit."""

from bngm_core.analysis.checks.verdicts import Verdict
from bngm_core.data.fit import Fit
from bngm_core.methods.registry import METHODS

# For each value of the column `evidence`, in the order in which a reader should meet them.
VERDICTS = {
    "experiment": Verdict.EXPERIMENT.value,
    "supported": "supported",
    "ambiguous": Verdict.AMBIGUOUS.value,
    "open": Verdict.UNKNOWN.value,
    "small": Verdict.SMALL.value,
}
VERDICT_MEANINGS = {
    "experiment": "replicated cultures with and without the source differ by more than their scatter",
    "supported": "the series shows it",
    "ambiguous": "it would be supported, but something unrecorded explains the data as well",
    "open": "the data neither show it nor rule it out",
    "small": "any large effect is ruled out",
}
ABOUT_VERDICTS = " ".join(f"{VERDICTS[name].capitalize()}: {meaning}." for name, meaning in VERDICT_MEANINGS.items())
UNTESTED = (
    "The links are untested: the state-space model could not be fitted, so these are only BNGM's first estimates, "
    "and none is marked as supported."
)
FORMAT_1_RULE = (
    "A link counts as supported when its mean effect has its sign with a probability of 97.5% or more, and "
    "the model is likelier with it than without, in each of two fits from different starts. In simulations, "
    "this marks about one in twenty absent links. A cause that was not measured can still look like a "
    "link."
)
FORMAT_2_RULE = (
    "A link counts as supported when it is at least twice as likely to be there as not, with the season and hidden "
    "causes competing, and its 95% interval excludes zero. This result is from an earlier release, whose rule marked 4 "
    "in 100 absent links in simulated field data."
)


def is_untested(fit: Fit) -> bool:
    return "tested" in fit.evidence and not fit.evidence["tested"].any()


def is_format_1_model(fit: Fit) -> bool:
    """A state-space fit saved in format 1, which had another rule and no confounders."""
    return fit.method == "refined" and "link_probability" not in fit.evidence


def is_earlier_model(fit: Fit) -> bool:
    """A state-space fit by a release that chose among several models."""
    return fit.method == "refined" and "map_weight" not in fit.extras


def support_rule(fit: Fit) -> str:
    if is_untested(fit):
        return UNTESTED
    if is_earlier_model(fit):
        return FORMAT_1_RULE if is_format_1_model(fit) else FORMAT_2_RULE
    return METHODS[fit.method].support
