"""A ranking of rival models in words."""

import pandas as pd

from bngm_core.analysis.comparison import ERRORS, LEAST_DIFFERENCE
from bngm_core.runtime.errors import listing, shown

ABOUT_COMPARISON = (
    "Higher is better in both measures. The log score is of one-step predictions of held-out samples, and the evidence "
    "is the probability of all the data under the model. A model is clearly worse if its score trails the best by over "
    f"{ERRORS:g} standard errors, and by over {LEAST_DIFFERENCE:g}. The best of them may still be wrong."
)


def comparison_lines(table: pd.DataFrame) -> list[str]:
    best, others = table["model"].iloc[0], table[1:]
    close, worse = others["model"][~others["worse"]], others["model"][others["worse"]]
    if len(close):
        lines = [f"These data cannot tell {shown(best)} from {listing(close, 20)}: they predict about equally well."]
        lines += [f"Clearly worse: {listing(worse, 20)}."] if len(worse) else []
    else:
        lines = [f"{shown(best)} predicts held-out samples clearly better than {listing(worse, 20)}."]
    likeliest, second = table.nlargest(2, "log_evidence").itertuples()
    lead = likeliest.log_evidence - second.log_evidence
    if lead < LEAST_DIFFERENCE:
        return [*lines, f"The log evidence is about the same for {listing([likeliest.model, second.model])}."]
    lines.append(f"The log evidence is highest for {shown(likeliest.model)}, by {lead:.1f}.")
    return lines + ["The two measures disagree, so neither settles it."] * likeliest.worse
