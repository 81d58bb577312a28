"""Treatments behind the plots of a result."""

from collections.abc import Iterable

import plotly.graph_objects as go

from bngm_core.data.series import Series
from bngm_core.plots.data import shade_events


def shaded(figure: go.Figure, series: Series, replicate: str | None, panels: Iterable[int]) -> go.Figure:
    """The run's treatments, in those panels (counted from 0) that have time along them."""
    if not series.events:
        return figure
    axes = {f"x{k + 1}" if k else "x": k for k in panels}
    run = series.replicates.index(replicate) if replicate in series.replicates else 0
    bands = shade_events(go.Figure(), series, max(axes.values()) + 1, run).layout.shapes
    named: set[str] = set()
    for band in (each for each in bands if each.xref in axes):
        figure.add_shape(band.update(showlegend=band.name not in named))
        named.add(band.name)
    return figure.update_layout(showlegend=True)
