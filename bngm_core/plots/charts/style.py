"""Colours, text and the few marks that all figures share. Backgrounds are left to the theme."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from bngm_core.analysis.counting import is_relative
from bngm_core.analysis.surfaces import run_of
from bngm_core.data.series import Series
from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import NEUTRAL, PALETTE, faint
from bngm_core.text.amounts import number, rate_name

MOST_POINTS = 3000
# A downloaded figure: as a PNG, 2,700 pixels, which is a full page width of 180 mm at 380 dpi.
JOURNAL_WIDTH, JOURNAL_SCALE = 900, 3
MOST_BANDS = 40
GUIDE = {"line": {"color": NEUTRAL, "width": 1}, "hoverinfo": "skip", "showlegend": False}  # a line that shows no data


def text(name: object, most: int = 60) -> str:
    """A user's name as literal text: Plotly would render links and tags."""
    name = str(name)
    return html.escape(name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-most // 2 :]}", quote=False)


def colour(series: Series, name: str) -> str:
    return PALETTE[series.variables.index(name) % len(PALETTE)]


def rate_title(series: Series, target: str) -> str:
    return ("per-capita " if target in series.species and not is_relative(series) else "") + rate_name(series, target)


def panels(titles: Sequence[str], columns: int, height: int = 230, **options: Any) -> go.Figure:
    """A grid of panels. Titles must be escaped already."""
    rows = math.ceil(len(titles) / columns)
    figure = make_subplots(
        rows, columns, subplot_titles=[title or " " for title in titles], vertical_spacing=78 / (rows * height + 60),
        horizontal_spacing=0.13 if columns == 2 else 0.1, **options,
    )  # fmt: skip
    # Plotly's `update` methods would take several times as long as these assignments.
    for title in figure.layout.annotations:
        title.font = {"size": 13}
    for axis in (*figure.select_xaxes(), *figure.select_yaxes()):
        axis.title = {"font": {"size": 12}, "standoff": 4}
    for axis in figure.select_yaxes():
        axis.exponentformat = "power"
    return framed(figure, rows * height + 70)


def framed(figure: go.Figure, height: int) -> go.Figure:
    # At the foot of the whole figure, where it makes room for itself however many lines it takes.
    figure.layout.legend = {"orientation": "h", "yref": "container", "yanchor": "bottom", "y": 0, "x": 0}
    figure.layout.height, figure.layout.margin = height, {"l": 60, "r": 20, "t": 45, "b": 50}
    return figure


def cell(index: int, columns: int) -> dict[str, int]:
    return {"row": index // columns + 1, "col": index % columns + 1}


def thinned(table: pd.DataFrame) -> pd.DataFrame:
    """No more rows than a screen can tell apart."""
    return table.iloc[:: len(table) // MOST_POINTS + 1]


def of_run(table: pd.DataFrame, replicate: str | None) -> pd.DataFrame:
    return table[table["replicate"] == (replicate or table["replicate"].iloc[0])] if "replicate" in table else table


def add_band(
    figure: go.Figure, table: pd.DataFrame, shade: str, name: str, place: dict[str, int], *, x: str = "time",
    columns: Sequence[str] = ("mean", "lower", "upper"), legend: bool = False, dash: str = "solid",
) -> None:  # fmt: skip
    """A line within its interval. `name` must be escaped already."""
    table = thinned(table)
    shared = {"x": table[x], "mode": "lines", "legendgroup": name}
    edge = {**shared, "line_width": 0, "hoverinfo": "skip", "showlegend": False}
    traces = [go.Scatter(y=table[column], **edge) for column in columns[1:]]
    for trace in traces[1:]:
        trace.fill, trace.fillcolor = "tonexty", faint(shade)
    line = {"color": shade, "width": 2, "dash": dash}
    traces.append(
        go.Scatter(y=table[columns[0]], line=line, name=name, showlegend=legend, hoverlabel_namelength=-1, **shared)
    )
    figure.add_traces(traces, rows=place.get("row"), cols=place.get("col"))


def add_dots(figure: go.Figure, table: pd.DataFrame, y: str, name: str, place: dict[str, int], x: str = "time") -> None:
    table = thinned(table.dropna(subset=y))
    marker = {"color": NEUTRAL, "size": 5 if len(table) < 200 else 3}
    figure.add_scatter(x=table[x], y=table[y], mode="markers", marker=marker, name=name, showlegend=False, **place)


def add_histogram(
    figure: go.Figure, values: pd.Series, edges: Array, shade: str, name: str, place: dict[str, int]
) -> None:
    """Values beyond the edges count in the outer bars."""
    counts = np.histogram(values.dropna().clip(edges[0], edges[-1]), edges)[0]
    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    figure.add_bar(x=middles, y=counts, width=width, marker_color=shade, name=name, showlegend=False, **place)


def add_trajectory(
    figure: go.Figure, x: Array, y: Array, times: Array, shade: str, name: str, place: dict[str, int], legend: bool
) -> None:
    """Points of a phase plane joined in order of time. Each is an arrowhead, and later ones are stronger in colour."""
    seen = np.flatnonzero(np.isfinite(x + y))
    seen = seen[:: len(seen) // MOST_POINTS + 1]
    marker = {
        "symbol": ["circle", *["arrow"] * (len(seen) - 1)], "angleref": "previous", "color": shade, "line_width": 0,
        "size": 13 if len(seen) < 100 else 6, "opacity": np.linspace(0.5, 1, len(seen)),
    }  # fmt: skip
    figure.add_scatter(
        x=x[seen], y=y[seen], mode="lines+markers", marker=marker, line={"color": faint(shade, 0.7), "width": 1.5},
        hovertext=pd.Series(times[seen]).astype(str), name=name, legendgroup=name, showlegend=legend, **place,
    )  # fmt: skip


def mark_cut(figure: go.Figure, reach: float, place: dict[str, int], top: bool = True) -> None:
    """Say so where an axis ends before an interval does."""
    figure.add_annotation(
        text=f"interval cut off; it reaches {number(reach)}", xref="x domain",
        yref="y domain", x=0, y=int(top), yshift=0 if top else 14, showarrow=False, font_size=11, **place,
    )  # fmt: skip


def label_time(figure: go.Figure, series: Series, count: int, columns: int) -> go.Figure:
    """Name the time axis under the lowest panel of each column."""
    for index in range(max(count - columns, 0), count):
        figure.update_xaxes(title_text=text(series.clock.name), **cell(index, columns))
    return figure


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
