"""Roughly how long a fit takes on two cores, so that nobody starts a hopeless one unawares."""

from collections.abc import Mapping
from typing import Any

from bngm_core.data.series import Series
from bngm_core.methods.solver.problem import MOST_UNKNOWNS
from bngm_core.methods.state_space.method import too_large

PATIENCE = 60.0


def expected_seconds(series: Series, method: str, options: Mapping[str, Any]) -> float:
    """Infinite where the method refuses the size. `benchmarks.scaling` sets these beside real times."""
    rows, targets, sources = len(series.time), len(series.targets), len(series.variables)
    links = targets * (sources + 1)
    if method == "refined":
        present = series.present[:, :targets].sum(axis=1).astype(float)  # a culture costs only what its own species do
        each = 1.5e-4 * sources + 1.1e-5 * present**2
        return float("inf") if too_large(series) else float(each.sum())
    if method == "bngm":
        return rows * (1.5e-4 * sources + 1.6e-5 * targets * (sources + 5))
    if method == "smap":
        return rows * (rows + 5500) * targets * (sources + 5) * 1.5e-8 + min(rows, 800) * rows * links * 2e-7
    weights = {"node": links * options.get("units", 10) * 1.3, "ode2": links * (sources + 2) / 2, "glv": links}.get(
        method, 10 * targets
    )
    segments = (
        len(series.runs)
        if method == "glv"
        else max(rows / (options.get("segment_length", 11) or rows), len(series.runs))
    )
    unknowns = weights + segments * targets
    steps = {
        "node": 1500,
        "ode2": 400,
        "glv": 1500 + 25 * (options.get("members") or 100) * (1 + bool(series.drivers)),
    }.get(method, 1500)
    step = (
        3e-4
        + rows * targets * weights * (1e-8 * (targets + 8) + 5e-11 * weights)
        + 2e-11 * unknowns**3
        + 2e-8 * unknowns**2
    )
    return float("inf") if unknowns > MOST_UNKNOWNS else steps * step / 2
