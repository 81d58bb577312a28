"""Infer ecological interactions from time series of abundances.

    series = bngm_core.read_series("counts.csv")
    result = bngm_core.fit(series)
    result.interactions()

Use help() on `read_series`, `fit` and `Result` for the arguments and the tables.
"""

from bngm_core.api.fitting import compare, fit, load
from bngm_core.api.groups import fit_groups
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.methods.food_web import food_web_signs
from bngm_core.reading.describe import describe
from bngm_core.reading.read import read_series
from bngm_core.runtime.errors import Cancelled, InputError
from bngm_core.runtime.installation import __version__

__all__ = [
    "Cancelled",
    "InputError",
    "Result",
    "Series",
    "__version__",
    "compare",
    "describe",
    "fit",
    "fit_groups",
    "food_web_signs",
    "load",
    "read_series",
]
