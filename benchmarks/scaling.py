"""Time and memory against size, start-up time, and how soon a fit stops. Linux only."""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.field import communities
from benchmarks.links import as_series
from benchmarks.report import best_seconds, show
from benchmarks.speed import simulated
from bngm_core import Cancelled, Series, fit, read_series
from bngm_core.api.fitting import warm_up
from bngm_core.runtime.installation import SAMPLES
from bngm_core.runtime.work import Pace

SIZES = [(method, *size) for method in ("refined", "bngm") for size in ((3, 500), (3, 5000), (12, 101), (30, 500))]
SEED = 101
ESTIMATES = [(method, *size) for method in ("node", "ode2", "glv", "smap") for size in ((3, 100), (3, 500), (8, 100))]


def measure(method: str, series: Series) -> dict[str, float]:
    warm_up()
    started, pace, totals = time.perf_counter(), Pace(), []

    def report(share: float, _: str) -> None:
        if left := pace.seconds_left(share):
            totals.append(time.perf_counter() - started + left)

    result = fit(series, method, progress=report)
    result.interactions()
    assert result.method == method
    seconds = time.perf_counter() - started
    # Unlike getrusage's peak, this is not inherited from the parent process.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    return {"seconds": seconds, "peak MB": peak, "seconds first announced": totals[0] if totals else np.nan}


def cultures(count: int) -> Series:
    """Six species, grown alone and in pairs, with the 21 compositions repeated as often as needed."""
    rng, parts = np.random.default_rng(SEED), []
    effects = -np.eye(6) - 0.5 * (rng.random((6, 6)) < 0.4) * (1 - np.eye(6))
    sets = [*combinations(range(6), 1), *combinations(range(6), 2)]
    for number in range(count):
        density, rows = 0.05 * np.isin(range(6), sets[number % len(sets)]), []
        for _ in range(15):
            rows.append(density * np.exp(rng.normal(0, 0.15, 6)))
            for _ in range(10):
                density = density * np.exp(0.1 * (0.8 + effects @ density) + rng.normal(0, 0.03, 6))
        parts.append(pd.DataFrame(rows).add_prefix("sp").assign(time=range(15), jar=f"jar{number}"))
    return read_series(pd.concat(parts), time="time", replicate="jar")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": folder})
        command = partial(
            run, [sys.executable, "-m", "bngm_core.cli", "fit", SAMPLES / "hudson_bay.csv", "--out", folder]
        )
        first, second = best_seconds(command, 0), best_seconds(command)
        imports = best_seconds(partial(run, [sys.executable, "-c", "import pandas, scipy, numba"]))
        log = command(env=os.environ | {"NUMBA_CACHE_DIR": folder, "NUMBA_DEBUG_CACHE": "1"}).stdout
    print(
        f"bngm fit: first run {first:.1f} s, later {second:.2f} s; imports alone {imports:.2f} s; ratio "
        f"{second / imports:.2f}"
    )
    print(f"kernels loaded {str(log).count('data loaded')}, compiled {str(log).count('data saved')}")


def stopping(method: str, species: int, times: int) -> float:
    """The longest wait after Cancel, over a few moments in a fit."""
    series, waits = simulated(species, times), []
    for moment in (0.3, 1.5, 4.0, 7.0):
        stop, started = threading.Event(), time.perf_counter()
        threading.Timer(moment, stop.set).start()
        with suppress(Cancelled):
            fit(series, method, stop=stop)
        waits.append(time.perf_counter() - started - moment)
    return max(waits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["start", "sizes", "stop"], help="also large, cultures or estimates"
    )
    parts = parser.parse_args().parts
    if "start" in parts:
        start_up()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for sizes in ([SIZES] if "sizes" in parts else []) + ([ESTIMATES] if "estimates" in parts else []):
            rows = {size: pool.submit(measure, size[0], simulated(*size[1:])).result() for size in sizes}
            show({"{}, {} by {}".format(*size): row for size, row in rows.items()})
        if "cultures" in parts:
            show(
                {f"{count} cultures": pool.submit(measure, "refined", cultures(count)).result() for count in (42, 420)}
            )
        if "large" in parts:
            webs = [case for _, case in communities.cases([communities.large], communities.LARGE, SEED)]
            show(
                {f"{len(web.signs)} species": pool.submit(measure, "refined", as_series(web)).result() for web in webs}
            )
    if "stop" in parts:
        warm_up()
        sizes = [("refined", 30, 500), ("node", 5, 200), ("glv", 10, 100)]
        show({"{}, {} by {}".format(*size): {"seconds to stop": stopping(*size)} for size in sizes})


if __name__ == "__main__":
    main()
