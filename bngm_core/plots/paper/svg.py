"""Matplotlib's SVG of a drawing, made fit to stand in a page: with tooltips, and in the page's colours if need be."""

import re
from html import escape

from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import HOVER, MILLIMETRE, NODE, Drawing
from bngm_core.plots.paper.lettering import printable

VARIABLES = {ink.value: f"var(--{ink.name.lower()})" for ink in Ink}


def svg(drawing: Drawing, themed: bool = False) -> str:
    """On white or, if `themed`, in colours that the page sets: `--text`, `--positive` and so on for each ink."""
    # Matplotlib's own head has a style sheet, which would act on the whole page.
    body = drawing.bare_svg[drawing.bare_svg.index('<g id="figure_1">') :]
    body = re.sub(f'<g id="{HOVER}([^"]*)">', r"<g><title>\1</title>", body)
    body = re.sub(f'<g id="{NODE}[^"]*">', '<g class="node">', body)
    if themed:
        body = re.sub(r"#[0-9a-f]{6}\b(?=[^<>]*>)", lambda colour: VARIABLES.get(colour[0], colour[0]), body)
    width, height = drawing.width, drawing.height
    paper = "" if themed else f'<rect width="100%" height="100%" fill="{Ink.PAPER.value}"/>'
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width / MILLIMETRE:.1f}mm" height="{height / MILLIMETRE:.1f}mm" role="img" '
        f'viewBox="0 0 {width:.2f} {height:.2f}" stroke-linejoin="round" text-rendering="geometricPrecision">'
        f"<desc>{escape(printable(drawing.caption))}</desc>{paper}{body}"
    )
