"""Single values that the rest of the data contradict: a slipped decimal point, a failed sample written as zero.

Under normal errors one such value can outweigh all others, and bend the growth functions to reach it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bngm_core.errors import Note, counted, listing, shown
from bngm_core.methods.refined.observations.observer import Expected
from bngm_core.methods.refined.samples import Samples
from bngm_core.model.fit import Fit
from bngm_core.numerics.arrays import Array
from bngm_core.series.checks import named_row

# How often a table loses any value at all, if its errors are Student's with these degrees of freedom. Those of field
# data are no lighter, and a fit that drops every such value keeps just the ones that suit its own links.
FALSE_ALARMS, TAILS = 0.05, 8
# A table that loses this many, and this share of its values, is prone to slips. What normal errors cannot explain is
# then likelier a slip too. Any large table holds a few, and its heavy tails are real.
PRONE, PRONE_SHARE = 2, 0.005
# In log density, or in a trait's sds. On very clean data, less is likelier the model's error than the sample's.
LEAST_MISS = np.log(1.5)
MOST_SHARE = 0.1


def set_aside(samples: Samples, whole: Samples) -> Array:
    """(sample, target)"""
    return np.isnan(samples.observed) & np.isfinite(whole.observed)


def screened(whole: Samples, aside: Array, expected: Expected) -> Samples:
    """The samples without their outliers. `expected` is standardised, and comes from a fit without those `aside`."""
    seen, miss = np.isfinite(whole.observed), whole.observed + whole.shift - expected.mean
    z = np.abs(miss) / np.sqrt(expected.variance + expected.error + whole.variance)
    # An outlier widens the very errors by which it is judged, so their typical size counts too.
    typical = np.nanquantile(np.where(seen, z, np.where(seen.any(axis=0), np.nan, 1)), 0.8, axis=0) / special.ndtri(0.9)
    z = np.nan_to_num(z / np.clip(typical, 0.5, 1.0))
    unit = whole.series.per_log(whole.scale[: whole.size])
    z, chance = np.where(np.abs(miss) * unit > LEAST_MISS, z, 0), FALSE_ALARMS / 2 / seen.sum()
    gross = z > -special.stdtrit(TAILS, chance)
    far = z > -special.ndtri(chance) if gross.sum() >= max(PRONE, PRONE_SHARE * seen.sum()) else gross
    # An outlier makes its neighbours look wrong too, so only the worst of them goes at a time.
    rivals = np.pad(np.where(aside, 0, z), ((1, 1), (0, 0)))
    far &= aside | ((z >= rivals[:-2]) & (z >= rivals[2:]))
    # Nothing follows a run's last value to tell a slip from a real crash, and forecasts start there.
    places = pd.DataFrame(np.where(seen, np.arange(len(z))[:, None], -1))
    if far.any():
        far &= (places != places.groupby(whole.series.run[whole.rows]).transform("max")).to_numpy()
    far &= (-z * far).argsort(axis=0).argsort(axis=0) < np.floor(MOST_SHARE * seen.sum(axis=0))
    return replace(whole, observed=np.where(far, np.nan, whole.observed))


def reported(fit: Fit, samples: Samples, whole: Samples) -> Fit:
    """The fit with a table of what was set aside, and a note if there is any."""
    series, (places, targets) = fit.series, np.nonzero(set_aside(samples, whole))
    rows, names = whole.rows[places], np.array(series.targets)[targets]
    observed, expected = series.seen[rows, targets], fit.path.mean[rows, targets]
    keys = {name: np.asarray(column)[rows] for name, column in series.keys(1).items()}
    table = pd.DataFrame(keys | {"variable": names, "observed": observed, "expected": expected})
    table = table.astype({name: str for name in ("replicate", "variable") if name in table})
    fit = replace(fit, tables={**fit.tables} | {"outliers": table})
    if table.empty:
        return fit
    where = [
        f"{shown(name)} {value:g} at {named_row(series, row)}"
        for name, value, row in zip(names, observed, rows, strict=True)
    ]
    text = (
        f"The fit set aside {counted(len(rows), 'value')} far from what the rest of the data predict: "
        f"{listing(where, 5, quote=False)}. Each may be a slip or a real one-off event. The table 'outliers' "
        "lists them; to fit them too, choose 'Keep outliers'."
    )
    return replace(fit, notes=(*fit.notes, Note("warning", text, "outliers", {"count": len(rows)})))
