"""Sources that move as one, such as close competitors whose total barely varies.

The data then say little about how strongly they act together. A sparse prior would settle on the weakest such effects,
whose signs may be wrong, so the prior variance of these sources' weights is kept from shrinking.

What counts is a combination of sources that varies far less than the typical one. Many species that follow one common
factor have no such combination, though each predicts the others well. Freeing their weights would let one of them pass
for that factor.
"""

from typing import NamedTuple

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.numerics.eigen import eigen
from bngm_core.numerics.matrices import copy, invert, padded_zeros, row_product
from bngm_core.runtime.compiled import strict_inner

# The usual rule of thumb for a variance inflation factor: the other sources explain four fifths of this one.
COLLINEAR = 5.0
# In the units of `inclusion.SCALES`, squared.
LARGEST_VARIANCE = 25.0


class Sources(NamedTuple):
    values: Array  # (feature, node)
    features: Array  # (source,) their linear terms
    nodes: Array  # (sample,) at which they are compared
    centred: Array  # (source, sample) workspace
    correlation: Array  # (source, source) workspace
    axes: Array  # (source, source) workspace for the eigenvalues
    scratch: Array

    @classmethod
    def of(cls, values: Array, features: Array, nodes: Array) -> "Sources":
        count = len(features)
        centred, correlation, axes = (padded_zeros((count, columns)) for columns in (len(nodes), count, count))
        return cls(values, features, nodes, centred, correlation, axes, np.zeros(40 * count))


@strict_inner
def fill_inflation(sources: Sources, out: Array) -> None:
    """(source,): the variance inflation factors, which are the diagonal of the inverse correlation matrix.

    They are multiplied by its median eigenvalue, up to one, and reduced by what chance gives in so few samples.
    """
    values, features, nodes = sources.values, sources.features, sources.nodes
    centred, correlation = sources.centred, sources.correlation
    count, samples = len(out), len(nodes)
    for i in range(count):
        mean = 0.0
        for node in nodes:
            mean += values[features[i], node]
        for sample in range(samples):
            centred[i, sample] = values[features[i], nodes[sample]] - mean / samples
        out[i] = np.sqrt(row_product(centred, i, i, 0) + 1e-18)
        for j in range(i):
            correlation[i, j] = correlation[j, i] = row_product(centred, i, j, 0) / out[i] / out[j]
        correlation[i, i] = 1 + 1e-6  # also of a constant source, and exact twins stay invertible
    copy(correlation[:, :count], sources.axes[:, :count])
    eigen(sources.axes[:, :count], out, sources.scratch)
    typical = min((out[(count - 1) // 2] + out[count // 2]) / 2, 1.0)
    invert(correlation[:, :count])
    for i in range(count):
        out[i] = typical * correlation[i, i] * max(samples - count, 0) / max(samples - 1, 1)


@strict_inner
def fill_least_variances(sources: Sources, out: Array) -> None:
    """(source,): next to nothing for an independent source, and about that of a link that is on for a collinear one."""
    fill_inflation(sources, out)
    for i in range(len(out)):
        out[i] = min((max(out[i] - 1, 0.0) / COLLINEAR) ** 4, LARGEST_VARIANCE)
