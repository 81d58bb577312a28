"""Compile, or load from the cache, the kernels that an analysis needs."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bngm_core.api.fitting import fit, run
from bngm_core.reading.read import read_series
from bngm_core.runtime.work import Progress


def warm_up(first_ready: Callable[[], None] = lambda: None) -> None:
    """`first_ready` is called once BNGM can run."""
    time = np.arange(16.0)
    series = read_series(pd.DataFrame({"time": time, "a": 2 + np.sin(time), "b": 2 - np.cos(time)}))
    fit(series, "bngm", prior_sd=0.1, interpolation_samples=2, process_samples=2).interactions()
    first_ready()
    run(series, "refined", 0, {}, Progress()).forecast([16.0])
