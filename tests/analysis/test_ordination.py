import numpy as np
import pandas as pd

from bngm_core import read_series
from bngm_core.analysis.network import ordination


def test_the_axes_are_those_of_the_correlation_matrix():
    values = np.exp(np.random.default_rng(0).normal(size=(40, 3)) @ [[1, 0.5, 0], [0, 0.3, 0.2], [0, 0, 0.4]])
    table = pd.DataFrame(values, columns=["a", "b", "c"]).assign(time=np.arange(40) % 20, site=np.arange(40) // 20)
    scores, loadings, shares = ordination(read_series(table, replicate="site"))
    variances, axes = np.linalg.eigh(np.corrcoef(values.T))
    np.testing.assert_allclose(shares, variances[:0:-1] / 3)
    np.testing.assert_allclose(np.abs(loadings), np.abs(axes[:, :0:-1]))
    np.testing.assert_allclose(scores[["first", "second"]].var(ddof=0), variances[:0:-1])
