"""How many times faster than the baseline a warm fit is, on the papers' series or on simulated ones of their sizes."""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import baseline, systems
from benchmarks.papers import maizuru
from benchmarks.report import best_seconds, show
from bngm_core import Series, fit, read_series
from bngm_core.numerics.arrays import Array

FITS: dict[str, dict[str, Any]] = {
    "BNGM, fixed prior": {"method": "bngm", "prior_sd": 0.1},
    "BNGM, cross-validated": {"method": "bngm"},
    "whole default fit": {},
}


def simulated(species: int, times: int) -> Series:
    rng = np.random.default_rng(0)
    system = systems.sparse_web(species, rng, species - 1)
    return read_series(systems.observe(system, np.arange(float(times)), rng, 0.05, 0.15)[0])


def read_runs(path: Path) -> Series:
    """A column named `replicate` tells the runs apart. Left unnamed, they would be averaged."""
    return read_series(path, replicate="replicate" if "replicate" in pd.read_csv(path, nrows=0) else None)


def interactions(series: Series, **options: Any) -> None:
    result = fit(series, **options)
    result.interactions()
    assert result.method == options.get("method", "refined"), "the fit fell back"


def filled_logs(series: Series) -> Array:
    """The peers take one run without gaps, so runs are laid end to end and gaps are bridged by straight lines."""
    return baseline.standardised(pd.DataFrame(series.logged).interpolate(limit_direction="both").to_numpy())


def linear_state_space(series: Series) -> None:
    """A first-order autoregression of the logs with observation error, by statsmodels, with standard errors."""
    from statsmodels.tsa.statespace.varmax import VARMAX

    model = VARMAX(filled_logs(series), order=(1, 0), error_cov_type="diagonal", measurement_error=True)
    with warnings.catch_warnings(action="ignore"):
        model.fit(disp=False, maxiter=200).conf_int()


def pcmci(series: Series) -> None:
    """With partial correlations, at one lag."""
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    PCMCI(DataFrame(filled_logs(series)), ParCorr()).run_pcmci(tau_min=1, tau_max=1, pc_alpha=None)


def beside_baseline(series: Series) -> dict[str, float]:
    row = {"baseline, s": baseline.seconds(series.values)}
    for title, options in FITS.items():
        seconds = best_seconds(partial(interactions, series, **options))
        row |= {f"{title}, s": seconds, f"{title}, ratio": row["baseline, s"] / seconds}
    return row


def beside_peers(series: Series) -> dict[str, float]:
    repeats = 10 if series.values.size < 500 else 1  # a short time is the more easily disturbed
    fits = {"default fit": interactions, "statsmodels": linear_state_space, "PCMCI": pcmci}
    return {f"{title}, s": best_seconds(partial(work, series), repeats) for title, work in fits.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, help="the folder of the papers' series")
    parser.add_argument("--peers", action="store_true", help="beside statsmodels and PCMCI, which need the bench extra")
    parser.add_argument("--files", nargs="+", type=Path, default=[], help="more series to time beside the peers")
    given = parser.parse_args()
    folder = given.data
    cases = (
        {f"{size[0]} by {size[1]}": simulated(*size) for size in ((2, 91), (3, 67), (12, 101))}
        if not folder
        else {
            "hare-lynx": read_series(folder / "TS_HL.csv"),
            "microcosm": read_series(folder / "TS_AFR1.csv"),
            "Maizuru": maizuru(folder / "TS_Ushio.csv"),
        }
    )
    if given.peers:
        cases |= {path.stem: read_runs(path) for path in given.files}
    beside = beside_peers if given.peers else beside_baseline
    show({name: beside(series) for name, series in cases.items()}, ".3g")


if __name__ == "__main__":
    main()
