"""What every kind of observation provides."""

from typing import NamedTuple

from bngm_core.numerics.arrays import Array


class Counts(NamedTuple):
    """The values that are Poisson about a density times an exposure. Both arrays are (row, species)."""

    number: Array  # NaN where the value is not a count
    exposure: Array
    common: Array | None = None  # (row,) the known variance of an error that all species share, on the log scale
