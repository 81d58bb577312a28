"""Measures of a drawing that do not rely on the code that laid it out."""

from itertools import combinations

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath

from bngm_core.plots.paper.drawing import Label, Line, Shape
from bngm_core.plots.paper.lettering import families_for


def bounds(points):
    return np.array([points.real.min(), points.imag.min(), points.real.max(), points.imag.max()])


def ink_of(label):
    """The bounds of a label's glyphs, from their outlines."""
    font = FontProperties(family=families_for(label.text, label.italic), style="italic" if label.italic else "normal")
    path = TextPath((0, 0), label.text, label.size, font)
    x, y = path.vertices[path.codes != path.CLOSEPOLY].T  # the vertex that closes an outline is no point of it
    points = x - {"left": 0, "center": 0.5, "right": 1}[label.align] * x.max() - 1j * y
    return bounds(label.baseline + points * (-1j if label.upright else 1))


def overlap(one, two):
    return bool((one[:2] < two[2:]).all() and (two[:2] < one[2:]).all())


def inside(points, box, margin):
    x, y = points.real, points.imag
    return (x > box[0] - margin) & (x < box[2] + margin) & (y > box[1] - margin) & (y < box[3] + margin)


def along(line, step=0.5):
    lengths = np.append(0, abs(np.diff(line.points)).cumsum())
    return np.interp(np.arange(0, lengths[-1], step), lengths, line.points)


def labels(drawing):
    return [mark for mark in drawing.marks if isinstance(mark, Label)]


def texts(drawing):
    return [label.text for label in labels(drawing)]


def nodes(drawing):
    return {mark.node: mark for mark in drawing.marks if isinstance(mark, Shape) and mark.node}


def shafts(drawing):
    return {mark.hover.split(":")[0]: mark for mark in drawing.marks if isinstance(mark, Line) and mark.hover}


def heads(drawing):
    return {mark.hover.split(":")[0]: mark for mark in drawing.marks if isinstance(mark, Shape) and mark.hover}


def assert_legible(drawing):
    """Every mark is on the page, and no text touches other text."""
    inks = [(label.text, ink_of(label)) for label in labels(drawing)]
    assert [(a, b) for (a, one), (b, two) in combinations(inks, 2) if overlap(one, two)] == []
    boxes = [ink for _, ink in inks]
    boxes += [bounds(mark.points) for mark in drawing.marks if not isinstance(mark, Label) and len(mark.points)]
    assert (np.array(boxes) >= 0).all() and (np.array(boxes)[:, 2:] <= [drawing.width, drawing.height]).all()
