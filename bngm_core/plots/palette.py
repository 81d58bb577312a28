"""Every colour. Blue is a positive effect and orange a negative one, and all are safe for colour-blind readers."""

from enum import Enum

# For charts, which must be legible on light and on dark backgrounds.
POSITIVE, NEGATIVE, NEUTRAL = "#2b83c6", "#d55e00", "#8a8f98"
PALETTE = [
    "#2b83c6", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9",
    "#8f6bc9", "#999933", "#aa4499", "#44aa99", "#a6761d", "#8a8f98",
]  # fmt: skip
DIVERGING = [[0, NEGATIVE], [0.5, "#f4f4f4"], [1, POSITIVE]]
SEQUENTIAL = [[0, "#f4f4f4"], [1, "#009e73"]]
PURPLE, EQUILIBRIUM = PALETTE[6], "#d62728"
REGIONS = [NEGATIVE, "#009e73", "#e6c200", POSITIVE]  # of a phase plane: neither species grows, x does, y does, both do
CELL_TEXT, CONTOUR, CONTOUR_LABEL = "#111", "#222", "#333"  # on a heat map, which is light in either theme


class Ink(Enum):
    """For paper figures, on white. The two signs differ in lightness too, so that they stay apart in greyscale."""

    TEXT = "#1a1a1a"
    GREY = "#6e6e6e"
    SHADE = "#e4e4e4"
    TINT = "#f3f3f3"
    PAPER = "#ffffff"
    POSITIVE = "#08519c"
    NEGATIVE = "#e6780a"
    HUMPED = "#a8508c"
    BAND = "#b5d0ea"


def faint(shade: str, opacity: float = 0.2) -> str:
    """A colour given as #rrggbb, made translucent."""
    return f"rgba({','.join(str(int(shade[k : k + 2], 16)) for k in (1, 3, 5))},{opacity})"
