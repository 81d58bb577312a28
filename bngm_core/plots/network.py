"""The network of `figures`, drawn by Plotly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import plotly.graph_objects as go

from bngm_core.figures.drawing import Drawing, Ink, Label, Line, Page, Shape
from bngm_core.figures.links import Effect, Evidence, Link, Role, nodes_of
from bngm_core.figures.network.arranging import numbered
from bngm_core.figures.network.figure import draw_web
from bngm_core.figures.network.web import View, Web, web_of
from bngm_core.plots.style import NEGATIVE, NEUTRAL, POSITIVE, faint, text
from bngm_core.result import Result

ZOOM = 1.4  # pixels to a point
WIDE, NARROW, SMALL = Page(500), Page(260, 1000), Page(190)
# Plotly does not know the theme, so these suit both.
COLOURS = {
    Ink.POSITIVE: POSITIVE,
    Ink.NEGATIVE: NEGATIVE,
    Ink.HUMPED: Ink.HUMPED.value,
    Ink.SHADE: faint(NEUTRAL, 0.3),
    Ink.TINT: faint(NEUTRAL, 0.1),
    Ink.PAPER: faint(NEUTRAL, 0),
    None: faint(NEUTRAL, 0),
}


@dataclass(frozen=True)
class Arrow:
    """A link of which only the sign is known."""

    source: str
    target: str
    positive: bool
    weight: float  # from 0 to 1
    hover: str
    firm: bool = True


def circle(names: Sequence[str]) -> dict[str, complex]:
    """Places that depend on the names alone: a few rows, of which the first is on top."""
    rows = np.array_split(range(len(names)), max(2, round(0.9 * len(names) ** 0.5)))
    return {names[k]: complex(k, -number) for number, row in enumerate(rows) for k in row}


def _view(places: Mapping[str, complex]) -> View:
    return View(rows=numbered({name: (-place.imag, place.real) for name, place in places.items()}))


def network_figure(
    result: Result, threshold: float = 0.0, unsupported: bool = False, self_loops: bool = True,
    names: Sequence[str] | None = None, height: int = 620,
) -> go.Figure:  # fmt: skip
    """Links whose share reaches `threshold`. `names` gives several figures one arrangement.

    A `height` below 500 asks for a figure narrow enough to stand beside others.
    Plotly's text does not shrink with a figure, so give it the room that `layout.width` asks for.
    """
    nodes = nodes_of(result.series)
    view = _view(circle(list(dict.fromkeys(nodes.get(name, name) for name in names)))) if names else View()
    view = replace(view, weak=unsupported, loops=self_loops)
    web = web_of(result, view)
    web = replace(web, links=[link for link in web.links if link.share >= threshold])
    page = (WIDE, NARROW) if len(web.roles) > 5 else (NARROW, SMALL)
    return _plotted(draw_web(web, page[height < 500], view).drawing)


def draw(places: Mapping[str, complex], arrows: Sequence[Arrow], drivers: Sequence[str], height: int) -> go.Figure:
    """Nodes at one height share a row. The figure may be up to three times `height`."""
    links = [
        Link(
            arrow.source, arrow.target, Effect.POSITIVE if arrow.positive else Effect.NEGATIVE,
            Evidence.SUPPORTED if arrow.firm else Evidence.WEAK, arrow.weight,
        )
        for arrow in sorted(arrows, key=lambda arrow: not arrow.firm)
    ]  # fmt: skip
    roles = {name: Role.DRIVER if name in drivers else Role.SPECIES for name in places}
    web = Web(roles, links, {}, measured=False)
    width = (WIDE if len(places) > 12 else NARROW).width
    return _plotted(draw_web(web, Page(width, 3 * height / ZOOM), _view(places)).drawing)


def _plotted(drawing: Drawing) -> go.Figure:
    traces, annotations = [], []
    for mark in drawing.marks:
        if isinstance(mark, Label):
            annotations.append({
                "x": mark.place.real, "y": mark.place.imag, "text": text(mark.text, 1000), "showarrow": False,
                "xanchor": mark.align, "textangle": -90 * mark.upright, "borderpad": 0, "borderwidth": 0,
                "font": {"size": ZOOM * mark.size, "family": "Arial, Helvetica, Liberation Sans, sans-serif"},
            })  # fmt: skip
        elif isinstance(mark, Line | Shape):
            traces.append(_trace(mark))
    hidden = {"visible": False, "fixedrange": True, "constrain": "domain"}
    layout = {
        "annotations": annotations,
        "xaxis": {"range": [0, drawing.width], **hidden},
        "yaxis": {"range": [drawing.height, 0], "scaleanchor": "x", **hidden},
        "width": round(ZOOM * drawing.width),
        "height": round(ZOOM * drawing.height),
        "margin": dict.fromkeys("lrtb", 0),
        "showlegend": False,
    }
    return go.Figure(traces, layout)


def _trace(mark: Line | Shape) -> go.Scatter:
    line: dict[str, object] = {"width": ZOOM * mark.width, "simplify": False}
    if isinstance(mark, Shape):
        points = np.append(mark.points, mark.points[0])
        look = {"fill": "toself", "fillcolor": COLOURS.get(mark.fill, NEUTRAL), "hoverinfo": "skip"}
        line["color"] = COLOURS.get(mark.edge, NEUTRAL)
    else:
        points = mark.points
        look = {"hovertext": text(mark.hover, 1000), "hoverinfo": "text" if mark.hover else "skip"}
        dash = ",".join(f"{ZOOM * length:.1f}px" for length in mark.dashes)
        line |= {"color": COLOURS.get(mark.ink, NEUTRAL), "dash": dash or "solid"}
    return go.Scatter(x=points.real, y=points.imag, mode="lines", line=line, **look)
