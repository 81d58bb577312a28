"""Our results on the papers' own cases: python -m benchmarks.papers DATA_FOLDER"""

import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import systems
from bngm_core import Series, fit, read_series

MAIZURU_SPECIES = [
    "Aurelia.sp", "Sebastes.inermis", "Trachurus.japonicus", "Girella.punctata", "Pseudolabrus.sieboldi",
    "Halichoeres.poecilopterus", "Halichoeres.tenuispinnis", "Pterogobius.zonoleucus", "Tridentiger.trigonocephalus",
    "Sphyraena.pinguis", "Rudarius.ercodes",
]  # fmt: skip


def maizuru(path: Path) -> Series:
    return read_series(path, time="time_step", species=MAIZURU_SPECIES, drivers=["bot.t"], window=(49, 149))


def supplement_errors(method: str, seed: int = 0, **options: Any) -> dict[str, float]:
    """Mean squared errors on the three-species system from t = 19 to 49, trained on the first 20 of 31 points."""
    seen, truth = systems.observe(systems.tritrophic(), np.arange(19.0, 50), np.random.default_rng(0))
    started = time.perf_counter()
    if method == "bngm":  # as in the paper, the whole series is interpolated
        fitted = fit(read_series(seen), method, seed, hold_out=True, **options)._fit
    else:
        fitted = fit(read_series(seen.head(20)), method, seed, **options)._fit
    seconds = time.perf_counter() - started
    states = fitted.path.mean if method == "bngm" else seen[["G", "B", "R"]].to_numpy()
    true = truth[["effect", "target_growth"]].to_numpy().reshape(31, 3, 3, 2).swapaxes(1, 2)
    squares = {
        "growth": (fitted.growth.rates(states).mean(axis=0) - true[:, :, 0, 1]) ** 2,
        "effects": (fitted.growth.effects(states).mean(axis=0) - true[..., 0]) ** 2,
    }
    parts = {"train": slice(20), "test": slice(20, None)}
    errors = {f"{name}, {part}": each[rows].mean() for name, each in squares.items() for part, rows in parts.items()}
    return errors | {"seconds": seconds}
