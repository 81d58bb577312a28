"""Measures of a drawing that do not rely on the code that laid it out."""

from functools import lru_cache
from itertools import combinations
from types import SimpleNamespace

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import HOVER, NODE, house_style


def on_page(drawing, transform, points):
    """As x + iy in points, with y running down."""
    x, y = transform.transform(points).T
    return x + 1j * (drawing.height - y)


def bounds(points):
    return np.array([points.real.min(), points.imag.min(), points.real.max(), points.imag.max()])


def overlap(one, two):
    return bool((one[:2] < two[2:]).all() and (two[:2] < one[2:]).all())


def inside(points, box, margin):
    x, y = points.real, points.imag
    return (x > box[0] - margin) & (x < box[2] + margin) & (y > box[1] - margin) & (y < box[3] + margin)


def along(line, step=0.5):
    lengths = np.append(0, abs(np.diff(line.points)).cumsum())
    return np.interp(np.arange(0, lengths[-1], step), lengths, line.points)


@lru_cache(8)
def labels(drawing):
    """Each text that Matplotlib renders, with the bounds of its glyphs' outlines."""
    found = []

    class Recorder(RendererAgg):
        def draw_text(self, gc, x, y, text, font, angle, ismath=False, mtext=None):
            path = TextPath((0, 0), text if ismath else text.replace("$", r"\$"), prop=font)
            corners = path.vertices[path.codes != path.CLOSEPOLY]  # the vertex that closes an outline is no point of it
            ink = bounds(on_page(drawing, Affine2D().rotate_deg(angle).translate(x, drawing.height - y), corners))
            place, italic = complex(*(ink[:2] + ink[2:]) / 2), font.get_style() == "italic"
            found.append(SimpleNamespace(text=text, ink=ink, place=place, size=font.get_size(), italic=italic))

    with house_style():
        drawing.figure.draw(Recorder(drawing.width, drawing.height, 72))
    return found


@lru_cache(8)
def marks(drawing):
    """The lines, markers and outlines, but not the axes' own."""
    found = []
    for artist in [*drawing.figure.artists, *(each for axes in drawing.figure.axes for each in axes.lines)]:
        if isinstance(artist, Polygon):
            points, look = artist.get_xy()[:-1], {"kind": "shape", "ink": Ink(to_hex(artist.get_facecolor()))}
        elif isinstance(artist, Line2D):
            kind = "line" if artist.get_marker() == "None" else artist.get_marker()
            look = {"kind": kind, "ink": Ink(artist.get_markerfacecolor()), "dashes": artist.is_dashed()}
            points = artist.get_xydata()
        else:
            continue
        points = on_page(drawing, artist.get_transform(), points)
        found.append(SimpleNamespace(points=points, width=artist.get_linewidth(), id=artist.get_gid() or "", **look))
    return found


def texts(drawing):
    return [label.text for label in labels(drawing)]


def _named(drawing, prefix, *kinds):
    chosen = (mark for mark in marks(drawing) if mark.id.startswith(prefix) and mark.kind in kinds)
    return {mark.id.removeprefix(prefix).split(":")[0]: mark for mark in chosen}


def nodes(drawing):
    return _named(drawing, NODE, "shape")


def shafts(drawing):
    return _named(drawing, HOVER, "line")


def heads(drawing):
    return _named(drawing, HOVER, "shape", "o", "D")


def assert_legible(drawing):
    """Every mark is on the page, and no text touches other text."""
    assert [(a.text, b.text) for a, b in combinations(labels(drawing), 2) if overlap(a.ink, b.ink)] == []
    boxes = [label.ink for label in labels(drawing)]
    boxes += [bounds(mark.points) for mark in marks(drawing) if len(mark.points)]
    assert (np.array(boxes) >= 0).all() and (np.array(boxes)[:, 2:] <= [drawing.width, drawing.height]).all()
