"""The methods of state-space fits that earlier releases saved, which had other models and other rules of support."""

from dataclasses import replace

from bngm_core.analysis.counting import dispersions
from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit
from bngm_core.methods.state_space.grid import has_generations
from bngm_core.methods.state_space.samples import take_samples
from bngm_core.runtime.errors import counted, listing
from bngm_core.text.support import model_format

RIVALS = {
    "season": "a yearly cycle in each species' growth (up to six harmonics)",
    "drift": "a slow drift in each species' growth (a random walk)",
    "partners": "an unobserved state coupled to each species (to at most 16, those with the longest memory)",
    "weather": "unobserved conditions shared by all species (an autoregressive state, shared shocks and a shared "
    "sampling error)",
    "sites": "random effects of each replicate, and of each time step that replicates share",
}
FORMAT_3_RIVALS = RIVALS | {
    "partners": "a latent state coupled to each species",
    "sites": "random effects of each time step that replicates share and, in the field, of each replicate",
}


def earlier_method(fit: Fit) -> str:
    return {1: _format_1_method, 2: _format_2_method, 3: _format_3_method}[model_format(fit)](fit)


def _format_3_method(fit: Fit) -> str:
    series = fit.series
    form = "discrete-time" if fit.growth.step else "continuous-time"
    noise = "observation error" if dispersions(fit) is None else "overdispersion"
    rivals = listing([FORMAT_3_RIVALS[name] for name in fit.table("causes")["cause"].unique()], quote=False)
    sentences = [
        f"Per-capita growth was fitted to the raw observations in a {form} state-space model of log density, with "
        f"process noise and {noise} estimated for each species.",
        "Growth was a sum of terms in a Box-Cox transform of each density, whose exponent was estimated, and in each "
        "species' own log density.",
    ]
    if len(series.variables) <= 4:
        sentences.append("Saturating and pairwise terms were added.")
    elif series.drivers:
        sentences.append("Drivers could also have non-linear effects.")
    sentences.append("The terms had hierarchical spike-and-slab priors.")
    if rivals:
        sentences.append(f"The links competed with {rivals}.")
    sentences.append(
        "The likelihood came from an iterated Kalman smoother, and the posterior from a Laplace approximation with "
        "expectation propagation (Minka 2001). For intervals, no link was shrunk towards zero."
    )
    if fit.options["dynamics"] == "automatic" and has_generations(replace(take_samples(series), step=series.step)):
        sentences.append("Link probabilities were averaged over a continuous-time and a discrete-time model.")
    if count := len(fit.table("outliers")):
        sentences.append(f"Errors had heavy tails, which gave little weight to {counted(count, 'outlying value')}.")
    return " ".join(sentences)


def _format_2_method(fit: Fit) -> str:
    codes = {note.code for note in fit.all_notes}
    causes = fit.table("causes")["cause"].unique()
    form = "discrete-time" if "generations" in codes else "continuous-time"
    chosen = ", chosen by the marginal likelihood" if fit.options["dynamics"] == "automatic" else ""
    terms = "linear" if codes & {"simplified", "straight_links"} else "linear, saturating and pairwise"
    scale = "log densities" if "logarithmic" in codes else "densities"
    if "both_scales" in codes:
        scale += " or, in a second model, their logs"
    freed = any(note.code == "entangled" and note.fields["freed"] for note in fit.all_notes)
    noise = "process noise and " + ("observation error" if dispersions(fit) is None else "overdispersion")
    searched_twice = bool(fit.extras.get("searches", 1) > 1)
    rivals = listing([RIVALS[name] for name in causes], quote=False)
    sentences = [
        f"Per-capita growth was fitted to the raw observations in a state-space model of log density ({form}{chosen}), "
        f"with {noise} estimated for each species. Growth was a sum of {terms} terms in "
        f"the {scale}, under spike-and-slab priors whose sparsity was learned from the data."
    ]
    if "straight_links" in codes and fit.series.drivers:
        sentences.append("Drivers could also have saturating effects.")
    if rivals:
        sentences.append(f"The links competed with {rivals}.")
    sentences.append(
        "The likelihood came from an extended Kalman filter, and the posterior from a variational Laplace "
        "approximation (Friston et al. 2007)."
    )
    if {"partners", "weather"} & set(causes):
        sentences.append(
            "Models with and without unobserved states were averaged, weighted by the square root of their marginal "
            "likelihoods."
        )
    if searched_twice:
        sentences.append("Two searches from different starts were averaged with equal weights.")
    if freed:
        sentences.append(
            "Half of the weight went to a fit with wide priors on the effects of collinear variables (variance "
            "inflation factor above 5)."
        )
    sentences.append("For intervals, no link was shrunk towards zero.")
    return " ".join(sentences) + _outliers(fit)


def _format_1_method(fit: Fit) -> str:
    """For an analysis saved in format 1, which had no confounders."""
    return (
        "Starting from Bayesian neural gradient matching (Bonnaffé & Coulson 2023), per-capita growth was fitted to "
        "the raw observations in a continuous-time state-space model of log density, with process noise and "
        "observation error estimated for each species. Growth was a sum of linear, saturating and pairwise terms "
        "under sparsity priors set by the evidence. The likelihood came from an iterated Kalman filter, and intervals "
        "from a Laplace approximation in which no link was shrunk." + _outliers(fit)
    )


def _outliers(fit: Fit) -> str:
    count = len(fit.table("outliers")) if "outliers" in fit.table_names else 0
    if not count:
        return ""
    return (
        f" We treated {counted(count, 'outlying value')} as missing, found by leave-one-out residuals at a "
        "Bonferroni-corrected level of 5%."
    )


def earlier_rule(fit: Fit) -> str:
    if model_format(fit) == 1:
        return (
            "A link was considered supported if the sign of its mean effect had a probability of at least 0.975 and "
            "the model was likelier with it than without, from each of two starts."
        )
    links = interactions(fit)
    humped = "humped" in links and links["humped"].any()
    if model_format(fit) == 3:
        return (
            "A link was considered supported if the probability of an effect of its sign, calibrated on simulated "
            "field data, exceeded 0.5."
        ) + (" For a driver with an optimum, the probability of a non-linear effect was used." if humped else "")
    rule = (
        "A link was considered supported if its posterior probability exceeded 0.67 and the 95% interval of its mean "
        "effect excluded zero. The least probable were then dropped until at most 5% of the links, or one, was "
        "expected to be false."
    )
    if humped:
        rule += (
            " For a driver, an effect of opposite signs in the lowest and highest thirds of its values, each with a "
            "probability of 0.975, took the place of the interval."
        )
    return rule
