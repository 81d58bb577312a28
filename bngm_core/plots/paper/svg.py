"""A drawing as SVG. Text stays text, so it can be edited, and the viewer finds a font for any script."""

from collections.abc import Callable
from html import escape

from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import MILLIMETRE, Dots, Drawing, Label, Line, Mark
from bngm_core.plots.paper.lettering import FAMILIES, printable

ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def svg(drawing: Drawing, themed: bool = False) -> str:
    """On white or, if `themed`, in colours that the page sets: `--text`, `--positive` and so on for each ink."""

    def colour(ink: Ink | None) -> str:
        return "none" if ink is None else f"var(--{ink.name.lower()})" if themed else ink.value

    width, height = drawing.width, drawing.height
    families = ", ".join(f"'{family}'" for family in FAMILIES)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width / MILLIMETRE:.1f}mm" '
        f'height="{height / MILLIMETRE:.1f}mm" viewBox="0 0 {width:.2f} {height:.2f}" role="img" '
        f'font-family="{families}, sans-serif" stroke-linejoin="round" text-rendering="geometricPrecision">',
        f"<desc>{_text(drawing.caption)}</desc>",
        "" if themed else f'<rect width="{width:.2f}" height="{height:.2f}" fill="{Ink.PAPER.value}"/>',
        *(_element(mark, colour) for mark in drawing.marks),
        "</svg>",
    ]
    return "\n".join(parts)


def _text(text: str) -> str:
    return escape(printable(text))


def _points(points: Array) -> str:
    return " ".join(f"{point.real:.2f},{point.imag:.2f}" for point in points.tolist())


def _element(mark: Mark, colour: Callable[[Ink | None], str]) -> str:
    if isinstance(mark, Label):
        x, y = f"{mark.baseline.real:.2f}", f"{mark.baseline.imag:.2f}"
        extras = ' font-style="italic"' if mark.italic else ""
        if mark.upright:
            extras += f' transform="rotate(-90 {x} {y})"'
        return (
            f'<text x="{x}" y="{y}" font-size="{mark.size:g}" text-anchor="{ANCHORS[mark.align]}" '
            f'fill="{colour(mark.ink)}"{extras}>{_text(mark.text)}</text>'
        )
    if isinstance(mark, Dots):
        circles = (f'<circle cx="{p.real:.2f}" cy="{p.imag:.2f}" r="{mark.radius:.2f}"/>' for p in mark.points.tolist())
        return f'<g fill="{colour(mark.ink)}">{"".join(circles)}</g>'
    shared = f'points="{_points(mark.points)}" stroke-width="{mark.width:.2f}"'
    title = f"<title>{_text(mark.hover)}</title>" if mark.hover else ""
    if isinstance(mark, Line):
        dashes = f' stroke-dasharray="{" ".join(f"{each:.2f}" for each in mark.dashes)}"' if mark.dashes else ""
        return f'<polyline {shared} fill="none" stroke="{colour(mark.ink)}"{dashes}>{title}</polyline>'
    node = ' class="node"' if mark.node else ""
    return f'<polygon {shared} fill="{colour(mark.fill)}" stroke="{colour(mark.edge)}"{node}>{title}</polygon>'
