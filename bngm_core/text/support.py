"""What `supported` and the verdicts mean for one fit."""

from enum import Enum

from bngm_core.analysis.checks.verdicts import Verdict
from bngm_core.data.fit import Fit
from bngm_core.methods.registry import METHODS
from bngm_core.methods.state_space.verdicts import LARGE


class Evidence(Enum):
    """From the firmest down. The names are those of the column `evidence`, with one for links that had no test."""

    EXPERIMENT = Verdict.EXPERIMENT.value
    SUPPORTED = "supported"
    UNTESTED = "untested"
    AMBIGUOUS = Verdict.AMBIGUOUS.value
    OPEN = Verdict.UNKNOWN.value
    SMALL = Verdict.SMALL.value

    @property
    def rank(self) -> int:
        return list(Evidence).index(self)

    @property
    def has_sign(self) -> bool:
        return self not in (Evidence.OPEN, Evidence.SMALL)


VERDICTS = {each.name.lower(): each.value for each in Evidence if each is not Evidence.UNTESTED}
VERDICT_MEANINGS = {
    "experiment": "replicated cultures with and without the source differ by more than their scatter",
    "supported": "the series shows it",
    "ambiguous": "it would be supported, but something unrecorded explains the data as well",
    "open": "the data neither show it nor rule it out",
    "small": f"any large effect, which is a standardised one beyond {LARGE} either way, is ruled out",
}
ABOUT_VERDICTS = " ".join(f"{VERDICTS[name].capitalize()}: {meaning}." for name, meaning in VERDICT_MEANINGS.items())
UNTESTED = (
    "The links are untested: the state-space model could not be fitted, so these are only BNGM's first estimates, "
    "and none is marked as supported."
)
# The rules of the state-space models that earlier releases saved, by `model_format`.
EARLIER_RULES = {
    1: "A link counts as supported when its mean effect has its sign with a probability of 97.5% or more, and "
    "the model is likelier with it than without, in each of two fits from different starts. In simulations, "
    "this marks about one in twenty absent links. A cause that was not measured can still look like a link.",
    2: "A link counts as supported when it is at least twice as likely to be there as not, with the season and hidden "
    "causes competing, and its 95% interval excludes zero. This result is from an earlier release, whose rule marked 4 "
    "in 100 absent links in simulated field data.",
    3: "A link counts as supported when an effect of its sign is likelier than not, with the season and hidden "
    "causes competing. The probabilities were calibrated on simulated field data. The rule marked 3 to 4 in 100 "
    "absent links in such data, and 2 to 3 in 100 between real records from unconnected places. In simulations it "
    "marked about 1 in 10 under unrecorded slow conditions.",
}


def is_untested(fit: Fit) -> bool:
    return "tested" in fit.evidence and not fit.evidence["tested"].any()


def model_format(fit: Fit) -> int:
    """Which state-space model made a fit, named by the format in which it was first saved.

    It is told from what the fit holds, since an old fit can be saved again in a later format.
    """
    if "convergence" in fit.tables:
        return 4
    if "map_weight" in fit.extras:
        return 3
    return 2 if "link_probability" in fit.evidence else 1


def is_earlier_model(fit: Fit) -> bool:
    return fit.method == "refined" and model_format(fit) in EARLIER_RULES


def support_rule(fit: Fit) -> str:
    if is_untested(fit):
        return UNTESTED
    return EARLIER_RULES[model_format(fit)] if is_earlier_model(fit) else METHODS[fit.method].support
