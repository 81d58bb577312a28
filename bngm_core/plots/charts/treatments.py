"""Bands behind a chart that mark the times of treatments."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from bngm_core.data.series import Series
from bngm_core.plots.charts.style import text
from bngm_core.plots.palette import PALETTE, faint
from bngm_core.plots.runs import run_of

MOST_BANDS = 40


def _in_runs(series: Series, runs: set[int | None]) -> str:
    names = [text(name, 12) for k, name in enumerate(series.replicates) if k in runs]
    return f" in {', '.join(names)}" if len(names) <= 3 else f" in {len(names)} runs"


def shade_events(figure: go.Figure, series: Series, panels: Iterable[int], run: int | None = None) -> go.Figure:
    """A band for each treatment of one run, or of any, behind those panels (counted from 0), named in the legend."""
    names = list(dict.fromkeys(event.name for event in series.events))
    events = [event for event in series.events if run is None or event.run in (None, run)]
    axes = [k + 1 if k else "" for k in panels]
    bands, first, last = list[dict[str, Any]](), series.time.min(), series.time.max()
    for name, start, end in list(dict.fromkeys((event.name, event.start, event.end) for event in events))[:MOST_BANDS]:
        runs = {event.run for event in events if (event.name, event.start, event.end) == (name, start, end)}
        some = "" if run is not None or None in runs or len(runs) == len(series.runs) else _in_runs(series, runs)
        ends = series.clock.to_file(np.clip([start, end], first, last))
        edges = dict(zip(("x0", "x1"), ends.astype(str) if series.clock.origin else ends, strict=True))
        # From the far end of the palette, as the runs and species start at its near one.
        shade = faint(PALETTE[-1 - names.index(name) % len(PALETTE)], 0.22)
        title = text(name, 30) + some
        look = {"type": "rect", "layer": "below", "fillcolor": shade, "line_width": 0}
        for axis in axes:
            place = {"xref": f"x{axis}", "yref": f"y{axis} domain", "y0": 0, "y1": 1}
            new = all(each["name"] != title for each in bands)
            bands.append(look | place | edges | {"name": title, "legendgroup": title, "showlegend": new})
    return figure.update_layout(shapes=[*figure.layout.shapes, *bands], showlegend=True) if bands else figure


def shaded(figure: go.Figure, series: Series, replicate: str | None, panels: Iterable[int]) -> go.Figure:
    return shade_events(figure, series, panels, run_of(series, replicate))
