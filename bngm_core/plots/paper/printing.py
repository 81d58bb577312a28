"""A drawing as PDF or PNG, by Matplotlib."""

import io
from typing import Any, Literal

import numpy as np

from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import Dots, Drawing, Label, Line, Mark
from bngm_core.plots.paper.lettering import MATPLOTLIB, families_for, has_font, is_truetype
from bngm_core.runtime.errors import InputError, listing

DPI = 300
# Hinting would change the widths that the layout relies on.
SETTINGS = {"text.hinting": "no_hinting", "lines.scale_dashes": False}


def require_fonts(drawing: Drawing) -> None:
    labels = [mark for mark in drawing.marks if isinstance(mark, Label)]
    if lacking := dict.fromkeys(label.text for label in labels if not has_font(label.text, label.italic)):
        raise InputError(
            f"No font on the computer that runs BNGM has the characters of {listing(lacking, 3)}, so a PDF or PNG "
            "would show boxes. Use the SVG, give other names, or install a font for this script, such as Noto Sans, "
            "and start BNGM again."
        )


def printed(drawing: Drawing, kind: Literal["pdf", "png"]) -> bytes:
    # Slow to import. Without pyplot, no window or backend is involved.
    from matplotlib import style
    from matplotlib.figure import Figure

    require_fonts(drawing)
    about = {"Subject": drawing.caption, "CreationDate": None} if kind == "pdf" else {"Description": drawing.caption}
    # Journals prefer Type 42 to Type 3, but it makes a faulty PDF of PostScript outlines, as in Noto Sans CJK.
    truetype = all(is_truetype(mark.text, mark.italic) for mark in drawing.marks if isinstance(mark, Label))
    content = io.BytesIO()
    with MATPLOTLIB, style.context(["default", SETTINGS, {"pdf.fonttype": 42 if truetype else 3}]):
        figure = Figure(figsize=(drawing.width / 72, drawing.height / 72), facecolor=Ink.PAPER.value)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, drawing.width), ylim=(drawing.height, 0))
        axes.set_axis_off()
        for order, mark in enumerate(drawing.marks):
            axes.add_artist(_artist(mark)).set(zorder=order, clip_on=False)
        figure.savefig(content, format=kind, dpi=DPI, metadata=about)
    return content.getvalue()


def _artist(mark: Mark) -> Any:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Polygon
    from matplotlib.text import Text

    if isinstance(mark, Label):
        return Text(
            mark.baseline.real, mark.baseline.imag, mark.text, color=mark.ink.value, fontsize=mark.size,
            fontfamily=families_for(mark.text, mark.italic), fontstyle="italic" if mark.italic else "normal",
            horizontalalignment=mark.align, rotation=90 * mark.upright, rotation_mode="anchor", parse_math=False,
        )  # fmt: skip
    x, y = mark.points.real, mark.points.imag
    if isinstance(mark, Dots):
        return Line2D(x, y, linestyle="", marker="o", markersize=2 * mark.radius, mew=0, color=mark.ink.value)
    if isinstance(mark, Line):
        dashes = (0, mark.dashes) if mark.dashes else "-"
        return Line2D(x, y, lw=mark.width, linestyle=dashes, color=mark.ink.value, solid_capstyle="butt", snap=False)
    fill, edge = (ink.value if ink else "none" for ink in (mark.fill, mark.edge))
    return Polygon(
        np.column_stack([x, y]), facecolor=fill, edgecolor=edge, lw=mark.width, joinstyle="round", snap=False
    )
