"""The peers of the default method in field data: least-squares regressions of growth, with each link tested at 5%.

"mar" regresses growth on log densities, and "ricker" on densities. "careful" is "mar" with what a wary analyst would
add: two more own lags, and either intercepts for each run and each time, or a cubic trend and harmonics of the year.
"""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.field.communities import Case
from benchmarks.field.folders import as_densities, species_of
from bngm_core.numerics.arrays import Array

FORMS = ("mar", "ricker", "careful")


def harmonics(table: pd.DataFrame) -> Array:
    """(row, wave): three harmonics of the year, or none if the times are not dates."""
    if pd.api.types.is_numeric_dtype(table["time"]):
        return np.zeros((len(table), 0))
    years = pd.to_datetime(table["time"]).map(pd.Timestamp.toordinal).to_numpy() / 365.25
    return np.column_stack([wave(2 * np.pi * k * years) for k in (1, 2, 3) for wave in (np.sin, np.cos)])


def regression(case: Case, form: str) -> pd.DataFrame:
    """The columns of `interactions` that the scorers use, for each pair of species."""
    table, reading = as_densities(case).table, case.reading
    values = table[species_of(table)]
    runs = table[reading["replicate"]] if "replicate" in reading else pd.Series(0, table.index)
    logs = np.log(values.mask(values <= 0, values[values > 0].min() / 2, axis=1))
    logs = logs.groupby(runs).transform(lambda each: each.interpolate(limit_direction="both"))
    past = {lag: logs.groupby(runs).shift(lag) for lag in (1, 2, 3)}

    inputs = [np.exp(past[1]) / np.exp(logs).std() if form == "ricker" else past[1], np.ones(len(table))]
    if "drivers" in reading:
        inputs.append(table[reading["drivers"]].shift())
    if form == "careful" and "replicate" in reading:
        inputs += [pd.get_dummies(each, drop_first=True).to_numpy(float) for each in (runs, table["time"])]
    elif form == "careful":
        inputs += [np.vander(np.linspace(-1, 1, len(table)), 4)[:, :3], harmonics(table)]

    rows = []
    for target in logs:
        x = np.column_stack([*inputs, *([past[2][target], past[3][target]] if form == "careful" else [])])
        used = np.isfinite(x).all(axis=1)
        x, y = x[used], (logs - past[1])[target].to_numpy()[used]
        inverse, freedom = np.linalg.pinv(x), len(y) - np.linalg.matrix_rank(x)
        slopes = inverse @ y
        t = slopes / np.sqrt(((y - x @ slopes) ** 2).sum() / freedom * (inverse**2).sum(axis=1))
        rows += [(target, source, np.sign(t[j]), stats.t.cdf(abs(t[j]), freedom)) for j, source in enumerate(logs)]
    links = pd.DataFrame(rows, columns=["target", "source", "direction", "sign_probability"])
    return links.assign(supported=links["sign_probability"] > 0.975, fell_back=False)
