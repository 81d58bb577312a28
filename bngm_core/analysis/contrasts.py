"""A link as a contrast: the target's growth when the source is low and when it is high."""

import numpy as np
import pandas as pd

from bngm_core.analysis.surfaces import typical_point
from bngm_core.model.fit import Fit

LOW, HIGH = 0.1, 0.9  # quantiles of the source's fitted course
STEPS = 21
COLUMNS = ["low", "high", "turn", "growth_low", "growth_high", "growth_turn"]


def contrasts(fit: Fit, links: pd.DataFrame) -> pd.DataFrame:
    """`links` with COLUMNS added. The other variables are at their medians, and a treatment goes from off to on.

    `turn` is where, between the two, growth lies furthest beyond both ends: the top of a hump or the foot of a trough.
    It is NaN where growth only rises or only falls.
    """
    series, typical, central = fit.series, typical_point(fit), fit.growth.central.thinned(20)
    values = np.full((len(links), len(COLUMNS)), np.nan)
    for source, rows in links.groupby("source", sort=False).indices.items():
        column = series.variables.index(source)
        low, high = np.quantile(fit.path.mean[series.present[:, column], column], [LOW, HIGH])
        points = np.tile(typical, (STEPS, 1))
        if source in {event.name for event in series.events}:
            points[:, column] = np.linspace(0, 1, STEPS)
        else:
            points[:, column] = (np.geomspace if source in series.species else np.linspace)(low, high, STEPS)
        rates = central.rates(points).mean(axis=0)
        for row in rows:
            curve = rates[:, series.targets.index(links["target"].iloc[row])]
            beyond = np.maximum(curve - curve[[0, -1]].max(), curve[[0, -1]].min() - curve)
            turn = beyond.argmax()
            at_turn = (points[turn, column], curve[turn]) if beyond[turn] > 0 else (np.nan, np.nan)
            values[row] = *points[[0, -1], column], at_turn[0], *curve[[0, -1]], at_turn[1]
    return links.assign(**dict(zip(COLUMNS, values.T, strict=True)))
