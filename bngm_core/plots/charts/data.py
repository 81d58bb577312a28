"""Figures of the observations alone."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import plotly.graph_objects as go

from bngm_core.analysis.network import ordination
from bngm_core.data.series import Series
from bngm_core.plots.charts.style import (
    GUIDE,
    MOST_POINTS,
    add_trajectory,
    cell,
    colour,
    label_time,
    panels,
    shade_events,
    text,
    thinned,
)
from bngm_core.plots.palette import PALETTE

MOST_RUNS = 60


def _runs(series: Series, variable: str) -> Iterator[tuple[slice, str, str]]:
    """Each run's rows, colour and name. A single run takes those of the variable."""
    for run, rows in enumerate(series.runs[:MOST_RUNS]):
        shade = PALETTE[run % len(PALETTE)] if series.replicates else colour(series, variable)
        yield rows, shade, text(series.replicates[run] if series.replicates else variable)


def series_figure(series: Series, names: Sequence[str], log: bool = False, height: int = 200) -> go.Figure:
    """`height` is that of one row of panels."""
    columns = min(len(names), 2 if len(names) <= 4 else 3)
    figure = panels([text(name, 40) for name in names], columns, height)
    for k, name in enumerate(names):
        for rows, shade, run in _runs(series, name):
            values = series.seen[rows, series.variables.index(name)]
            seen = np.flatnonzero(np.isfinite(values))
            seen = seen[:: len(seen) // MOST_POINTS + 1]
            figure.add_scatter(
                x=series.labels[rows][seen], y=values[seen], mode="lines+markers" if len(seen) < 300 else "lines",
                name=run, line={"color": shade, "width": 1.2}, marker_size=4, legendgroup=run,
                showlegend=k == 0 and 0 < len(series.replicates) <= len(PALETTE), **cell(k, columns),
            )  # fmt: skip
        if log and name in series.species:
            figure.update_yaxes(type="log", **cell(k, columns))
    return label_time(shade_events(figure, series, range(len(names))), series, len(names), columns)


def phase_figure(series: Series, names: Sequence[str], log: bool = False) -> go.Figure:
    """Each pair of variables against each other, joined in order of time."""
    pairs = list(combinations(names, 2))
    columns = min(len(pairs), 3)
    figure = panels([""] * len(pairs), columns, 380 if len(pairs) == 1 else 270)
    for k, pair in enumerate(pairs):
        x, y = (series.seen[:, series.variables.index(name)] for name in pair)
        legend = k == 0 and bool(series.replicates)
        for rows, shade, run in _runs(series, pair[1]):
            add_trajectory(figure, x[rows], y[rows], series.labels[rows], shade, run, cell(k, columns), legend)
        for update, name in zip((figure.update_xaxes, figure.update_yaxes), pair, strict=True):
            kind = "log" if log and name in series.species else "linear"
            update(title_text=text(name, 32), type=kind, **cell(k, columns))
    return figure


def ordination_figure(series: Series) -> go.Figure:
    """A biplot of the samples by site. Later samples are stronger in colour."""
    scores, loadings, shares = ordination(series)
    figure = panels([""], 1, 460)
    for k, (name, site) in enumerate(scores.groupby("replicate", sort=False)):
        site = thinned(site)
        marker = {"color": PALETTE[k % len(PALETTE)], "size": 9, "opacity": np.linspace(0.25, 1, len(site))}
        labels = {"name": text(name), "hovertext": site["time"].astype(str)}
        figure.add_scatter(x=site["first"], y=site["second"], mode="markers", marker=marker, **labels)
    tips = loadings / np.abs(loadings).max() * scores[["first", "second"]].abs().max().min() * 0.9
    for name, (x, y) in zip(series.species, tips, strict=True):
        label = {"text": ["", text(name, 20)], "textposition": "top center"}
        figure.add_scatter(x=[0, x], y=[0, y], mode="lines+text", **label, **GUIDE)
    return figure.update_xaxes(title_text=f"first component, {shares[0]:.0%}").update_yaxes(
        title_text=f"second component, {shares[1]:.0%}"
    )
