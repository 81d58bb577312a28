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
    """No model is called worse than one that has clearly less evidence."""
    best, others = table.iloc[0], table[1:]
    close, worse = others[~others["worse"]], others[others["worse"]]
    lines = [f"Held-out samples cannot tell {shown(best.model)} from {listing(close.model, 20)}."] if len(close) else []
    likeliest, *rest = table.sort_values("log_evidence", ascending=False).itertuples()
    leads = {each.model: likeliest.log_evidence - each.log_evidence for each in rest}
    if same := [name for name, lead in leads.items() if lead < LEAST_DIFFERENCE]:
        lines.append(f"The log evidence is about the same for {listing([likeliest.model, *same], 20)}.")
    if clear := [f"{lead:.1f} over {shown(name)}" for name, lead in leads.items() if name not in same]:
        lines.append(f"The log evidence is highest for {shown(likeliest.model)}, by {listing(clear, 20, quote=False)}.")
    if (worse["log_evidence"] > best["log_evidence"] + LEAST_DIFFERENCE).any():
        lines.append("The two measures disagree, so neither settles it.")
    elif len(worse):
        lines.append(f"{shown(best.model)} predicts held-out samples clearly better than {listing(worse.model, 20)}.")
    return lines
