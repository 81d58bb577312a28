"""Score inferred interactions against known ones. docs/accuracy.md defines the figures."""

import time
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from benchmarks.cases import Case
from bngm_core import Series, fit, read_series

PAIR = ["target", "source"]
Estimator = Callable[[pd.DataFrame], tuple[pd.DataFrame, pd.DataFrame]]


def as_series(seen: pd.DataFrame) -> Series:
    drivers = ["driver"] if "driver" in seen else []
    replicate = "replicate" if "replicate" in seen else None
    return read_series(seen, "time", drivers=drivers, replicate=replicate)


def product(method: str) -> Estimator:
    def estimate(seen: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        result = fit(as_series(seen), method)
        return result.effects(), result.interactions()

    return estimate


def score_case(truth: pd.DataFrame, effects: pd.DataFrame, interactions: pd.DataFrame) -> dict[str, float]:
    keys = ["time", *PAIR] + (["replicate"] if "replicate" in truth else [])
    truth, effects = (table.assign(time=table["time"].astype(float).round(3)) for table in (truth, effects))
    both = truth.merge(effects[[*keys, "mean"]], on=keys, how="left", validate="one_to_one")
    pairs = both.groupby(PAIR)["effect"].mean().rename("truth").reset_index().merge(interactions, on=PAIR, how="left")
    if both["mean"].isna().any() or pairs["mean_effect"].isna().any():
        raise ValueError("the tables must hold every pair at every time")
    spread = both.groupby(PAIR)[["source_value", "target_growth"]].transform("std")
    scale = spread["source_value"] / spread["target_growth"]
    between = pairs[pairs["target"] != pairs["source"]]
    present, absent = between[between["truth"] != 0], between[between["truth"] == 0]
    right = np.sign(present["mean_effect"]) == np.sign(present["truth"])
    return {
        "error": np.sqrt(
            (((both["mean"] - both["effect"]) * scale) ** 2).sum() / ((both["effect"] * scale) ** 2).sum()
        ),
        "present": len(present),
        "found": (present["supported"] & right).sum(),
        "reversed": (present["supported"] & ~right).sum(),
        "absent": len(absent),
        "false": absent["supported"].sum(),
        "pairs": len(pairs),
        "covered": pairs["truth"].between(pairs["lower"], pairs["upper"]).sum(),
    }


def score(estimate: Estimator, cases: Iterable[Case]) -> pd.DataFrame:
    rows = []
    for case in cases:
        started = time.perf_counter()
        tables = estimate(case.seen)
        seconds = time.perf_counter() - started
        rows.append({"case": case.name, "family": case.family, "seconds": seconds, **score_case(case.truth, *tables)})
    return pd.DataFrame(rows)


def figures(rows: pd.DataFrame) -> dict[str, float]:
    counts = {"found": "present", "reversed": "present", "false": "absent", "covered": "pairs"}
    shares = {name: rows[name].sum() / rows[of].sum() if rows[of].sum() else np.nan for name, of in counts.items()}
    return {"error": rows["error"].mean(), **shares, "seconds": rows["seconds"].sum()}
