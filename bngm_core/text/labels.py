"""The names of methods, and each column's meaning and its heading on a screen. Downloads keep its own name."""

import pandas as pd

from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit
from bngm_core.data.series import Series
from bngm_core.methods.registry import METHODS
from bngm_core.text.amounts import rate_name
from bngm_core.text.support import VERDICT_MEANINGS

# {unit} is that of time.
HEADINGS = {
    "source": "Effect of",
    "target": "On",
    "standardised_effect": "Standardised effect",
    "standardised_lower": "Standardised, 90% from",
    "standardised_upper": "Standardised, 90% to",
    "mean_effect": "Mean effect (per {unit}, per unit of source)",
    "median_effect": "Median effect (per {unit}, per unit of source)",
    "direct": "Direct effect (per {unit}, per unit of source)",
    "detectable": "Detectable effect (per {unit}, per unit of source)",
    "lower": "90% from",
    "upper": "90% to",
    "contribution_share": "Share of contributions",
    "share_lower": "Share, 90% from",
    "share_upper": "Share, 90% to",
    "rival": "Explained as well by",
    "effect_without_rival": "Standardised effect without that",
    "expected_links": "Links expected to show",
    "expected_error": "Give or take (90%)",
    "lag": "Delay ({unit}s)",
    "factor": "Times as many samples",
    "humped": "Rises and falls",
    "imposed": "Sign imposed",
    "share": "Share of the variance in {growth}",
    "density_r2": "r², log density",
    "density_autocorrelation": "Autocorrelation, density",
    "density_normality_p": "Normality p, density",
    "growth_r2": "r², {growth}",
    "growth_autocorrelation": "Autocorrelation, {growth}",
    "growth_normality_p": "Normality p, {growth}",
    "r2": "r²",
    "process_sd": "Environmental noise (sd of log, in one {unit})",
    "observation_sd": "Observation error (sd of log)",
    "dispersion": "Negative binomial size",
    "prior_sd": "Prior scale",
    "period": "Period ({unit}s)",
    "eigenvalues": "Eigenvalues (per {unit})",
    "member_share": "Probability that it exists",
    "stable_share": "Probability that it is stable",
    "outside_range": "Outside the data",
    "p": "p",
    "repeats": "Simulations",
    "cv": "Coefficient of variation",
    "log_score": "Held-out log score",
    "worse": "Clearly worse",
    "aicc": "AICc",
    "aicc_above_best": "AICc above the best",
    "granger_agrees": "Granger's test sees it",
    "ccm_agrees": "Cross mapping sees it",
    "horizon": "Samples ahead",
    "model_error": "Model's error (sds)",
    "no_change_error": "Error of 'no change' (sds)",
    "mean_error": "Error of the mean (sds)",
    "lstm_error": "LSTM's error (sds)",
    "held_out_error": "Held-out error (sds)",
    "covered": "Share within the 90% band",
    "members": "Species",
    "ratio": "With over without, model",
    "observed_ratio": "With over without, data",
    "matched": "Runs differ by the source alone",
    "settles": "Doubtful links that it bears on",
    "log_error": "Model's error (log10)",
    "typical_log_error": "Typical trajectory's error (log10)",
    "determined": "Fixed by supported links",
    "sure": "Clear sign",
    "reversed": "Against the direct effect",
    "at": "Taken at",
    "explained": "Share of the fit explained",
    "correlation": "Mean correlation within the group",
}
ENDS = {"lower": "90% from", "upper": "90% to"}
LEADING = ["source", "target"]
TABLES = {
    "interactions": "One row for each link: its mean effect and interval, its share of contributions, and its support.",
    "effects": "The effect of each source on each target's growth, at each time.",
    "contributions": "Each effect times the rate at which its source was changing, at each time.",
}
EFFECT = "the change in the target's {growth} per {unit}, for one more unit of the source"
# By table and column, or by column alone.
MEANINGS = {
    "time": "The time, as in your file.",
    "replicate": "The run, such as a site, a tank or an animal.",
    "target": "The species whose {growth} is affected.",
    "source": "The species or driver that acts on it.",
    "mean_effect": f"The effect, averaged over the times when both were present: {EFFECT}.",
    "effects.mean": f"The effect at that time: {EFFECT}.",
    "contributions.mean": "How fast this source was changing the target's {growth}, per {unit} squared.",
    "lower": "The lower end of the 90% interval of the mean.",
    "upper": "The upper end of the 90% interval of the mean.",
    "contribution_share": "This source's share of the summed squared contributions to the target, from 0 to 1.",
    "share_lower": "The lower end of the 90% interval of that share.",
    "share_upper": "The upper end of the 90% interval of that share.",
    "supported": "Whether the link meets this method's rule of support. False does not show that it is absent.",
    "evidence": "The verdict. " + " ".join(f"'{name}': {meaning}." for name, meaning in VERDICT_MEANINGS.items()),
    "direction": "1 if the source raises the target and -1 if it lowers it: the sign that the verdict is about.",
    "rival": "For an ambiguous link, the unrecorded confounder that explains the data as well.",
    "effect_without_rival": "For an ambiguous link, the standardised effect if that confounder is not at work.",
    "tested": "False if the link was not tested: its two species were never together, or the method is BNGM.",
    "sign_probability": "The probability of the likelier sign, if there is an effect. It is not the rule of support.",
    "link_probability": "The probability that there is a link, if the model is right.",
    "lag": "The mean delay of the effect, in {unit}s. At zero, the present value acts on present growth.",
    "humped": "Whether the effect changes sign over the source's range, so that its mean says little.",
    "varies": "Whether the effect surely changes through time.",
    "confounded_with": "A source whose effect the data cannot tell from this one's.",
    "imposed": "Whether you fixed the sign, which is then no discovery.",
    "confidence": "One minus the p value of the coefficient, averaged over the refits.",
    "standardised_effect": "The slope across the sampled range, in standard deviations of growth and of source.",
    "standardised_lower": "The lower end of the 90% interval of the standardised effect.",
    "standardised_upper": "The upper end of the 90% interval of the standardised effect.",
}


