"""The interaction network as a figure. Points are complex numbers, so that turning is multiplying."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
import plotly.graph_objects as go

from bngm_core.analysis.network import graph
from bngm_core.numerics.arrays import Array
from bngm_core.plots.interactions import link_text
from bngm_core.plots.style import NEGATIVE, NEUTRAL, POSITIVE, faint, framed, text
from bngm_core.result import Result

ALONG = np.linspace(0, 1, 80)


@dataclass(frozen=True)
class Arrow:
    source: str
    target: str
    positive: bool
    weight: float  # from 0 to 1
    hover: str
    firm: bool = True


def circle(names: Sequence[str]) -> dict[str, complex]:
    """The first name on the left, the others clockwise."""
    return {name: complex(-x, y) for name, (x, y) in nx.circular_layout(list(names)).items()}


def network_figure(
    result: Result, threshold: float = 0.0, unsupported: bool = False, self_loops: bool = True,
    names: Sequence[str] | None = None, height: int = 620,
) -> go.Figure:  # fmt: skip
    """Links whose share reaches `threshold`. `names` gives several figures one layout."""
    links = result.interactions()
    links = links[
        (links["contribution_share"] >= threshold) & (links["mean_effect"] != 0) & (links["supported"] | unsupported)
    ]
    network = graph(result.series, links.assign(hover=link_text(result, links)))
    arrows = [
        Arrow(source, target, link["mean_effect"] > 0, link["contribution_share"], link["hover"], link["supported"])
        for source, target, link in network.edges(data=True)
        if self_loops or source != target
    ]
    return draw(circle(names or list(network)), arrows, result.series.drivers, height)


def draw(places: Mapping[str, complex], arrows: Sequence[Arrow], drivers: Sequence[str], height: int) -> go.Figure:
    figure = go.Figure()
    radius = float(np.clip(0.55 / len(places), 0.03, 0.12))
    thickest = height / (70 if len(places) < 6 else 100)
    traces = []
    for arrow in sorted(arrows, key=lambda arrow: (arrow.firm, arrow.weight)):
        traces += _arrow_traces(arrow, _curve(places[arrow.source], places[arrow.target], radius), radius, thickest)
    looped = {arrow.source for arrow in arrows if arrow.source == arrow.target}
    for name, place in places.items():
        corners = np.pi / 4 + np.linspace(0, 2 * np.pi, 5) if name in drivers else 2 * np.pi * ALONG
        traces.append(_shape(place + radius * np.exp(1j * corners), faint(NEUTRAL, 0.35), NEUTRAL))
        outward = _outward(place)
        spot = place + outward * radius * (3.0 if name in looped else 1.3)
        if abs(place.imag) < 0.9 and abs(place) < 0.95:  # within a tiered web, arrows come from above and below
            spot, outward = place + 1.3 * radius, 1 + 0j
        sideways = abs(outward.real) > 0.3
        if len(places) == 2 and abs(place.imag) < 1e-3:  # beneath the node, to leave the width to the arrows
            spot, outward, sideways = place - 2.2j * radius, -1j, False
        figure.add_annotation(
            x=spot.real, y=spot.imag, text=text(name, 28 if height > 500 else 16), showarrow=False,
            font_size=15 if height > 500 and len(places) < 7 else 12,
            xanchor=("left" if outward.real > 0 else "right") if sideways else "center",
            yanchor="middle" if sideways else "bottom" if outward.imag > 0 else "top",
        )  # fmt: skip
    for label, shade, symbol in (
        ("raises growth", POSITIVE, "triangle-right"),
        ("lowers growth", NEGATIVE, "line-ns-open"),
    ):
        marker = {"symbol": symbol, "size": 12, "color": shade, "line": {"width": 3, "color": shade}}
        traces.append(go.Scatter(x=[None], y=[None], mode="lines+markers", marker=marker, line_color=shade, name=label))
    reach = 1.1 + 3.2 * radius
    hidden = {"visible": False, "fixedrange": True}
    margin = 0 if len(places) <= 2 else 0.012 * max(min(len(name), 28) for name in places) * 620 / height
    figure.add_traces(traces).update_xaxes(range=[-reach - margin, reach + margin], **hidden)
    flat = all(abs(place.imag) < 1e-3 for place in places.values())
    tall = 0.75 if flat else reach
    figure.update_yaxes(range=[-tall, tall], scaleanchor="x", **hidden)
    framed(figure, int(0.7 * height) if flat else height)
    return figure.update_layout(
        margin={"l": 5, "r": 5, "t": 25, "b": 5},
        legend={"y": 0, "x": 0.5, "xanchor": "center", "itemclick": False, "itemdoubleclick": False},
    )


def _outward(place: complex) -> complex:
    return place / abs(place) if abs(place) > 1e-6 else 1j


def _curve(start: complex, end: complex, radius: float) -> Array:
    """From rim to rim. Each direction bends to its own side, so that both show."""
    if start == end:
        points = start + _outward(start) * radius * (1.7 - np.exp(2j * np.pi * ALONG))
    else:
        middle = (start + end) / 2 + 0.17j * (end - start)
        points = (1 - ALONG) ** 2 * start + 2 * ALONG * (1 - ALONG) * middle + ALONG**2 * end
    return points[(abs(points - start) > 1.1 * radius) & (abs(points - end) > 1.25 * radius)]


def _shape(outline: Array, fill: str, edge: str) -> go.Scatter:
    return go.Scatter(
        x=outline.real, y=outline.imag, mode="lines", fill="toself", fillcolor=fill, line={"color": edge, "width": 1},
        hoverinfo="skip", showlegend=False,
    )  # fmt: skip


def _arrow_traces(arrow: Arrow, points: Array, radius: float, thickest: float) -> list[go.Scatter]:
    """The shaft, and a point for a positive effect or a bar for a negative one."""
    shade = faint(POSITIVE if arrow.positive else NEGATIVE, 0.9 if arrow.firm else 0.4)
    size = (0.3 * radius + 0.025) * (0.7 + 0.9 * arrow.weight) * (0.7 if arrow.source == arrow.target else 1)
    tip = points[-1]
    shaft = points[
        : max(2, np.flatnonzero(abs(points - tip) >= size * (1.2 if arrow.positive else 0.1)).max(initial=0) + 2)
    ]
    behind = points[np.flatnonzero(abs(points - tip) >= size).max(initial=0)]
    head = [0, -1.5 + 0.7j, -1.5 - 0.7j, 0] if arrow.positive else [0.8j, -0.8j, -0.3 - 0.8j, -0.3 + 0.8j, 0.8j]
    line = {
        "color": shade,
        "width": 1.2 + thickest * arrow.weight,
        "dash": "solid" if arrow.firm else "dot",
        "simplify": False,
    }
    return [
        go.Scatter(
            x=shaft.real,
            y=shaft.imag,
            mode="lines",
            line=line,
            hovertext=arrow.hover,
            hoverinfo="text",
            showlegend=False,
        ),
        _shape(tip + size * _outward(tip - behind) * np.array(head), shade, shade),
    ]
