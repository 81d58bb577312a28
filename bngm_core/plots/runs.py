"""Which run a figure shows, and which species that run holds."""

from collections.abc import Sequence

from bngm_core.data.series import Series
from bngm_core.runtime.errors import match


def run_of(series: Series, replicate: str | None) -> int:
    """Without a replicate, the first run."""
    if not replicate or not series.replicates:
        return 0
    return series.replicates.index(match(replicate, series.replicates, "replicate", "replicate"))


def present_in(series: Series, names: Sequence[str], replicate: str | None) -> list[str]:
    """Those of the variables that a run holds, so that no panel is empty. Failing those, the targets that it holds."""
    present = series.present[series.runs[run_of(series, replicate)]]
    held = [name for k, name in enumerate(series.variables) if present[:, k].any()]
    return [name for name in names if name in held] or [name for name in series.targets if name in held] or list(names)