def method_name(method: str) -> str:
    """Within a sentence."""
    names = {
        "refined": "the state-space model",
        "mechanistic": "your own model",
        "glv": "the Lotka-Volterra model",
        "node": "the neural ODE",
        "ode2": "the quadratic ODE",
        "smap": "the S-map",
    }
    return names.get(method, METHODS[method].title)


def method_title(method: str) -> str:
    """As a label."""
    name = method_name(method).removeprefix("the ")
    return name[0].upper() + name[1:]


def headings(columns: list[str], series: Series | None) -> dict[str, str]:
    """In the order in which to show them. The user's own names stay as they are."""
    own = series.variables if series else ()
    words = {"unit": series.time_unit if series else "time unit", "growth": rate_name(series) if series else "growth"}

    def heading(name: str) -> str:
        stem, _, end = name.rpartition("_")
        if name in own or not name.isidentifier() and stem not in own:
            return name
        if name == "target" and "source" not in columns:
            return "Species"
        if name in HEADINGS:
            return HEADINGS[name].format(**words)
        if end in ENDS and stem:
            return f"{heading(stem).partition(' (')[0]}, {ENDS[end]}"
        return name.replace("_", " ").capitalize()

    first = LEADING if "source" in columns else []
    return {name: heading(name) for name in dict.fromkeys([*(each for each in first if each in columns), *columns])}


def column_dictionary(fit: Fit) -> pd.DataFrame:
    """table, column and meaning, for the columns that this result's main tables have."""
    series = fit.series
    in_time = [*series.keys(), "target", "source", "mean", "lower", "upper"]
    columns = {"interactions": list(interactions(fit)), "effects": in_time, "contributions": in_time}
    words = {"growth": rate_name(series), "unit": series.time_unit}
    rows = [
        (table, name, MEANINGS.get(f"{table}.{name}", MEANINGS.get(name, "")).format(**words))
        for table, names in columns.items()
        for name in names
    ]
    return pd.DataFrame(rows, columns=["table", "column", "meaning"])
