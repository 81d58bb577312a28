"""The default method's forecasts, refitted on the past alone, against naive ones and against their own bands."""

import warnings

import numpy as np
import pandas as pd

from benchmarks.cases import REFERENCE_SEED, standard_cases
from benchmarks.report import show
from benchmarks.scoring import as_series
from bngm_core import fit


def unknown_drivers(seen: pd.DataFrame) -> float:
    """The share of the next five samples that the bands hold, with the future of any driver left unknown."""
    held = []
    for end in (len(seen) - 5, len(seen) - 15, len(seen) - 25):
        ahead = seen[end : end + 5]
        with warnings.catch_warnings(action="ignore"):
            bands = fit(as_series(seen[:end])).forecast(ahead["time"])
        both = bands.merge(ahead.melt("time"), on=["time", "variable"])
        held.append(both["value"].between(both["lower"], both["upper"]).mean())
    return float(np.mean(held))


def main() -> None:
    cases = list(standard_cases(REFERENCE_SEED))
    rows: dict[str, dict[str, float]] = {}
    for family in ("stochastic", "noisy"):
        own = [case for case in cases if case.family == family]
        skills = pd.concat(fit(as_series(case.seen)).forecast_skill() for case in own)
        means = skills.groupby("horizon")[["model_error", "no_change_error", "mean_error", "covered"]].mean()
        rows |= {f"{family}, {horizon} ahead": row.to_dict() for horizon, row in means.iterrows()}
        rows[f"{family}, drivers unknown"] = {"covered": float(np.mean([unknown_drivers(case.seen) for case in own]))}
    show(rows)
    first = (
        fit(as_series(next(case for case in cases if case.name == "predator_prey_noise05").seen)).equilibria().iloc[0]
    )
    print(f"equilibrium of predator_prey_noise05: {first['prey']:.3f}, {first['predator']:.3f} (true: 0.769, 0.744)")


if __name__ == "__main__":
    main()
