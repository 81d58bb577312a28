"""A drawing as PDF or PNG, for which this computer must have the fonts."""

import io
from typing import Literal

from bngm_core.plots.palette import Ink
from bngm_core.plots.paper.drawing import Drawing, house_style
from bngm_core.plots.paper.lettering import has_font, is_truetype
from bngm_core.runtime.errors import InputError, listing

DPI = 300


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
