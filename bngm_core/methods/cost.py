"""Roughly how long a fit takes on two cores, so that nobody starts a hopeless one unawares."""

from collections.abc import Mapping
from typing import Any

from bngm_core.methods.refined.growth_terms import CURVED_TERMS
from bngm_core.methods.refined.method import too_large
from bngm_core.series.series import Series
from bngm_core.solver_fit.problem import MOST_UNKNOWNS

PATIENCE = 60.0


def expected_seconds(series: Series, method: str, options: Mapping[str, Any]) -> float:
    """Infinite where the method refuses the size. `benchmarks.scaling` sets these beside real times."""
    rows, targets, sources = len(series.time), len(series.targets), len(series.variables)
    links = targets * (sources + 1)
    bngm = rows * (1.5e-4 * sources + 1.6e-5 * targets * (sources + 5))
    if method in ("bngm", "refined"):
        terms = links + 3 * targets + min(CURVED_TERMS, 4 * links * sources)
        filtering = 2 * rows * (1.2e-3 + 1.4e-7 * terms * targets**2 + 1e-9 * terms**2 * targets)
        return bngm if method == "bngm" else float("inf") if too_large(series) else bngm + filtering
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
