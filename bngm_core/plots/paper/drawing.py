"""A figure for a paper: a Matplotlib figure of an exact size, the artists that are placed on it, and its files.

Lengths are printer's points. A place is a complex number, x + iy, with y running down the page.
Matplotlib is slow to import, so only the functions that draw import it.
A PDF or PNG of it needs the fonts to be on this computer.
"""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, Literal, TypeAlias

import numpy as np

from bngm_core.numerics.arrays import Array
from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.lettering import FAMILIES, MATPLOTLIB, families_for, has_font, is_truetype, printable
from bngm_core.runtime.errors import InputError, listing

Artist: TypeAlias = Any  # Matplotlib's

MILLIMETRE = 72 / 25.4
MARGIN = 3.0
SMALL = 7.0  # the size of legends and ticks
HOVER, NODE = "hover ", "node "  # what the id begins with, of an artist that has a tooltip or can be dragged
STYLE = {
    "text.hinting": "no_hinting",  # or the widths that the layout relies on would change
    "font.size": SMALL,
    "mathtext.default": "regular",
    "lines.scale_dashes": False,
    "lines.solid_capstyle": "butt",
    "path.snap": False,
    "svg.fonttype": "none",  # text stays text, so it can be edited, and the viewer finds a font for any script
    "svg.hashsalt": "bngm",  # or its ids would be random
    "date.autoformatter.hour": "%Y-%m-%d %H:%M",
    "date.autoformatter.minute": "%Y-%m-%d %H:%M",
    "axes.facecolor": "none",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    **dict.fromkeys(("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), Ink.TEXT.value),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 2.5),
    **dict.fromkeys(("xtick.major.width", "ytick.major.width"), 0.6),
    **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 2.0),
}
DPI = 300
VARIABLES = {ink.value: f"var(--{ink.name.lower()})" for ink in Ink}


@dataclass(frozen=True)
class Page:
    """The room for a figure: its exact width, and its greatest height."""

    width: float
    height: float = 225 * MILLIMETRE


ONE_COLUMN, TWO_COLUMNS = Page(85 * MILLIMETRE), Page(175 * MILLIMETRE)


@contextmanager
def house_style(*settings: dict[str, Any]) -> Iterator[None]:
    """All artists are made and rendered within it, so that neither a user's settings nor other threads change them."""
    from matplotlib import style

    fonts = {"font.sans-serif": [*families_for("", False), *FAMILIES]}
    with MATPLOTLIB, style.context(["default", STYLE, fonts, *settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # only an SVG is made of such text
        yield


class Drawing:
    """`complete` is False if the page was too small for all that was asked for."""

    def __init__(self, width: float, height: float, caption: str, complete: bool = True) -> None:
        from matplotlib.figure import Figure  # without pyplot, no window is involved

        self.width, self.height, self.caption, self.complete = width, height, caption, complete
        self.figure = Figure(figsize=(width / 72, height / 72), dpi=72)

    def add(self, artists: Iterable[Artist]) -> None:
        """From back to front, and behind any axes."""
        from matplotlib.transforms import Affine2D

        page = Affine2D().scale(1 / self.width, -1 / self.height).translate(0, 1) + self.figure.transFigure
        for artist in artists:
            artist.set_transform(artist.get_transform() + page)
            self.figure.add_artist(artist).set_zorder(0)

    def add_axes(self, corner: complex, size: complex) -> Any:
        """`corner` is their top left."""
        box = np.array([corner.real, self.height - corner.imag - size.imag, size.real, size.imag])
        return self.figure.add_axes(box / [self.width, self.height, self.width, self.height])

    @cached_property
    def bare_svg(self) -> str:
        """As Matplotlib writes it, with no background. It is kept, since a page shows it at every redraw."""
        text = io.StringIO()
        with house_style():
            self.figure.savefig(text, format="svg", facecolor="none")
        return text.getvalue()


def line(
    points: Any, ink: Ink = Ink.TEXT, width: float = 0.6, dashes: tuple[float, ...] = (), hover: str = ""
) -> Artist:
    from matplotlib.lines import Line2D

    pattern, gid = (0, dashes) if dashes else "-", HOVER + hover if hover else None
    return Line2D(np.real(points), np.imag(points), linewidth=width, linestyle=pattern, color=ink.value, gid=gid)


def markers(points: Any, symbol: str, size: float, fill: Ink, edge: Ink | None = None, hover: str = "") -> Artist:
    artist = line(points, hover=hover)
    artist.set(linestyle="", marker=symbol, markersize=size, mfc=fill.value, mec=(edge or fill).value, mew=0.7)
    return artist


def shape(points: Array, fill: Ink, edge: Ink | None = None, width: float = 0.6, hover: str = "") -> Artist:
    """A closed outline."""
    from matplotlib.patches import Polygon

    corners, gid = np.column_stack([points.real, points.imag]), HOVER + hover if hover else None
    outline = edge.value if edge else "none"
    return Polygon(corners, facecolor=fill.value, edgecolor=outline, lw=width, joinstyle="round", gid=gid)


def label(
    text: str, place: complex, size: float, align: str = "left", italic: bool = False, ink: Ink = Ink.TEXT,
    upright: bool = False,
) -> Artist:  # fmt: skip
    """One line of literal text. `place` is halfway up it. `upright` turns it to read from bottom to top."""
    from matplotlib.text import Text

    baseline = place + 0.35 * size * (1 if upright else 1j)
    return Text(
        baseline.real, baseline.imag, text, color=ink.value, fontsize=size, parse_math=False,
        fontfamily=["sans-serif", *families_for(text, italic)[1:]], fontstyle="italic" if italic else "normal",
        horizontalalignment=align, rotation=90 * upright, rotation_mode="anchor",
    )  # fmt: skip


def moved(artists: Iterable[Artist], by: complex) -> list[Artist]:
    from matplotlib.transforms import Affine2D

    artists = list(artists)
    for artist in artists:
        artist.set_transform(artist.get_transform() + Affine2D().translate(by.real, by.imag))
    return artists


def rectangle(left: float, top: float, right: float, bottom: float, rounding: float = 0.0) -> Array:
    left = left + rounding
    top = top + rounding
    right = right - rounding
    bottom = bottom - rounding
    corners = complex(right, bottom), complex(left, bottom), complex(left, top), complex(right, top)
    quarter = rounding * np.exp(1j * np.linspace(0, np.pi / 2, 7 if rounding else 1))
    return np.concatenate([corner + quarter * 1j**turn for turn, corner in enumerate(corners)])


def _texts(drawing: Drawing) -> list[tuple[str, bool]]:
    """Each line of text but the numbers and dates of the axes, and whether it is italic."""
    texts = [each for each in drawing.figure.artists if hasattr(each, "get_text")]
    return [(each.get_text(), each.get_fontstyle() == "italic") for each in texts]


def require_fonts(drawing: Drawing) -> None:
    if lacking := dict.fromkeys(text for text, italic in _texts(drawing) if not has_font(text, italic)):
        raise InputError(
            f"No font on the computer that runs BNGM has the characters of {listing(lacking, 3)}, so a PDF or PNG "
            "would show boxes. Use the SVG, give other names, or install a font for this script, such as Noto Sans, "
            "and start BNGM again."
        )


def printed(drawing: Drawing, kind: Literal["pdf", "png"]) -> bytes:
    require_fonts(drawing)
    about = {"Subject": drawing.caption, "CreationDate": None} if kind == "pdf" else {"Description": drawing.caption}
    # Journals prefer Type 42 to Type 3, but it makes a faulty PDF of PostScript outlines, as in Noto Sans CJK.
    truetype = all(is_truetype(*each) for each in _texts(drawing))
    content = io.BytesIO()
    with house_style({"pdf.fonttype": 42 if truetype else 3}):
        drawing.figure.savefig(content, format=kind, dpi=DPI, facecolor=Ink.PAPER.value, metadata=about)
    return content.getvalue()


def svg(drawing: Drawing, themed: bool = False) -> str:
    """With tooltips. On white or, if `themed`, in colours that the page sets: `--text` and so on for each ink."""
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
