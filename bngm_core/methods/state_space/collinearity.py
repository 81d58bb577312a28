"""Sources that move as one, such as close competitors whose total barely varies.

The data then say little about how strongly they act together. A sparse prior would settle on the weakest such effects,
whose signs may be wrong, so the prior variance of these sources' weights is kept from shrinking.
"""

import numpy as np

from bngm_core.numerics.arrays import Array

# The usual rule of thumb for a variance inflation factor: the other sources explain four fifths of this one.
COLLINEAR = 5.0
# In the units of `spike_and_slab.SCALES`, squared.
LARGEST_VARIANCE = 25.0


def inflation(values: Array) -> Array:
    """(column,): the variance inflation factors of (row, column), less what chance gives in so few rows."""
    rows, columns = values.shape
    centred = values - values.sum(axis=0) / max(rows, 1)
    products = centred.T @ centred
    lengths = np.sqrt(products.diagonal() + 1e-18)
    correlation = products / lengths / lengths[:, None]
    np.fill_diagonal(correlation, 1 + 1e-6)  # also of a constant column, and exact twins stay invertible
    return np.linalg.inv(correlation).diagonal() * max(rows - columns, 0) / max(rows - 1, 1)


def least_variances(values: Array) -> Array:
    """(source,): next to nothing for an independent source, and about that of a link that is on for a collinear one."""
    return np.minimum((np.maximum(inflation(values) - 1, 0) / COLLINEAR) ** 4, LARGEST_VARIANCE)
