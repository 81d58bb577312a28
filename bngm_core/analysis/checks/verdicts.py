"""One verdict for each link, from all the checks."""

from collections.abc import Mapping
from enum import StrEnum

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.opinions import CROSS_MAP, GRANGER
from bngm_core.analysis.checks.refits import Links, checkable, link_table
from bngm_core.analysis.effects import interactions
from bngm_core.data.fit import Fit

LEVEL = 0.05
PAIR = ["target", "source"]
EVIDENCE = ("chance", "robustness", "imposed_signs", "second_opinions", "power")  # the tables that are read


class Verdict(StrEnum):
    """In the order in which a reader should meet them."""

    CONFLICT = "conflicts with the data"
    EXPERIMENT = "shown by experiment"
    HOLDS = "holds"
    FRAGILE = "fragile"
    CHANCE = "could be chance"
    UNCHECKED = "not fully checked"
    AMBIGUOUS = "ambiguous"
    ASSUMED = "assumed"
    UNKNOWN = "too little evidence"
    SMALL = "small or absent"


def verdicts(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """`tables` are those of the checks that have been run. Second opinions are counted, and decide nothing."""
    series, links = fit.series, Links.of(fit)
    judged, signs = checkable(series, links), tables.get("imposed_signs")
    # Self-effects are otherwise not checked, and a wrong sign may have pressed a link to exactly zero.
    for link in () if signs is None else signs[signs["conflict"]].itertuples():
        judged[series.targets.index(link.target), series.variables.index(link.source)] = True
    table = link_table(
        series, judged, **links.estimates, supported=links.supported, imposed=fit.evidence.get("imposed", False),
        humped=links.humped,
    )  # fmt: skip
    evidence = interactions(fit)["evidence"].to_numpy()[judged.ravel()]
    pairs = pd.MultiIndex.from_frame(table[PAIR])

    def column(name: str, field: str, only: str | None = None) -> pd.Series:
        """The least value of a check's column for each link, and NaN where there is none."""
        if name not in tables:
            return pd.Series(np.nan, table.index)
        rows = tables[name].query(only) if only else tables[name]
        return pd.Series(rows.groupby(PAIR)[field].min().astype(float).reindex(pairs).to_numpy(), table.index)

    p = column("chance", "p")
    holds = column("robustness", "holds", "fitted")
    granger, cross_map = (column("second_opinions", "p", f"test == '{test}'") for test in (GRANGER, CROSS_MAP))
    # Cross mapping counts only if its skill is positive and grows with the library.
    converges = [column("second_opinions", each, f"test == '{CROSS_MAP}'") > 0 for each in ("gain", "statistic")]
    discovered = ~table["imposed"] | (column("imposed_signs", "supported") == 1)
    rules = {
        Verdict.CONFLICT: column("imposed_signs", "conflict") == 1,
        Verdict.EXPERIMENT: evidence == "experiment",  # it does not rest on the growth model, which the checks test
        Verdict.ASSUMED: ~discovered,
        Verdict.AMBIGUOUS: evidence == "ambiguous",
        Verdict.SMALL: evidence == "small",
        Verdict.UNKNOWN: ~table["supported"],
        Verdict.CHANCE: p > LEVEL,
        Verdict.FRAGILE: holds == 0,
        Verdict.UNCHECKED: p.isna() | holds.isna(),
    }
    table.insert(2, "verdict", np.select(list(rules.values()), [each.value for each in rules], Verdict.HOLDS.value))
    table = table.assign(
        p=p,
        granger_agrees=granger <= LEVEL,
        ccm_agrees=(cross_map <= LEVEL) & converges[0] & converges[1],
        detectable=column("power", "detectable", f"samples == {int(series.sampled.sum())}"),
    )
    order = table["verdict"].map({each.value: k for k, each in enumerate(Verdict)})
    return table.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)
