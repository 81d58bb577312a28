"""Links on one scale, so that a whole network's bounds and power can be told in a few numbers.

The scale is the change in the target's growth for one sd of the source.
"""

import numpy as np
import pandas as pd

from bngm_core.analysis.checks.verdicts import PAIR
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import NORMAL_95, Array, spread


def _swings(series: Series, links: pd.DataFrame) -> Array:
    sds = spread(np.where(series.present, series.values, np.nan))
    return links["source"].map(dict(zip(series.variables, sds, strict=True))).to_numpy(float)


def ruled_out(series: Series, links: pd.DataFrame) -> Array:
    """For each link, the far end of its interval."""
    return links[["lower", "upper"]].abs().max(axis=1).to_numpy() * _swings(series, links)


def outlook(series: Series, power: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """A row for each study in `power`: the median detectable effect of these links, and the one with most power.

    `expected_error` is half the 90% interval of `expected_links`, from the number of simulations and with the links
    taken as independent. It is NaN for a study that was saved without that number.
    """
    rows = power.merge(links[PAIR].drop_duplicates())
    rows["detectable"] *= _swings(series, rows)
    repeats = rows.get("repeats", np.nan)
    share = (rows["power"] * repeats + 0.5) / (repeats + 1)  # so that none or all of a few is not taken as certain
    rows["variance"] = share * (1 - share) / repeats
    studies = rows.groupby(["plan", "samples"], sort=False)
    table = rows.loc[studies["power"].idxmax()].assign(
        detectable=studies["detectable"].median().to_numpy(),
        expected_links=studies["power"].sum().to_numpy(),
        expected_error=NORMAL_95 * np.sqrt(studies["variance"].sum(min_count=1).to_numpy()),
    )
    return table.assign(factor=table["samples"] / np.count_nonzero(series.sampled)).reset_index(drop=True)
