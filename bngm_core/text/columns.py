"""What the main tables hold, and what each of their columns means."""

import pandas as pd

from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit
from bngm_core.text.amounts import rate_name
from bngm_core.text.support import VERDICT_MEANINGS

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
